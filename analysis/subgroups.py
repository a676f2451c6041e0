"""Each metric's effect within each level of the registered subgroup columns."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..record.roster import StoredRoster
from ..schemas.results import SubgroupComparison
from ..stats.arrays import Indices
from ..stats.units import AssignedUnits
from ..summaries.fit import Question
from ..summaries.statistic import Outcomes, Statistic
from .effects import ArmEffect, among, as_bounds, difference

BLANK_LEVEL = "(missing)"


class SubgroupColumn(NamedTuple):
    """A column that splits the units. `codes` gives each unit's place in `levels`."""

    name: str
    levels: tuple[str, ...]
    codes: NDArray[np.uint8]


def read_subgroups(roster: StoredRoster, order: Indices) -> Iterator[SubgroupColumn]:
    for position, column in enumerate(roster.facts.subgroups):
        levels = tuple(dict.fromkeys([*(column.levels or ()), BLANK_LEVEL]))
        codes = np.nan_to_num(roster.subgroup(position), nan=levels.index(BLANK_LEVEL))
        yield SubgroupColumn(column.name, levels, codes.astype(np.uint8)[order])


def compare_subgroups(
    statistic: Statistic,
    outcomes: Outcomes,
    units: AssignedUnits,
    questions: Sequence[Question],
    columns: Sequence[SubgroupColumn],
) -> Iterator[SubgroupComparison]:
    for column in columns:
        for code, level in enumerate(column.levels):
            if (inside := column.codes == code).any():
                subgroup = among(outcomes, inside), units.among(inside)
                for question in questions:
                    yield _comparison(ArmEffect(statistic, *subgroup, question), column.name, level)


def _comparison(effect: ArmEffect, by: str, level: str) -> SubgroupComparison:
    levels, bounds = effect.levels(), as_bounds(effect.fit.interval())
    return SubgroupComparison(
        by=by,
        level=level,
        metric=effect.metric.name,
        arm=effect.question.arm_names[effect.question.arm],
        role=effect.metric.role,
        alpha=effect.question.alpha,
        estimate=difference(levels),
        unadjusted=difference(effect.levels(adjusted=False)),
        note=effect.note(levels),
        summary=effect.metric.summary,
        method=effect.fit.method,
        guaranteed=not effect.statistic.permuted,
        lower=bounds.lower,
        upper=bounds.upper,
        units=effect.fit.units,
    )
