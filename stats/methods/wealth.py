"""The betting test: a lower bound on a mean in [0, 1], by betting against each candidate value.

The martingale is Waudby-Smith and Ramdas's (2024); aiming the stake at the target wealth is
Voráček and Orabona's (2025). docs/methods.md shows why the bound holds and why a search finds it.
A change to the stake must keep both arguments.
"""

from dataclasses import dataclass
from math import log, sqrt
from typing import Self

import numpy as np

from ..arrays import Floats
from ..compiled import Loop
from .search import last_rejected

INDEPENDENT = 0  # in place of n, where the outcomes are independent draws
_BLOCK = 16
_WORTH_BLOCKS = 4096


@Loop
def _reaches_one(
    x: Floats,
    values: Floats,
    floors: Floats,
    scales: Floats,
    n: float,
    wealth: float,
    candidate: float,
) -> bool:
    """Whether betting that the mean exceeds `candidate` turns `wealth` into 1."""
    total = 0.0
    for t in range(len(x)):
        expected = candidate if n == INDEPENDENT else (n * candidate - total) / (n - t)
        stake = wealth * sqrt(-2.0 * log(wealth)) * scales[t]
        worst_loss = expected - floors[t]
        if stake * worst_loss > 0.9 * wealth:
            stake = 0.9 * wealth / worst_loss
        wealth += stake * (x[t] - expected)
        if wealth >= 1.0:
            return True
        if wealth < 1e-12:
            return False
        total += values[t]
    return False


@Loop
def _fill_scales(x: Floats, n: float, scales: Floats) -> None:
    """sₜ for each step. It rests on earlier steps alone, and not on the candidate."""
    still_to_come = 0.0
    for t in range(len(x), 0, -1):
        weight = 1.0 if n == INDEPENDENT else 1.0 / (n - t)
        still_to_come += weight * weight
        scales[t - 1] = weight / sqrt(still_to_come)
    total, squares = 0.0, 0.25
    for t in range(1, len(x) + 1):
        scales[t - 1] /= sqrt(squares / t)
        surprise = x[t - 1] - (0.5 + total) / t
        squares += surprise * surprise
        total += x[t - 1]


@dataclass(frozen=True, eq=False)
class Bets:
    """A sequence to bet on, against the mean of `n` items, with a chance `error` of a false win.

    Step t reads one item, whose total is `values[t]`. The bet is on `x[t]`, which estimates the
    mean of the unread items and cannot be below `floors[t]`.
    """

    x: Floats
    values: Floats
    floors: Floats
    scales: Floats
    n: float
    error: float

    @classmethod
    def on(cls, x: Floats, values: Floats, floors: Floats, n: int, error: float) -> Self:
        scales = np.empty(len(x))
        _fill_scales(x, float(n), scales)
        return cls(x, values, floors, scales, float(n), error)

    @classmethod
    def on_sample(cls, outcomes: Floats, n: int, error: float) -> Self:
        """For a simple random sample in random order, where each outcome stands for itself."""
        return cls.on(outcomes, outcomes, np.zeros(len(outcomes)), n, error)

    def rejects(self, candidate: float) -> bool:
        steps = self.x, self.values, self.floors, self.scales
        return _reaches_one(*steps, self.n, self.error, candidate)

    def largest_rejected(self, estimate: float) -> float:
        """`estimate`, of the mean, says where to start the search and changes no result."""
        if len(self.x) == 0:
            return 0.0
        if len(self.x) < _WORTH_BLOCKS:
            distance = sqrt(-2 * log(self.error)) * self._standard_error()
            guess, spread = estimate - 0.8 * distance, 0.1 * distance
        else:
            rough = self._in_blocks(estimate)
            guess = rough.largest_rejected(estimate)
            spread = 3 * rough._standard_error() / sqrt(len(rough.x))
        return last_rejected(self.rejects, guess=guess, spread=spread)

    def _standard_error(self) -> float:
        unread = 1.0 if self.n == INDEPENDENT else 1 - len(self.x) / self.n
        return sqrt(float(self.x.var()) * unread / len(self.x))

    def _in_blocks(self, mean: float) -> "Bets":
        """One uncapped bet for each block of steps: no valid test, but a quick and close guess."""
        odd = len(self.x) % _BLOCK

        def means(steps: Floats) -> Floats:
            sums: Floats = np.einsum("ij->i", steps[odd:].reshape(-1, _BLOCK))
            sums[0] += steps[:odd].sum() - odd * mean
            return sums / _BLOCK

        x = means(self.x)
        values = x if self.values is self.x else means(self.values)
        scales = self.scales[odd + _BLOCK // 2 :: _BLOCK] * _BLOCK
        return Bets(x, values, np.ones(len(x)), scales, max(self.n - odd, 0) / _BLOCK, self.error)


def load_compiled_loops() -> None:
    """For a caller who expects many units, and has time to spare while reading them."""
    Loop.steps_left = -1
    Bets.on_sample(np.zeros(1), INDEPENDENT, 0.5).rejects(0.5)
