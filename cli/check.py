"""`trialseal check`."""

from argparse import Namespace
from collections.abc import Iterator
from typing import TYPE_CHECKING

from .results import in_arms, table_notes
from .terminal import Reply, columns

if TYPE_CHECKING:
    from ..schemas.dry_run import Checked, CheckedMetric


def run(args: Namespace) -> Reply:
    from .. import api

    checked = api.check(args.experiment, outcomes=args.outcomes, store=args.store)
    closing = ["Nothing was written, and nothing above compares the arms' outcomes."]
    sections = _tables(checked), _metrics(checked), table_notes(checked), closing
    return Reply(checked, "\n\n".join(filter(None, map("\n".join, sections))))


def _tables(checked: "Checked") -> Iterator[str]:
    if checked.arms:
        about = "" if checked.drawn else "to be drawn as about "
        yield f"{checked.experiment}: {checked.units:,} units, {about}{in_arms(checked.arms)}."
    else:
        yield f"{checked.experiment}: the plan is valid."
    tables = checked.tables
    if len(tables) == 2 and tables["units"] == tables["outcomes"]:
        tables = {"units and outcomes": tables["units"]}
    for role, table in tables.items():
        choices = (f"{key} {value!r}" for key, value in table.choices.items())
        how = ", ".join([table.format, f"{table.rows:,} rows", *choices])
        yield f"The {role}: {table.name} ({how})."
    for role, why in checked.awaited.items():
        yield f"No {role} yet. {why}"


def _metrics(checked: "Checked") -> Iterator[str]:
    from ..report.numbers import significant

    def row(metric: "CheckedMetric") -> list[str]:
        ranges = [
            f"{r.lowest:.6g} to {r.highest:.6g}" for r in metric.ranges if r.lowest is not None
        ]
        counts = ("-" if n is None else f"{n:,}" for n in (metric.missing, metric.clipped))
        width = "-" if metric.half_width is None else f"±{significant(metric.half_width, 2)}"
        return [metric.metric, "; ".join(ranges) or "-", *counts, metric.method, width]

    yield "Over all arms together, in each metric's own units:"
    header = ["metric", "values", "missing", "clipped", "method", "width to expect"]
    yield from columns([header, *map(row, checked.metrics)])
    for metric in checked.metrics:
        if metric.ranges[1:]:
            yield f"{metric.metric}: the second range is that of {metric.ranges[1].name!r}."
        if metric.note:
            yield f"{metric.metric}: {metric.note}"
