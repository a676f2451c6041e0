"""One treatment arm against control: the question, and a statistic's answer to it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

from ..schemas.plan import Plan
from ..schemas.results import Chances, IntervalName, Minimax, RelativeEffect
from ..stats.methods.arm_pair import Ends

# A statistic's estimated value had every unit been treated, and had none been.
Levels = tuple[float, float]
# Every interval to report, and why each of the others does not apply.
Intervals = tuple[dict[IntervalName, Ends], dict[IntervalName, str]]


@dataclass(frozen=True)
class Question:
    """`arm` is a place in `arm_names`, and `seed` is the one that gave the reveal order."""

    plan: Plan
    arm_names: tuple[str, ...]
    arm: int
    alpha: float
    seed: bytes
    in_subgroup: bool = False


class Fit(ABC):
    """The answer on one set of units, in the metric's own units. An end may be infinite.

    `method` decides. `sizes` counts the two arms' items, and `units` those that the effect is on.
    """

    method: IntervalName
    sizes: tuple[int, int]
    units: int
    strata_left_out = units_left_out = 0

    @abstractmethod
    def levels(self, *, adjusted: bool) -> Levels | None:
        """The estimate. Asked only where both arms have items, and no outcome is missing."""

    @abstractmethod
    def interval(self) -> Ends:
        """The deciding interval, which takes any gap at its worst."""

    def intervals(self) -> Intervals:
        return {self.method: self.interval()}, {}

    def relative(self, levels: Levels | None) -> RelativeEffect:
        return no_ratio("this summary has none")

    def minimax(self) -> Minimax | None:
        """The reference of Sandoval et al., which is for the mean of a bounded outcome only."""
        return None

    def chances(self) -> Chances | None:
        """How the arms' units compare pair by pair, where the effect is made of that."""
        return None


def no_ratio(cause: str) -> RelativeEffect:
    note = f"There is no ratio, because {cause}."
    return RelativeEffect(ratio=None, lower=None, upper=None, note=note)


def relative_effect(
    levels: Levels | None, arm_bounds: Iterable[float] | None, figure: str, method: IntervalName
) -> RelativeEffect:
    """The ratio of the arms' figures, between the ratios of bounds that are not negative."""
    if levels is None:
        return no_ratio("there is no estimate")
    if (ratio := _quotient(*levels)) is None:
        return no_ratio(f"the control arm's {figure} is zero")
    if arm_bounds is None:
        why = f"The ratio has no interval, because the {method} method bounds only the difference."
        return RelativeEffect(ratio=ratio, lower=None, upper=None, note=why)
    treated_low, treated_high, control_low, control_high = arm_bounds
    lower, upper = _quotient(treated_low, control_high), _quotient(treated_high, control_low)
    cause = f"the control arm's {figure} could be zero"
    if math.isinf(treated_high):
        cause = f"the treatment arm's {figure} has none"
    note = f"The ratio has no upper limit, because {cause}." if upper is None else None
    return RelativeEffect(ratio=ratio, lower=lower or 0.0, upper=upper, note=note)


def _quotient(top: float, bottom: float) -> float | None:
    return top / bottom if bottom > top * 1e-300 else None
