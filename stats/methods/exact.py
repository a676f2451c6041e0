"""Bounds on how many of n units would have an event, from one arm (Rigdon and Hudgens 2015)."""

import math
from bisect import bisect_left
from functools import lru_cache

import numpy as np

from ..arrays import Floats
from .arm_pair import NO_INFORMATION, ArmBounds, ArmPair, Ends, arm_errors

# A tail that equals the error rate exactly must not be decided by rounding.
TIE = 1 - 1e-9


def interval(pair: ArmPair) -> Ends:
    if min(pair.sizes) == 0:
        return NO_INFORMATION
    # Whole units over n, so that rounding outwards finds no stray last bit.
    lower, upper = (round(e * pair.enrolled) for e in pair.once(arm_bounds).difference())
    return lower / pair.enrolled, upper / pair.enrolled


def arm_bounds(pair: ArmPair) -> ArmBounds:
    n = pair.enrolled

    def low(x: Floats, error: float) -> float:
        return fewest_events(round(x.sum()), len(x), n, error) / n

    def high(x: Floats, error: float) -> float:
        return (n - fewest_events(len(x) - round(x.sum()), len(x), n, error)) / n

    treated_error, control_error = arm_errors(pair.alpha, *pair.sizes)
    return ArmBounds(
        low(pair.pessimistic.treated, treated_error),
        high(pair.optimistic.treated, treated_error),
        low(pair.optimistic.control, control_error),
        high(pair.pessimistic.control, control_error),
    )


def is_plausible(total: int, events: int, observed: int, n: int, error: float) -> bool:
    """Whether `events` of `observed` is no surprise, if `total` of all `n` units have one."""
    return upper_tail(events, observed, total, n) > error * TIE


def upper_tail(events: int, observed: int, total: int, n: int) -> float:
    """The hypergeometric chance of `events` or more. It spares a second of importing SciPy.

    The chances are built outwards from the mode, each from its neighbour, and then scaled to sum
    to 1. That keeps the digits which differences of log-factorials lose.
    """
    mode = (observed + 1) * (total + 1) // (n + 2)
    # Farther from the mode than this, a chance is too small for a float.
    reach = 200 + math.ceil(40 * math.sqrt(observed * total * (n - observed) * (n - total) / n**3))
    first = max(0, observed + total - n, mode - reach)
    last = min(observed, total, mode + reach)
    if not first < events <= last:
        return float(events <= first)
    k = np.arange(first, last, dtype=np.float64)
    next_over_this = (total - k) * (observed - k) / ((k + 1) * (n - total - observed + k + 1))
    below = np.cumprod(1 / next_over_this[: mode - first][::-1])[::-1]
    chances = np.concatenate([below, [1.0], np.cumprod(next_over_this[mode - first :])])
    return float(chances[events - first :].sum() / chances.sum())


@lru_cache(maxsize=65536)
def fewest_events(events: int, observed: int, n: int, error: float) -> int:
    """The smallest plausible total."""
    totals = range(events, n - observed + events)
    return events + bisect_left(
        totals, True, key=lambda total: is_plausible(total, events, observed, n, error)
    )
