"""Hold each unit's values against the plan, and point to the rows behind any that fail."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...schemas.plan import Metric
from ...schemas.table_checks import failed_checks, outcome_schema
from ..advice import COMBINE_ROWS, look_like_copies
from ..formats.raw import EXAMPLES, Floats, Mask, RawTable, counted, quote
from ..notes import listed
from .combine import Single
from .log import Log
from .metric import MetricReader
from .roster import Roster


def check_values(
    raw: RawTable,
    readers: Sequence[MetricReader],
    values: dict[str, Floats],
    log: Log,
    *,
    copies: int,
    ids_are_sound: bool,
) -> None:
    roster, metrics = log.roster, [reader.metric for reader in readers]
    due = np.ones(len(roster.ids), np.bool_) if log.not_entered is None else ~log.not_entered
    frame = pd.DataFrame(values, copy=False)
    failed = failed_checks(outcome_schema(metrics), frame if due.all() else frame[due])
    _refuse_repeats(raw, readers, log)
    absent: dict[bytes, tuple[Mask, list[Metric]]] = {}
    for reader, metric in zip(readers, metrics, strict=True):
        by_unit = values[metric.name]
        if np.isinf(by_unit).any():
            raw.fault(f"a sum of {metric.column!r} is infinite", "correct its largest values")
        elif (metric.name, "bounded") in failed:
            _explain_outside(raw, reader, np.where(due, by_unit, np.nan), copies)
        if (metric.name, "complete") in failed:
            _explain_empty_arms(raw, log, ~np.isnan(by_unit))
            rowless = _explain_blanks(raw, reader, np.isnan(by_unit) & due)
            if rowless.any() and ids_are_sound:
                absent.setdefault(rowless.tobytes(), (rowless, []))[1].append(metric)
    for rowless, lacking in absent.values():
        _explain_absent(raw, rowless, lacking, roster, has_rows=log.join.seen)


def _refuse_repeats(raw: RawTable, readers: Sequence[MetricReader], log: Log) -> None:
    if not log.repeated_rows():
        return
    for reader in readers:
        if not isinstance(single := reader.combiner, Single) or not single.pieces:
            continue
        sizes = np.bincount(np.concatenate([piece.unit for piece in single.pieces]))
        if not (sizes > 1).any():
            continue
        found = single.rows_of(sizes > 1)
        units = pd.unique(found.unit)
        examples = []
        for unit, name in zip(units, log.roster.examples(units), strict=False):
            rows = found.row[found.unit == unit].tolist()
            examples.append(
                f"{name}: {', '.join(map(raw.locate, rows[:4]))}{', ...' * (len(rows) > 4)}"
            )
        name = reader.metric.name
        if look_like_copies(found.unit.astype(np.intp), found.value):
            fix = (
                f"a unit's rows repeat its value of {name!r}, which must not be added up: keep one "
                'row for each unit, or set combine = "max". If they are separate events, name the '
                "column of event ids with distinct under [outcomes], and say how to combine them"
            )
        else:
            fix = f"keep one row for each unit. {COMBINE_ROWS}. Set it on metric {name!r}"
        raw.fault(f"{counted(len(units), 'id')} repeated in more than one row", fix, shown=examples)


def _explain_outside(raw: RawTable, reader: MetricReader, values: Floats, copies: int) -> None:
    metric, (low, high) = reader.metric, reader.metric.bounds
    outside = (values < low) | (values > high)
    if isinstance(reader.combiner, Single):
        found = reader.combiner.rows_of(outside)
        pairs = zip(found.row[:EXAMPLES].tolist(), found.value, strict=False)
        examples = [f"{raw.locate(row)}: {value:.15g}" for row, value in pairs]
    else:
        units, how = np.flatnonzero(outside), metric.combine.replace("refuse", "first")
        examples = [
            f"id {name}: {how} of the unit's rows is {values[unit]:.15g}"
            for unit, name in zip(units, reader.roster.examples(units), strict=False)
        ]
    if copies and metric.combine in ("sum", "count") and not metric.binary:
        fix = (
            f"first remove the {copies:,} exact {'copy' if copies == 1 else 'copies'} of other "
            "rows, or name the column of event ids with distinct under [outcomes]. If they are "
            'separate events, outside = "clip" counts a larger value as the bound'
        )
    elif metric.combine == "count":
        fix = 'set outside = "clip" to count them as the nearest bound'
    elif metric.binary:
        fix = 'a binary metric is 0 or 1; use combine = "any"'
    else:
        fix = (
            'correct them, or set outside = "clip" to count them as the nearest bound. A code for '
            "a missing value, such as -999, belongs in missing_codes instead"
        )
    raw.fault(
        f"{counted(int(outside.sum()), 'unit')} with {metric.column!r} outside the bounds "
        f"[{low:.15g}, {high:.15g}] of metric {metric.name!r}",
        fix + ". Do not fit the bounds to the data" * (not metric.binary),
        shown=examples,
    )


def _missing_fix(metrics: Sequence[Metric]) -> str:
    fix = "supply the values, or say how to treat a missing one. "
    # A 0 that the bounds rule out would be refused in turn.
    if all(metric.bounds[0] <= 0 <= metric.bounds[1] for metric in metrics):
        fix += "If it means that nothing happened, set missing = 0. "
    return fix + (
        'If the value is unknown, missing = "worst-case" widens the interval to cover any value, '
        'and missing = "exclude" leaves the unit out, assuming that the arm did not cause the gap'
    )


def _explain_empty_arms(raw: RawTable, log: Log, present: Mask) -> None:
    """Filling in these outcomes would make an arm of people such as screen failures."""
    roster = log.roster
    if log.plan.design.arms is not None or roster.assignment is None:
        return
    outcomes = np.bincount(roster.assignment[present], minlength=len(roster.arms))
    empty = [arm for arm, count in zip(roster.arms, outcomes, strict=True) if not count]
    if empty and len(roster.arms) - len(empty) >= 2:
        raw.fault(
            "the plan does not name one of the arms, and no unit in it has an outcome",
            "if these people got no arm, list the label in not_randomized under [units]",
            shown=map(quote, empty),
        )


def _explain_blanks(raw: RawTable, reader: MetricReader, missing: Mask) -> Mask:
    """Return the units that are `missing` for want of any row."""
    rowless, found = missing.copy(), [piece.take(missing[piece.unit]) for piece in reader.blanks]
    for piece in found:
        rowless[piece.unit] = False
    rows = sorted(row for piece in found for row in np.sort(piece.row)[:EXAMPLES].tolist())
    if rows:
        raw.fault(
            f"{counted(sum(len(piece.row) for piece in found), 'row')} where "
            f"{reader.metric.column!r} is missing",
            _missing_fix([reader.metric]),
            rows,
            [reader.blank_cells.get(row, "(missing)") for row in rows],
        )
    return rowless


def _explain_absent(
    raw: RawTable, rowless: Mask, metrics: Sequence[Metric], roster: Roster, *, has_rows: Mask
) -> None:
    units = np.flatnonzero(rowless)
    which = " that counts (by where and time)" if has_rows[units].any() else ""
    fix = _missing_fix(metrics)
    if rowless.all():  # Filling in every outcome would seal an effect of zero.
        fix = "check the labels in where, and the times in the table against the plan's dates"
    raw.fault(
        f"{counted(len(units), 'unit')} of the roster with no row{which}, and so no outcome for "
        + listed(metric.name for metric in metrics),
        fix,
        shown=[f"id {unit}" for unit in roster.examples(units)],
    )
