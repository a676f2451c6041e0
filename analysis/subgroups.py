"""Each metric's effect within each level of the registered subgroup columns."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..record.roster import StoredRoster
from ..schemas.plan import Metric, Plan
from ..schemas.results import SubgroupComparison
from ..stats.arrays import Floats, Indices
from ..stats.methods.betting import deciding_method
from ..stats.methods.registry import default_method
from ..stats.units import AssignedUnits
from .effects import Effect, deciding_interval, difference

BLANK_LEVEL = "(missing)"


class SubgroupColumn(NamedTuple):
    """`codes` gives each unit's place in `levels`."""

    name: str
    levels: tuple[str, ...]
    codes: NDArray[np.uint8]


def read_subgroups(roster: StoredRoster, order: Indices) -> Iterator[SubgroupColumn]:
    for position, column in enumerate(roster.facts.subgroups):
        levels = tuple(dict.fromkeys([*(column.levels or ()), BLANK_LEVEL]))
        codes = np.nan_to_num(roster.subgroup(position), nan=levels.index(BLANK_LEVEL))
        yield SubgroupColumn(column.name, levels, codes.astype(np.uint8)[order])


def compare_subgroups(
    plan: Plan,
    metric: Metric,
    outcome: Floats,
    units: AssignedUnits,
    arm_names: tuple[str, ...],
    columns: Sequence[SubgroupColumn],
    look: int | None,
) -> Iterator[SubgroupComparison]:
    """They are exploratory, so each gets the default interval at the analysis's whole α."""
    for column in columns:
        for code, level in enumerate(column.levels):
            if not (inside := column.codes == code).any():
                continue
            subgroup = outcome[inside], units.among(inside)
            for arm in range(1, len(arm_names)):
                effect = Effect(plan, metric, *subgroup, arm_names, arm, plan.alpha_at(look))
                yield _comparison(effect, column.name, level)


def _comparison(effect: Effect, by: str, level: str) -> SubgroupComparison:
    contrast = effect.contrast
    method = deciding_method(default_method(contrast.setting), contrast)
    lower, upper = deciding_interval(method, contrast)
    return SubgroupComparison(
        by=by,
        level=level,
        metric=effect.metric.name,
        arm=effect.arm_names[effect.arm],
        role=effect.metric.role,
        alpha=effect.alpha,
        estimate=difference(effect.arm_means()),
        unadjusted=difference(effect.arm_means(adjusted=False)),
        note=effect.note(),
        method=method,
        lower=lower * effect.span,
        upper=upper * effect.span,
        units=contrast.units,
    )
