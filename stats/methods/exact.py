"""Bounds on how many of n units would have an event, from one arm (Rigdon and Hudgens 2015)."""

from bisect import bisect_left
from functools import lru_cache

from scipy.stats import hypergeom

# A tail that equals the error rate exactly must not be decided by rounding.
_TIE = 1 - 1e-9


def is_plausible(total: int, events: int, observed: int, n: int, error: float) -> bool:
    """Whether `events` of `observed` is no surprise, if `total` of all `n` units have one."""
    return bool(hypergeom.sf(events - 1, n, total, observed) > error * _TIE)


@lru_cache(maxsize=65536)
def fewest_events(events: int, observed: int, n: int, error: float) -> int:
    """The smallest plausible total."""
    totals = range(events, n - observed + events)
    return events + bisect_left(
        totals, True, key=lambda total: is_plausible(total, events, observed, n, error)
    )
