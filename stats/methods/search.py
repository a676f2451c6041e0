"""The search for an interval's end: the last rejected candidate on a fixed grid."""

from bisect import bisect_left
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

GRID = 2**24
_WORTH_THREADS = 50_000


def last_rejected(rejects: Callable[[float], bool], *, guess: float, spread: float) -> float:
    """The largest multiple of 1/GRID in (0, 1) that is rejected, or 0.

    Every candidate below a rejected one must be rejected too. The `guess` and its likely error,
    `spread`, save time and change no result.
    """
    low, high = 0, GRID
    probe, stride = min(max(round(guess * GRID), 1), GRID - 1), round(spread * GRID) + 1
    while low < probe < high:
        if rejects(probe / GRID):
            low, probe = probe, probe + stride
        else:
            high, probe = probe, probe - stride
        stride *= 2
    between = range(low + 1, high)
    return (low + bisect_left(between, True, key=lambda step: not rejects(step / GRID))) / GRID


def both(first: Callable[[], float], second: Callable[[], float], size: int) -> tuple[float, float]:
    """Run two searches over `size` numbers each, side by side if that is many."""
    if size < _WORTH_THREADS:
        return first(), second()
    with ThreadPoolExecutor(1) as pool:
        pending = pool.submit(first)
        found = second()
        return pending.result(), found
