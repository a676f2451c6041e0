"""The betting test: a lower bound on a mean in [0, 1], by betting against each candidate value.

The martingale is Waudby-Smith and Ramdas's (2024); aiming the stake at the target wealth is
Voráček and Orabona's (2025). docs/methods.md shows why the bound holds and why a search finds it.
A change to the stake must keep both arguments.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log, sqrt
from typing import Self

import numpy as np

from ..arrays import Floats
from ..compiled import Loop

INDEPENDENT = 0  # in place of n, where the outcomes are independent draws


@Loop
def _play(
    x: Floats,
    values: Floats,
    floors: Floats,
    scales: Floats,
    n: float,
    unread: float,
    total: float,
    candidates: Floats,
    wealths: Floats,
) -> None:
    """Bet that the mean exceeds each candidate, until its wealth reaches 1 or is all but lost.

    The games are separate. Each step waits for the last, so two take little longer than one.
    """
    games = range(len(candidates))
    playing = len(games)
    for t in range(len(x)):
        for game in games:
            candidate, wealth = candidates[game], wealths[game]
            if t and not 1e-12 <= wealth < 1.0:
                continue
            expected = candidate if n == INDEPENDENT else (n * candidate - total) / (unread - t)
            stake = wealth * sqrt(-2.0 * log(wealth)) * scales[t]
            worst_loss = expected - floors[t]
            if stake * worst_loss > 0.9 * wealth:
                stake = 0.9 * wealth / worst_loss
            wealths[game] = wealth = wealth + stake * (x[t] - expected)
            if not 1e-12 <= wealth < 1.0:
                playing -= 1
        if not playing:
            break
        total += values[t]


@Loop
def _fill_scales(x: Floats, n: float, scales: Floats, squares: Floats) -> None:
    """sₜ for each step. It rests on earlier steps alone, and not on the candidate.

    `squares` is room to work in.
    """
    still_to_come = 0.0
    for t in range(len(x), 0, -1):
        weight = 1.0 if n == INDEPENDENT else 1.0 / (n - t)
        still_to_come += weight * weight
        scales[t - 1] = still_to_come
    total, so_far = 0.0, 0.25
    for start in range(0, len(x), len(squares)):
        stop = min(start + len(squares), len(x))
        outcomes, piece = x[start:stop], scales[start:stop]
        for i in range(len(piece)):
            squares[i] = so_far
            surprise = outcomes[i] - (0.5 + total) / (start + i + 1)
            so_far += surprise * surprise
            total += outcomes[i]
        # Apart from the running sums, so that the processor can take several roots at once.
        for i in range(len(piece)):
            t = start + i + 1
            weight = 1.0 if n == INDEPENDENT else 1.0 / (n - t)
            piece[i] = weight / sqrt(piece[i]) / sqrt(squares[i] / t)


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
        _fill_scales(x, float(n), scales, np.empty(1024))
        return cls(x, values, floors, scales, float(n), error)

    @classmethod
    def on_sample(cls, outcomes: Floats, n: int, error: float) -> Self:
        """For a simple random sample in random order, where each outcome stands for itself."""
        return cls.on(outcomes, outcomes, np.broadcast_to(0.0, len(outcomes)), n, error)

    def rejects(self, candidate: float) -> bool:
        return self.play(candidate, self.error) >= 1

    def rejects_each(self, candidates: Sequence[float]) -> dict[float, bool]:
        wealths, steps = np.full(len(candidates), self.error), self._steps(slice(None))
        _play(*steps, self.n, self.n, 0.0, np.array(candidates), wealths)
        return dict(zip(candidates, (wealths >= 1).tolist(), strict=True))

    def play(
        self,
        candidate: float,
        wealth: float,
        start: int = 0,
        stop: int | None = None,
        total: float = 0.0,
    ) -> float:
        """The wealth after steps `start` to `stop`. `total` sums the values before `start`."""
        wealths, steps = np.array([wealth]), self._steps(slice(start, stop))
        _play(*steps, self.n, self.n - start, total, np.array([candidate]), wealths)
        return float(wealths[0])

    def _steps(self, part: slice) -> tuple[Floats, Floats, Floats, Floats]:
        return self.x[part], self.values[part], self.floors[part], self.scales[part]
