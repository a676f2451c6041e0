"""What page 1 must say about the way a metric's rows were combined."""

import numpy as np

from ...schemas.plan import Metric
from ..formats.raw import RawTable, counted
from ..notes import Notes
from .combine import Combiner, Edge, Sum
from .placing import Placer


def report_ties(raw: RawTable, metric: Metric, edge: Edge, placer: Placer) -> None:
    """Point out or refuse rows that tie, since the order of a file never picks a unit's value."""
    which = "last" if metric.combine == "last" else "first"
    if not len(tied := np.flatnonzero(edge.tied())):
        return
    units = counted(len(tied), "unit")
    if placer.timing.has_times and (metric.combine != "refuse" or not metric.where):
        placer.notes.notice(
            "tied-times",
            f"Some units have no single {which} row",
            f"For {units}, rows with different values of {metric.column!r} share the {which} time. "
            f"{metric.name!r} takes the {'highest' if which == 'last' else 'lowest'} of them.",
            serious=True,
        )
    else:
        raw.fault(
            f"{units} with different values of {metric.column!r}, and the rows have no order that "
            f"says which is the {which}",
            f"choose one row with where on metric {metric.name!r}, such as by a flag for the "
            'analysis, or name a column of times that tells them apart: time = "column"',
            shown=[f"id {unit}" for unit in placer.roster.examples(tied)],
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


def report_doubts(metric: Metric, combiner: Combiner, rows: int, notes: Notes) -> None:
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


def report_filled_blanks(metric: Metric, units: int, notes: Notes) -> None:
    """The record cannot tell these `units`, whose rows are all blank, from those with no row."""
    if units and metric.no_rows_is_zero:
        notes.notice(
            "missing-filled",
            "Missing outcomes filled in",
            f"For {metric.name!r}, the rows of {counted(units, 'unit')} have no value. Each "
            f"counts as {metric.missing:g}, and the result relies on that. Ask the team whether a "
            "blank means that nothing happened.",
            serious=True,
        )
