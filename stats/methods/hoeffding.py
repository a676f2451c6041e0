"""Hoeffding's inequality, on single units and on batches. The widths need no data.

Both are from Sandoval, Balakrishnan, Feller, Jordan and Waudby-Smith, "On Nonasymptotic
Confidence Intervals for Treatment Effects in Randomized Experiments".
"""

import math

from ..designs.layout import Layout, sum_of_squared_sizes
from ..intervals import Contrast, Ends


def half_width_on_units(n: int, share: float, alpha: float) -> float:
    return math.sqrt(math.log(2 / alpha) / (2 * n)) / (share * (1 - share))


def half_width_on_batches(n: int, layout: Layout, alpha: float) -> float:
    return math.sqrt(2 * math.log(2 / alpha) * sum_of_squared_sizes(layout)) / n


def on_units(contrast: Contrast) -> Ends:
    sample = contrast.pessimistic
    half = half_width_on_units(sample.n, sample.share, contrast.alpha)
    return contrast.around(lambda filled: filled.horvitz_thompson, half)


def on_batches(contrast: Contrast) -> Ends:
    sample = contrast.pessimistic
    half = half_width_on_batches(sample.n, sample.layout, contrast.alpha)
    return contrast.around(lambda filled: filled.batch_estimate, half)
