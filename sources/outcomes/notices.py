"""What page 1 must say about the way a metric's rows were combined."""

import numpy as np

from ...schemas.plan import Metric
from ..cells.times import DAY
from ..formats.raw import RawTable, counted
from ..notes import Notes
from .combine import Combiner, Edge, Sum
from .placing import Placer
from .roster import KnownUnits


def report_ties(
    raw: RawTable,
    metric: Metric,
    edge: Edge,
    untimed: Edge | None,
    roster: KnownUnits,
    notes: Notes,
) -> None:
    """`untimed` has seen all rows at one time, where the table has no times."""
    which = "last" if metric.combine == "last" else "first"
    tied = np.flatnonzero((untimed or edge).tied())
    if not len(tied):
        return
    units = counted(len(tied), "unit")
    if untimed is None:
        notes.notice(
            "tied-times",
            f"Some units have no single {which} row",
            f"For {units}, rows with different values of {metric.column!r} share the {which} time. "
            f"{metric.name!r} takes the {'highest' if which == 'last' else 'lowest'} of them.",
            serious=True,
        )
    elif raw.ordered:
        notes.notice(
            "file-order",
            "The order of the file decides a metric",
            f"{metric.name!r} takes each unit's {which} row in {raw.name}, since the plan names no "
            f"column of times. For {units}, sorting the file another way could change the value.",
            serious=True,
        )
    else:
        raw.fault(
            f"{units} with different values of {metric.column!r}, and the rows have no order that "
            f"says which is the {which}",
            'name the column of times: time = "column"',
            shown=[f"id {unit}" for unit in roster.examples(tied)],
        )


def report_hidden_rows(raw: RawTable, metric: Metric, hidden: int, rows: int, notes: Notes) -> None:
    """In a single table, `where` under [units] also takes rows away from the metrics."""
    if not hidden:
        return
    what = f"where under [units] leaves out {counted(hidden, 'row')} of enrolled units"
    if rows:
        text = f"In the plan, {what} that would otherwise count for {metric.name!r}."
        notes.notice("hidden-rows", "Some rows of the units were not used", text, serious=True)
    else:
        raw.fault(
            f"{what}, and no other row counts for {metric.name!r}",
            "to read outcomes from all of a unit's rows, add an [outcomes] section with the same "
            "source or query as [units], and the same time if it has one",
        )


def report_doubts(
    metric: Metric, combiner: Combiner, rows: int, placer: Placer, notes: Notes
) -> None:
    """`rows` is the number of rows that the metric used."""
    if not rows:
        notes.notice(
            "no-rows",
            "No row counts for a metric",
            f"Every row was left out of {metric.name!r}, so its result rests on no observation. "
            "Check the labels in the plan, and the times in the data.",
            serious=True,
        )
    if metric.combine == "sum" and isinstance(combiner, Sum) and combiner.repeating:
        repeated = np.concatenate(combiner.repeating)
        # A few prices can repeat by themselves, but not a different one for each unit.
        if len(repeated) >= 10 and len(np.unique(repeated)) >= 5:
            notes.notice(
                "repeated-values",
                "A sum may count one value several times",
                f"Each unit with several rows has the same {metric.column!r} in all of them, and "
                f"{metric.name!r} adds them up. If a join copied each unit's total into its rows, "
                "the result is wrong.",
                serious=True,
            )
    entered, cutoff = placer.roster.entered, placer.timing.cutoff
    if metric.window_days is not None and entered is not None:
        short = (entered < cutoff) & (entered + round(metric.window_days * DAY) > cutoff)
        if short.any():
            notes.notice(
                "short-window",
                "Some units were followed for less than the full window",
                f"For {counted(int(short.sum()), 'unit')}, the {metric.window_days:g}-day window "
                f"of {metric.name!r} was still open on the date of this analysis. Their rows count "
                "up to that date.",
                serious=False,
            )
