"""Hoeffding's inequality on units and on batches (Sandoval et al.). The widths need no data."""

import math

from ..designs.layout import Layout, sum_of_squared_sizes
from .arm_pair import ArmPair, Ends


def half_width_on_units(n: int, share: float, alpha: float) -> float:
    return math.sqrt(math.log(2 / alpha) / (2 * n)) / (share * (1 - share))


def half_width_on_batches(n: int, layout: Layout, alpha: float) -> float:
    return math.sqrt(2 * math.log(2 / alpha) * sum_of_squared_sizes(layout)) / n


def on_units(pair: ArmPair) -> Ends:
    sample = pair.pessimistic
    half = half_width_on_units(sample.n, sample.share, pair.alpha)
    return pair.around(lambda filled: filled.horvitz_thompson, half)


def on_batches(pair: ArmPair) -> Ends:
    sample = pair.pessimistic
    half = half_width_on_batches(sample.n, sample.layout, pair.alpha)
    return pair.around(lambda filled: filled.batch_estimate, half)
