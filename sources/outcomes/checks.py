"""Hold each unit's values against the plan, and point to the rows behind any that fail."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...schemas.plan import Metric, Plan
from ...schemas.table_checks import WHOLE_TABLE, failed_checks, outcome_schema
from ...summaries.registry import statistic_of
from ...summaries.statistic import Rule
from ..cells.arms import NOT_RANDOMIZED
from ..formats.raw import EXAMPLES, Floats, Mask, RawTable, counted, quote
from ..notes import listed
from .combine import Observations, Single
from .metric import MetricReader
from .placing import Placer
from .roster import KnownUnits


def check_values(
    raw: RawTable,
    readers: Sequence[MetricReader],
    values: dict[str, Floats],
    placer: Placer,
    *,
    copies: int,
    ids_are_sound: bool,
) -> None:
    """Units that are not due pass every check, and their values end as missing."""
    roster, metrics = placer.roster, [reader.metric for reader in readers]
    not_due = {reader.metric.name: reader.not_due(placer.timing) for reader in readers}
    for reader in readers:
        values[reader.metric.name][not_due[reader.metric.name]] = reader.harmless
    frame = pd.DataFrame(values, copy=False)
    rules = _joint_rules(placer.plan)
    schema = outcome_schema(metrics, {name: rule.holds for name, rule in rules.items()})
    failed = failed_checks(schema, frame)
    _refuse_repeats(raw, readers, placer)
    absent: dict[bytes, tuple[Mask, list[Metric]]] = {}
    for reader, metric in zip(readers, metrics, strict=True):
        by_unit = values[metric.name]
        if np.isinf(by_unit).any():
            raw.fault(f"a sum of {metric.column!r} is infinite", "correct its largest values")
        elif (metric.name, "bounded") in failed:
            _explain_outside(raw, reader, by_unit, copies)
        if (metric.name, "complete") in failed:
            _explain_empty_arms(raw, placer, ~np.isnan(by_unit))
            rowless = _explain_blanks(raw, reader, np.isnan(by_unit))
            if rowless.any() and ids_are_sound:
                absent.setdefault(rowless.tobytes(), (rowless, []))[1].append(metric)
    for rowless, lacking in absent.values():
        _explain_absent(raw, rowless, lacking, roster, has_rows=placer.join.seen)
    # A cell that was refused already holds a stand-in, which could break these too.
    for name, rule in rules.items() if not raw.has_faults else ():
        if (WHOLE_TABLE, name) in failed and len(
            units := np.setdiff1d(np.flatnonzero(rule.broken(frame)), not_due[rule.metric])
        ):
            cause = f"{counted(len(units), 'unit')} {rule.rule.cause}, in metric {rule.metric!r}"
            raw.fault(cause, rule.rule.fix, shown=[f"id {unit}" for unit in roster.examples(units)])
    for name, units in not_due.items():
        values[name][units] = np.nan


class _JointRule(NamedTuple):
    """A statistic's rule, on the frame's columns that belong to its metric."""

    metric: str
    columns: list[str]
    rule: Rule

    def broken(self, frame: pd.DataFrame) -> Mask:
        return self.rule.broken_by(tuple(frame[name].to_numpy() for name in self.columns))

    def holds(self, frame: pd.DataFrame) -> bool:
        return not self.broken(frame).any()


def _joint_rules(plan: Plan) -> dict[str, _JointRule]:
    return {
        f"{statistic.metric.name}: {rule.cause}": _JointRule(
            statistic.metric.name, [column.name for column in statistic.columns], rule
        )
        for statistic in map(statistic_of, plan.metrics)
        for rule in statistic.rules()
    }


def _refuse_repeats(raw: RawTable, readers: Sequence[MetricReader], placer: Placer) -> None:
    if not placer.repeated_rows():
        return
    for reader in readers:
        if not isinstance(single := reader.combiner, Single) or not single.pieces:
            continue
        sizes = np.bincount(np.concatenate([piece.unit for piece in single.pieces]))
        if not (sizes > 1).any():
            continue
        observed = single.rows_of(sizes > 1)
        units = pd.unique(observed.unit)
        examples = []
        for unit, name in zip(units, placer.roster.examples(units), strict=False):
            rows = observed.row[observed.unit == unit].tolist()
            examples.append(
                f"{name}: {', '.join(map(raw.locate, rows[:4]))}{', ...' * (len(rows) > 4)}"
            )
        name = reader.metric.name
        if _look_like_copies(observed):
            fix = (
                f"a unit's rows repeat its value of {name!r}, which must not be added up: keep one "
                'row for each unit, or set combine = "max". If they are separate events, name the '
                "column of event ids with distinct under [outcomes], and say how to combine them"
            )
        else:
            fix = (
                "keep one row for each unit. If each row is an event of its own, such as an order, "
                f"say on metric {name!r} how a unit's rows make one value: "
                'combine = "sum" for their total, "mean" for their average, "any" for a binary '
                'metric, or "min", "max", "first" or "last"'
            )
        raw.fault(f"{counted(len(units), 'id')} repeated in more than one row", fix, shown=examples)


def _look_like_copies(repeated: Observations) -> bool:
    """Whether most of these units have one value in all their rows. Zeros say nothing."""
    by_unit = pd.Series(np.nan_to_num(repeated.value)).groupby(repeated.unit)
    lowest, highest = by_unit.min(), by_unit.max()
    telling = (lowest != 0) | (highest != 0)
    return bool(2 * (telling & (lowest == highest)).sum() >= telling.sum())


def _explain_outside(raw: RawTable, reader: MetricReader, values: Floats, copies: int) -> None:
    metric, (low, high) = reader.metric, reader.metric.limits
    outside = (values < low) | (values > high)
    if isinstance(reader.combiner, Single):
        observed = reader.combiner.rows_of(outside)
        pairs = zip(observed.row[:EXAMPLES].tolist(), observed.value, strict=False)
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
    # Offer nothing that the plan's rules would refuse in turn.
    if all(m.limits[0] <= 0 <= m.limits[1] and m.horizon is None for m in metrics):
        fix += "If it means that nothing happened, set missing = 0. "
    fix += "If the value is unknown, "
    if all(m.interval != "permutation" and m.per is None for m in metrics):
        fix += 'missing = "worst-case" widens the interval to cover any value, and '
    return fix + (
        'missing = "exclude" leaves the unit out, assuming that the arm did not cause the gap'
    )


def _explain_empty_arms(raw: RawTable, placer: Placer, present: Mask) -> None:
    """Filling in these outcomes would make an arm of, say, screen failures."""
    roster = placer.roster
    if placer.plan.design.arms is not None or roster.assignment is None:
        return
    outcomes = np.bincount(roster.assignment[present], minlength=len(roster.arms))
    empty = [arm for arm, count in zip(roster.arms, outcomes, strict=True) if not count]
    if empty and len(roster.arms) - len(empty) >= 2:
        raw.fault(
            "the plan does not name one of the arms, and no unit in it has an outcome",
            NOT_RANDOMIZED,
            shown=map(quote, empty),
        )


def _explain_blanks(raw: RawTable, reader: MetricReader, missing: Mask) -> Mask:
    """Return the units that are `missing` for want of any row."""
    rowless, observed = missing.copy(), [piece.take(missing[piece.unit]) for piece in reader.blanks]
    for piece in observed:
        rowless[piece.unit] = False
    rows = sorted(row for piece in observed for row in np.sort(piece.row)[:EXAMPLES].tolist())
    if rows:
        raw.fault(
            f"{counted(sum(len(piece.row) for piece in observed), 'row')} where "
            f"{reader.metric.column!r} is missing",
            _missing_fix([reader.metric]),
            rows,
            [reader.blank_cells.get(row, "(missing)") for row in rows],
        )
    return rowless


def _explain_absent(
    raw: RawTable, rowless: Mask, metrics: Sequence[Metric], roster: KnownUnits, *, has_rows: Mask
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
