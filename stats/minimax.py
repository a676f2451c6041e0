"""Sandoval et al.'s reference: worst-case root mean square errors, for outcomes in [0, 1]."""

import math
from typing import NamedTuple

from .designs.layout import batch_layout, sum_of_squared_sizes


class Reference(NamedTuple):
    effective_n: float
    floor_population: float | None
    floor_sample: float | None
    ceiling: float | None


def minimax_reference(*, treated: int, control: int, share: float | None) -> Reference:
    """`share` is the planned one under Bernoulli randomization, and else None."""
    n, smaller = treated + control, min(treated, control)
    effective = smaller if share is None else n * min(share, 1 - share)
    if effective == 0:
        return Reference(0.0, None, None, None)
    if share is None:
        ceiling = 2 * math.sqrt(sum_of_squared_sizes(batch_layout(n, smaller))) / n
    else:
        ceiling = math.sqrt(2 / effective)
    # The slack keeps 10 × (1 − 0.9) and its like on the right side of 1.
    if effective <= 1 + 1e-9:
        return Reference(effective, None, None, ceiling)
    floor = 1 / math.sqrt(72 * effective)
    return Reference(effective, floor, max(0.0, floor - 2 / math.sqrt(n)), ceiling)
