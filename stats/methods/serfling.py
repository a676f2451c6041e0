"""Serfling's (1974) inequality around the difference in means. Its width needs no data."""

import math

from .arm_pair import NO_INFORMATION, ArmPair, Ends


def half_width(n: int, smaller_arm: int, alpha: float) -> float:
    larger = n - smaller_arm
    return math.sqrt(n * (larger + 1) * math.log(2 / alpha) / (2 * smaller_arm)) / larger


def interval(pair: ArmPair) -> Ends:
    sample = pair.pessimistic
    if sample.smaller_arm == 0:
        return NO_INFORMATION
    half = half_width(sample.n, sample.smaller_arm, pair.alpha)
    return pair.around(lambda filled: filled.difference_in_means, half)
