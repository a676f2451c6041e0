"""An experiment that is planned in all but its number of units."""

from dataclasses import dataclass
from fractions import Fraction

from ..designs.draw import arm_sizes
from ..methods.registry import Estimand

MOST_UNITS = 10**9


@dataclass(frozen=True, kw_only=True)
class Allocation:
    """`share` is each treatment arm's, and `alpha` is one comparison's."""

    share: Fraction
    arms: int
    bernoulli: bool
    estimand: Estimand
    alpha: float

    @property
    def control_share(self) -> Fraction:
        return 1 - (self.arms - 1) * self.share

    @property
    def smaller_share(self) -> float:
        return float(min(self.share, self.control_share))

    def sizes(self, n: int) -> tuple[int, int]:
        """One treatment arm and control, as a draw with fixed sizes rounds them."""
        control, treated, *_ = arm_sizes(n, [self.control_share, *[self.share] * (self.arms - 1)])
        return treated, control
