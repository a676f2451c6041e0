"""The search for an interval's end: the last rejected candidate on a fixed grid."""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

GRID = 2**24


class Guess(NamedTuple):
    value: float
    likely_error: float

    def likely_probes(self) -> list[float]:
        """If the guess is good to one step of the grid, the two candidates that would prove it."""
        step = round(self.value * GRID)
        return [step / GRID, (step + 1) / GRID] if round(self.likely_error * GRID) <= 1 else []


NO_GUESS = Guess(0.5, 1.0)


def last_rejected(
    rejects: Callable[[float], bool], guess: Guess = NO_GUESS, grid: int = GRID
) -> float:
    """The largest multiple of 1/grid in (0, 1) that is rejected, or 0.

    Every candidate below a rejected one must be rejected too. The `guess` only saves time.
    """
    low, high = 0, grid
    probe = min(max(round(guess.value * grid), 1), grid - 1)
    stride = max(round(guess.likely_error * grid), 1)
    while low < probe < high:
        if rejects(probe / grid):
            low, probe = probe, probe + stride
        else:
            high, probe = probe, probe - stride
        stride *= 2
    between = range(low + 1, high)
    return (low + bisect_left(between, True, key=lambda step: not rejects(step / grid))) / grid
