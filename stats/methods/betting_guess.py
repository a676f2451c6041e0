"""Where the search for a betting bound starts. Nothing here can change a result, only its time.

A blind search runs the test over all outcomes up to 24 times. From this guess it mostly needs two
to five. The guess approximates the wealth up to a short tail, and plays only that tail in full.
"""

from collections.abc import Callable
from functools import partial
from math import log, sqrt
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compiled import Loop
from .search import GRID, Guess, last_rejected
from .wealth import Bets

ENOUGH_FOR_A_SPREAD = 2**18


class SplitTest(NamedTuple):
    """A test cut into a long head and a short tail. Each part gives a candidate's wealth."""

    rough_head: Callable[[float], float]
    head: Callable[[float], float]
    tail: Callable[[float, float], float]


def guess_bound(bets: Bets, estimate: float) -> Guess:
    deviation = float(bets.x[:ENOUGH_FOR_A_SPREAD].std())
    return guess_edge(estimate, deviation, len(bets.x), bets.n, bets.error, partial(_split, bets))


def normal_distance(deviation: float, steps: int, n: float, error: float) -> float:
    """A little more than a bound's usual distance from the estimate."""
    return deviation * sqrt(-2 * log(error) * (1 - steps / n if n else 1.0) / steps)


def guess_edge(
    estimate: float,
    deviation: float,
    steps: int,
    n: float,
    error: float,
    split: Callable[[int, int], SplitTest],
) -> Guess:
    """`deviation` is one step's. `split` takes the steps in the head, and in each block of it."""
    distance = normal_distance(deviation, steps, n, error)
    guess = Guess(estimate - 0.8 * distance, 0.1 * distance)
    if steps < 4096:
        return guess
    block = 16 if steps < 100_000 else 64
    test = split((steps - max(32 * block, steps // 256)) // block * block, block)

    def edge(wealth_after_head: Callable[[float], float], start: Guess) -> float:
        def seems_rejected(candidate: float) -> bool:
            wealth = wealth_after_head(candidate)
            if 1e-12 <= wealth < 1:
                wealth = test.tail(candidate, wealth)
            return wealth >= 1

        return last_rejected(seems_rejected, start)

    guess = Guess(edge(test.rough_head, guess), 0.5 * deviation / steps)
    if guess.likely_error * GRID < 8:
        return guess
    # On so fine a grid, the secant method beats halving: the true wealth is nearly linear here.
    runs: list[tuple[float, float]] = []
    for _ in range(4):
        runs.append((guess.value, test.head(guess.value)))
        if not 1e-12 <= runs[-1][1] < 1:
            return Guess(guess.value, 0.03 * distance)
        if len(runs) == 1:
            guess = Guess(guess.value + guess.likely_error, guess.likely_error)
            continue
        value = edge(partial(_on_line, runs[-2], runs[-1]), guess)
        # The error of a line through two points is about the product of the distances to them.
        miss = abs(value - runs[-1][0]) * abs(value - runs[-2][0]) / (0.2 * distance)
        guess = Guess(value, miss)
        if miss * GRID < 3:
            break
    return guess


def _on_line(first: tuple[float, float], second: tuple[float, float], x: float) -> float:
    return first[1] + (second[1] - first[1]) * (x - first[0]) / (second[0] - first[0])


def _split(bets: Bets, head: int, block: int) -> SplitTest:
    x, values, scales = (a[:head].reshape(-1, block) for a in (bets.x, bets.values, bets.scales))
    mean_scales = np.einsum("ij->i", scales) / block
    sums, squares = np.einsum("ij,ij->i", scales, x) / mean_scales, np.einsum("ij,ij->i", x, x)
    totals = np.einsum("ij->i", values)
    read, left = np.cumsum(totals) - totals / 2, bets.n - np.arange(block / 2, head, block)

    def rough_head(candidate: float) -> float:
        expected = (bets.n * candidate - read) / left if bets.n else np.full(len(sums), candidate)
        return second_order_wealth(sums, squares, mean_scales, expected, block, bets.error)

    return SplitTest(
        rough_head,
        partial(bets.play, wealth=bets.error, stop=head),
        partial(bets.play, start=head, total=float(totals.sum())),
    )


@Loop
def second_order_wealth(
    sums: Floats, squares: Floats, scales: Floats, expected: Floats, block: int, wealth: float
) -> float:
    """Milstein's scheme, from each block's Σx and Σx²."""
    for b in range(len(sums)):
        surprise = sums[b] - block * expected[b]
        own_squares = squares[b] - expected[b] * (sums[b] + surprise)
        root = sqrt(-2.0 * log(wealth))
        compounding = (root - 1 / root) * scales[b] * (surprise * surprise - own_squares) / 2
        wealth += wealth * root * scales[b] * (surprise + compounding)
        if not 1e-12 <= wealth < 1:
            break
    return wealth
