"""What every formula for a mean takes and gives, on outcomes rescaled to [0, 1]."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

from ..sample import Sample
from .conditions import Setting

Ends = tuple[float, float]
NO_INFORMATION: Ends = -1.0, 1.0
Shared = TypeVar("Shared")


class ArmBounds(NamedTuple):
    """Bounds on the mean outcome, had every unit been in that arm."""

    treated_low: float
    treated_high: float
    control_low: float
    control_high: float

    def difference(self) -> Ends:
        return self.treated_low - self.control_high, self.treated_high - self.control_low


def within(span: float, ends: Ends) -> Ends:
    """Cut both ends to the range that the effect can have."""
    lower, upper = (min(max(end, -span), span) for end in ends)
    return lower, upper


def arm_errors(alpha: float, treated: int, control: int) -> tuple[float, float]:
    """The smaller arm, whose bound is the looser, gets more of the error."""
    treated_error = alpha / 2 * control / (treated + control)
    return treated_error, alpha / 2 - treated_error


class ArmPair:
    """One treatment arm and control. `enrolled` counts the items of all arms.

    Lower ends come from the `pessimistic` filling of gaps, and upper ends from the `optimistic`.
    """

    def __init__(
        self, pessimistic: Sample, optimistic: Sample, setting: Setting, alpha: float, enrolled: int
    ) -> None:
        self.pessimistic, self.optimistic, self.items = pessimistic, optimistic, pessimistic.items
        self.setting, self.alpha, self.enrolled = setting, alpha, enrolled
        self._computed: dict[object, Any] = {}

    @property
    def sizes(self) -> tuple[int, int]:
        """The items in the treatment arm and in control."""
        return len(self.pessimistic.treated), len(self.pessimistic.control)

    def at_worst(self, formula: Callable[[Sample, float], Ends]) -> Ends:
        """Each end of `formula(sample, alpha)`, from the filling that pushes it outwards."""
        lower, upper = formula(self.pessimistic, self.alpha)
        if self.optimistic is not self.pessimistic:
            upper = formula(self.optimistic, self.alpha)[1]
        return lower, upper

    def around(self, estimate: Callable[[Sample], float], half_width: float) -> Ends:
        """The same, for a width that no outcome changes."""
        return estimate(self.pessimistic) - half_width, estimate(self.optimistic) + half_width

    def once(self, compute: Callable[["ArmPair"], Shared]) -> Shared:
        """`compute(self)`, remembered, for work that an interval and the relative effect share."""
        if compute not in self._computed:
            self._computed[compute] = compute(self)
        return cast(Shared, self._computed[compute])
