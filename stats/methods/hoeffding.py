"""Half-widths from Hoeffding's inequality, on single units and on batches (Sandoval et al.)."""

import math

from ..designs.layout import Layout, sum_of_squared_sizes


def on_units(n: int, share: float, alpha: float) -> float:
    return math.sqrt(math.log(2 / alpha) / (2 * n)) / (share * (1 - share))


def on_batches(n: int, layout: Layout, alpha: float) -> float:
    return math.sqrt(2 * math.log(2 / alpha) * sum_of_squared_sizes(layout)) / n
