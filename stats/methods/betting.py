"""A lower bound on a mean in [0, 1], by betting against each candidate value.

The martingale is Waudby-Smith and Ramdas's (2024); aiming the stake at the target wealth is
Voráček and Orabona's (2025). docs/methods.md shows why the bound holds and why a search finds it.
A change to the stake must keep both arguments.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import ParamSpec, TypeVar, cast

import numba
import numpy as np

from ..arrays import Floats
from ..intervals import NO_INFORMATION, ArmBounds, Contrast, Ends, arm_errors

GRID = 2**24
_WORTH_THREADS = 50_000
INDEPENDENT = 0  # in place of n, where the outcomes are independent draws

P = ParamSpec("P")
R = TypeVar("R")


def interval(contrast: Contrast) -> Ends:
    if min(contrast.sizes) == 0:
        return NO_INFORMATION
    if contrast.setting.estimand == "sample":
        return contrast.once(arm_bounds).difference()
    fillings = contrast.pessimistic, contrast.optimistic
    lowest, highest = ((sample.batch_differences + 1) / 2 for sample in fillings)
    low, high = _both_bounds(lowest, highest, INDEPENDENT, contrast.alpha / 2)
    return 2 * low - 1, 2 * high - 1


def arm_bounds(contrast: Contrast) -> ArmBounds:
    n = contrast.enrolled if contrast.setting.estimand == "sample" else INDEPENDENT
    treated_error, control_error = arm_errors(contrast.alpha, *contrast.sizes)
    pessimistic, optimistic = contrast.pessimistic, contrast.optimistic
    return ArmBounds(
        *_both_bounds(pessimistic.treated, optimistic.treated, n, treated_error),
        *_both_bounds(optimistic.control, pessimistic.control, n, control_error),
    )


def _both_bounds(lowest: Floats, highest: Floats, n: int, error: float) -> Ends:
    if len(lowest) < _WORTH_THREADS:
        return lower_bound(lowest, n, error), 1 - lower_bound(1 - highest, n, error)
    with ThreadPoolExecutor(1) as pool:
        low = pool.submit(lower_bound, lowest, n, error)
        high = 1 - lower_bound(1 - highest, n, error)
        return low.result(), high


def _compiled(function: Callable[P, R]) -> Callable[P, R]:
    try:
        return cast(Callable[P, R], numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # no folder that the cache may be written to
        return cast(Callable[P, R], numba.njit(nogil=True)(function))


@_compiled
def stake_scales(x: Floats, n: int) -> Floats:
    """sₜ for each outcome. It rests on earlier outcomes alone, and not on the candidate."""
    scales = np.empty(len(x))
    still_to_come = 0.0
    for t in range(len(x), 0, -1):
        weight = 1.0 if n == INDEPENDENT else 1.0 / (n - t)
        still_to_come += weight * weight
        scales[t - 1] = weight / math.sqrt(still_to_come)
    total, squares = 0.0, 0.25
    for t in range(1, len(x) + 1):
        scales[t - 1] /= math.sqrt(squares / t)
        squares += (x[t - 1] - (0.5 + total) / t) ** 2
        total += x[t - 1]
    return scales


@_compiled
def rejects(x: Floats, scales: Floats, n: int, error: float, candidate: float) -> bool:
    """Whether betting that the mean exceeds `candidate` turns a wealth of `error` into 1."""
    wealth, total = error, 0.0
    for t in range(len(x)):
        expected = candidate if n == INDEPENDENT else (n * candidate - total) / (n - t)
        stake = wealth * math.sqrt(-2.0 * math.log(wealth)) * scales[t]
        if stake * expected > 0.9 * wealth:
            stake = 0.9 * wealth / expected
        wealth += stake * (x[t] - expected)
        if wealth >= 1.0:
            return True
        if wealth < 1e-12:
            return False
        total += x[t]
    return False


def lower_bound(x: Floats, n: int, error: float) -> float:
    """For the mean of `n` units, of which `x` is a random sample in random order."""
    scales = stake_scales(x, n)
    mean = float(x.mean())
    unread = 1.0 if n == INDEPENDENT else 1 - len(x) / n
    distance = math.sqrt(-2 * math.log(error) * float(x.var()) * unread / len(x))
    largest = _last_true(
        lambda step: rejects(x, scales, n, error, step / GRID),
        guess=round((mean - 0.8 * distance) * GRID),
        stride=round(0.1 * distance * GRID) + 1,
    )
    certain = 0.0 if n == INDEPENDENT else float(x.sum()) / n
    return min(max(largest / GRID, certain), mean)


def _last_true(holds: Callable[[int], bool], *, guess: int, stride: int) -> int:
    """The last step in (0, GRID) that holds, or 0. The guess saves time and changes no result."""
    low, high = 0, GRID
    probe = min(max(guess, 1), GRID - 1)
    while low < probe < high:
        if holds(probe):
            low, probe = probe, probe + stride
        else:
            high, probe = probe, probe - stride
        stride *= 2
    return low + bisect_left(range(low + 1, high), True, key=lambda step: not holds(step))
