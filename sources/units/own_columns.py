"""Refuse to choose, group or adjust the units by the arm or by an outcome.

Two spellings can name one column, and two sections one table, so the cells that were read decide.
"""

from typing import NamedTuple

from ...schemas.plan import Metric, Plan
from ...summaries.registry import columns_of
from ..cells.where import LabelsOf, RowFilter
from ..formats.header import column_key
from ..formats.raw import RawTable
from ..notes import Notes


class Namesake(NamedTuple):
    """A column that `key` takes to be from before the assignment, named like one that is `read`.

    `metric` is the one that reads it, or None where that is the column of arms.
    """

    key: str
    name: str
    read: str
    metric: Metric | None


def namesakes(plan: Plan) -> list[Namesake]:
    arm = plan.units.arm or ""
    earlier = {
        "adjust": plan.covariates,
        "strata": plan.design.strata,
        "subgroups": plan.subgroups,
        "where under [units]": [c for c in plan.units.where if column_key(c) != column_key(arm)],
    }
    later = [(arm, None), *((name, m) for m in columns_of(plan) for name in _outcome_columns(m))]
    return [
        Namesake(key, name, read, metric)
        for key, names in earlier.items()
        for name in names
        for read, metric in later
        if column_key(name) == column_key(read)
    ]


def _outcome_columns(metric: Metric) -> list[str]:
    """A count of rows takes its value from the one column that chooses them."""
    by_rows = metric.combine in ("count", "any") and len(metric.where) == 1
    return [metric.column, *metric.where] if by_rows else [metric.column]


def refuse_own_columns(
    raw: RawTable, suspects: list[Namesake], notes: Notes, *, one_row_each: bool
) -> None:
    """`raw` has the rows that stand for the units, and also the metrics' columns."""
    for key, name, read, metric in suspects:
        same = read in raw.columns and raw.columns[read].cells.equals(raw.columns[name].cells)
        if same and (not metric or one_row_each or _reads_these_rows(raw, metric, read, notes)):
            holds = f"the outcome of metric {metric.name!r}" if metric else "the arm"
            raw.fault(
                f"{key} takes columns from before the assignment, and {name!r} holds {holds}",
                f"remove it from {key}, or name a column that was measured before the assignment",
            )


def _reads_these_rows(raw: RawTable, metric: Metric, read: str, notes: Notes) -> bool:
    """Where a unit has many rows, one column can hold its baseline and, further on, its outcome."""
    if read != metric.column or not raw.columns.keys() >= metric.where.keys():
        return False
    events = {read: metric.events} if metric.events and metric.combine == "any" else {}
    labels_of = LabelsOf(raw)
    chosen = RowFilter({**metric.where, **events}, metric.name, Notes(notes.keys)).marks(labels_of)
    return bool((chosen & ~labels_of[read].blank_rows()).any())
