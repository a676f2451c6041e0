"""Where the search for a betting bound starts. Nothing here can change a result, only its time.

One pass of the test over millions of outcomes is slow, and a blind search needs a dozen. With the
guess below, which costs about a third of a pass, it mostly needs two.
"""

from math import log, sqrt
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..compiled import Loop
from .search import Guess, last_rejected

if TYPE_CHECKING:
    from .wealth import Bets

_BLOCK = 64
_SHORTEST_TAIL = 2048


def guess_bound(bets: "Bets", estimate: float) -> Guess:
    steps = len(bets.x)
    deviation = float(bets.x[: 2**18].std())
    unread = 1 - steps / bets.n if bets.n else 1.0
    distance = deviation * sqrt(-2 * log(bets.error) * unread / steps)
    normal = Guess(estimate - 0.8 * distance, 0.1 * distance)
    if steps < 8 * _SHORTEST_TAIL:
        return normal

    # Near the end single steps count, so the test itself takes over for a short tail.
    head = (steps - max(_SHORTEST_TAIL, steps // 256)) // _BLOCK * _BLOCK
    x, values, scales = (a[:head].reshape(-1, _BLOCK) for a in (bets.x, bets.values, bets.scales))
    mean_scales = np.einsum("ij->i", scales) / _BLOCK
    sums, squares = np.einsum("ij,ij->i", scales, x) / mean_scales, np.einsum("ij,ij->i", x, x)
    block_totals = np.einsum("ij->i", values)
    read = np.cumsum(block_totals) - block_totals / 2
    left, total = bets.n - np.arange(_BLOCK / 2, head, _BLOCK), float(block_totals.sum())

    def seems_rejected(candidate: float) -> bool:
        expected = (bets.n * candidate - read) / left if bets.n else np.full(len(sums), candidate)
        wealth = _wealth_after_blocks(sums, squares, mean_scales, expected, bets.error)
        if not 1e-12 <= wealth < 1:
            return wealth >= 1
        return bets.rejects_from(head, wealth, total, candidate)

    return Guess(last_rejected(seems_rejected, normal), 0.3 * deviation / steps)


@Loop
def _wealth_after_blocks(
    sums: Floats, squares: Floats, scales: Floats, expected: Floats, wealth: float
) -> float:
    """The test's wealth to second order (Milstein's scheme), from each block's Σx and Σx²."""
    for b in range(len(sums)):
        surprise = sums[b] - _BLOCK * expected[b]
        own_squares = squares[b] - expected[b] * (sums[b] + surprise)
        root = sqrt(-2.0 * log(wealth))
        compounding = (root - 1 / root) * scales[b] * (surprise * surprise - own_squares) / 2
        wealth += wealth * root * scales[b] * (surprise + compounding)
        if not 1e-12 <= wealth < 1:
            break
    return wealth
