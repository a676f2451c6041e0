"""Bounds on how many of n units would have an event, from one arm (Rigdon and Hudgens 2015)."""

from bisect import bisect_left
from functools import lru_cache

from scipy.stats import hypergeom

from ..arrays import Floats
from ..intervals import NO_INFORMATION, ArmBounds, Contrast, Ends, arm_errors

# A tail that equals the error rate exactly must not be decided by rounding.
_TIE = 1 - 1e-9


def interval(contrast: Contrast) -> Ends:
    if min(contrast.sizes) == 0:
        return NO_INFORMATION
    # Whole units over n, so that rounding outwards finds no stray last bit.
    lower, upper = (round(e * contrast.enrolled) for e in contrast.once(arm_bounds).difference())
    return lower / contrast.enrolled, upper / contrast.enrolled


def arm_bounds(contrast: Contrast) -> ArmBounds:
    n = contrast.enrolled

    def low(x: Floats, error: float) -> float:
        return fewest_events(round(x.sum()), len(x), n, error) / n

    def high(x: Floats, error: float) -> float:
        return (n - fewest_events(len(x) - round(x.sum()), len(x), n, error)) / n

    treated_error, control_error = arm_errors(contrast.alpha, *contrast.sizes)
    return ArmBounds(
        low(contrast.pessimistic.treated, treated_error),
        high(contrast.optimistic.treated, treated_error),
        low(contrast.optimistic.control, control_error),
        high(contrast.pessimistic.control, control_error),
    )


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
