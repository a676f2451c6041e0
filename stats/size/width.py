"""The fewest units for a wanted half-width, where that is known before any data."""

import math
from bisect import bisect_left

from scipy.stats import binom

from ..methods.closed_form import half_width
from ..methods.registry import Method
from .allocation import MOST_UNITS, Allocation

# Under Bernoulli randomization, serfling's width depends on the arm sizes that come out.
UNLUCKY_DRAWS = 0.01
# The width falls in a sawtooth, with one tooth for each unit that the smaller arm gains.
_TEETH_TO_SCAN = 4


def planned_half_width(method: Method, allocation: Allocation, n: int) -> float:
    """For outcomes in [0, 1]. Infinite where an arm would be empty."""
    counts = [allocation.sizes(n)[0]]
    share = float(allocation.share) if allocation.bernoulli else counts[0] / n
    if allocation.bernoulli and method == "serfling":
        counts = [int(binom.ppf(p, n, share)) for p in (UNLUCKY_DRAWS / 2, 1 - UNLUCKY_DRAWS / 2)]
    if not all(0 < treated < n for treated in counts):
        return math.inf
    return max(
        half_width(method, n=n, treated=k, share=share, alpha=allocation.alpha) for k in counts
    )


def fewest_for_width(method: Method, allocation: Allocation, wanted: float) -> int | None:
    """None if `MOST_UNITS` are too few."""

    def enough(n: int) -> bool:
        return planned_half_width(method, allocation, n) <= wanted

    if not enough(MOST_UNITS):
        return None
    fewest = n = bisect_left(range(MOST_UNITS), True, lo=2, key=enough)
    reach = math.ceil(_TEETH_TO_SCAN / allocation.smaller_share)
    while n > max(2, fewest - reach):
        n -= 1
        if enough(n):
            fewest = n
    return fewest
