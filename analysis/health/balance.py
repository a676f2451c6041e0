"""Whether the arms were alike before the treatment, judged as they were randomized."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...schemas.record import BaselineName
from ...schemas.results import BaselineRow, HealthCheck, Status
from ...stats.arrays import ArmNumbers, Floats, Indices
from ...stats.designs.draw import count_arms
from ...stats.designs.items import Items
from ...stats.diagnostics import (
    Imbalance,
    imbalance,
    imbalance_of_counts,
    imbalances_within_strata,
    p_value_text,
)

_BALANCE_ALPHA = 0.001

# A column's mean in each arm, or one level's share, and each treatment arm's gap to control.
_Compared = tuple[list[float | None], list[Imbalance]]


def check_balance(
    column: BaselineName, values: Floats, arms: Sequence[str], assignment: ArmNumbers, items: Items
) -> tuple[list[BaselineRow], HealthCheck]:
    missing = dict(zip(arms, count_arms(assignment[np.isnan(values)], len(arms)), strict=True))
    if column.levels:
        compared = list(compare_levels(values, len(column.levels), assignment, len(arms), items))
    else:
        compared = [_compare_numbers(values, assignment, len(arms), items)]
    rows = [
        BaselineRow(
            column=column.name,
            level=level,
            values=dict(zip(arms, means, strict=True)),
            missing=missing,
            difference=max((gap.difference for gap in gaps), key=abs, default=None),
        )
        for level, (means, gaps) in zip(column.levels or [None], compared, strict=True)
    ]

    status: Status = "not checked"
    note, p_value = "The arms have too few values to compare.", combined_p_value(compared)
    if p_value is not None:
        uneven = p_value < _BALANCE_ALPHA
        status = "warning" if uneven else "passed"
        who = "arms" if items.of_unit is None else "arms' clusters"
        who = f"The {who}" if items.strata is None else f"Within strata, the {who}"
        extent = "more than" if uneven else "no more than"
        note = f"{who} differ by {extent} chance explains ({p_value_text(p_value)})."
    check = HealthCheck(
        check="balance", subject=column.name, status=status, p_value=p_value, note=note
    )
    return rows, check


def combined_p_value(compared: Sequence[_Compared]) -> float | None:
    """One p-value for all levels and treatment arms, by Bonferroni's correction."""
    p_values = [gap.p_value for _, gaps in compared for gap in gaps]
    return min(1.0, len(p_values) * min(p_values)) if p_values else None


def compare_levels(
    codes: Floats, levels: int, assignment: ArmNumbers, arms: int, items: Items
) -> Iterator[_Compared]:
    """Compare each level's share between the arms. `codes` numbers levels from 0, or is NaN."""
    gaps = np.isnan(codes)
    cells = np.where(gaps, levels, codes).astype(np.intp)
    cells *= arms
    cells += assignment
    table = np.bincount(cells, minlength=(levels + 1) * arms).reshape(-1, arms)[:levels]
    known = table.sum(axis=0).tolist()
    for level, seen in enumerate(table.tolist()):
        shares = [count / n if n else None for count, n in zip(seen, known, strict=True)]
        if items.plain:
            pairs = (
                imbalance_of_counts(seen[arm], known[arm], seen[0], known[0])
                for arm in range(1, arms)
            )
            yield shares, [gap for gap in pairs if gap]
        else:
            at_level = np.where(gaps, np.nan, codes == level)
            yield shares, _by_design(at_level, assignment, arms, items)


def _compare_numbers(values: Floats, assignment: ArmNumbers, arms: int, items: Items) -> _Compared:
    known = ~np.isnan(values)
    by_arm = [values.compress(known & (assignment == arm)) for arm in range(arms)]
    means = [float(x.mean()) if len(x) else None for x in by_arm]
    if items.plain:
        return means, [gap for treated in by_arm[1:] if (gap := imbalance(treated, by_arm[0]))]
    return means, _by_design(values, assignment, arms, items)


def _by_design(values: Floats, assignment: ArmNumbers, arms: int, items: Items) -> list[Imbalance]:
    """Compare the arms within strata, counting a cluster once, with its units' mean."""
    means, arm_of_item = items.means(values), items.per_item(assignment)
    strata: Indices = np.zeros(items.count, np.intp) if items.strata is None else items.strata
    if not (known := ~np.isnan(means)).all():
        means, arm_of_item, strata = means[known], arm_of_item[known], strata[known]
    return imbalances_within_strata(means, arm_of_item, strata, arms)
