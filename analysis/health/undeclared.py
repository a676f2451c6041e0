"""Whether a unit column looks like a cluster or a stratum that the plan does not declare."""

import json

import numpy as np

from ...schemas.plan import Plan, label_key
from ...schemas.record import BaselineName
from ...schemas.results import HealthCheck
from ...schemas.tables import OTHER
from ...stats.arrays import ArmNumbers, Flags, Floats
from ...stats.designs.items import Items
from ...stats.diagnostics import chance_of_one_arm_a_group
from .balance import combined_p_value, compare_levels

_PLAIN_SIGN = 1e-4
# A column of numbers with up to this many values may hold codes, such as those of sites or weeks.
_MOST_CODES = 50
# Both patterns show in a sample. Runs of neighbours keep clusters whose ids are alike together.
_RUNS, _RUN_LENGTH = 200, 1000


def check_undeclared_design(
    plan: Plan,
    column: BaselineName,
    values: Floats,
    assignment: ArmNumbers,
    items: Items,
    balance: HealthCheck,
) -> HealthCheck | None:
    """Warn if the column looks like a cluster or a stratum."""

    def warning(p_value: float | None, note: str) -> HealthCheck:
        return HealthCheck(
            check="design", subject=column.name, status="warning", p_value=p_value, note=note
        )

    chosen = _sample(len(values)) & ~np.isnan(values)
    if column.levels and column.levels[-1] == OTHER:
        chosen &= values != len(column.levels) - 1
    distinct, codes = np.unique(values[chosen], return_inverse=True)
    arms, items = assignment[chosen], items.among(chosen)
    cluster, strata = (
        json.dumps(key, ensure_ascii=False)
        for key in (column.name, [*plan.design.strata, column.name])
    )

    chance = chance_of_one_arm_a_group(items.per_item(codes), items.per_item(arms))
    if chance < _PLAIN_SIGN:
        return warning(
            chance,
            f"Units with the same “{column.name}” share an arm, so it looks like a cluster. If "
            "whole groups were randomized, the intervals are too narrow: register a new plan "
            f"with cluster = {cluster} under [design].",
        )

    # An uneven covariate more likely came after the treatment, and must not become a stratum.
    only_a_covariate = label_key(column.name) not in map(label_key, plan.units.balance)
    if only_a_covariate or (not column.levels and len(distinct) > _MOST_CODES):
        return None
    p_value = balance.p_value
    if balance.status != "warning":
        if column.levels or len(distinct) < 3:
            return None
        # Codes such as 1, 2 and 3 can have equal means in the arms, and very unequal shares.
        compared = compare_levels(
            codes.astype(float), len(distinct), arms, int(arms.max()) + 1, items
        )
        p_value = combined_p_value(list(compared))
        if p_value is None or p_value >= _PLAIN_SIGN:
            return None
    return warning(
        p_value,
        f"The arms' shares differ between the values of “{column.name}”, so it looks like a "
        "stratum. If the ratio was set by it, as in a ramp-up, the results are biased: register a "
        f"new plan with strata = {strata} under [design]. Never do so for a column that the "
        "treatment can change.",
    )


def _sample(units: int) -> Flags:
    chosen = np.zeros(units, dtype=np.bool_)
    for start in range(0, units, max(_RUN_LENGTH, units // _RUNS)):
        chosen[start : start + _RUN_LENGTH] = True
    return chosen
