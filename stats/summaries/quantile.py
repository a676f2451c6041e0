"""Guaranteed bounds on each arm's quantile. They need no bounds on the outcome.

An arm's q-quantile is the ⌈qN⌉-th smallest outcome, had all N units been in that arm.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial
from typing import Literal

import numpy as np

from ..arrays import Floats
from ..methods.arm_pair import ArmBounds, Ends, arm_errors
from ..methods.betting_guess import normal_distance
from ..methods.exact import TIE, upper_tail
from ..methods.search import Guess, last_rejected
from ..threads import run_all
from ..units import AssignedUnits
from .compared_units import ArmUnits, ComparedUnits
from .ratio_bets import RatioBets, Steps
from .scores import UNBOUNDED


def method_for(units: AssignedUnits) -> Literal["exact", "betting"]:
    return "exact" if units.strata is None and units.clusters is None else "betting"


def arm_quantiles(
    outcome: Floats, units: AssignedUnits, arm: int, q: Fraction
) -> tuple[float, float] | None:
    """The estimates under the treatment and under control, from the units that have an outcome."""
    if (gaps := np.isnan(outcome)).any():
        outcome, units = outcome[~gaps], units.among(~gaps)
    compared = ComparedUnits(units, arm)
    if not min(compared.sizes):
        return None
    treated, control = (_estimate(side.select(outcome), side, q) for side in compared.sides)
    return treated, control


def quantile_bounds(
    outcome: Floats,
    units: AssignedUnits,
    arm: int,
    *,
    q: Fraction,
    alpha: float,
    bounds: Ends | None = None,
) -> ArmBounds:
    """A NaN is taken at its worst, which is one of `bounds` or else infinite."""
    compared, (lowest, highest) = ComparedUnits(units, arm), bounds or UNBOUNDED
    if not min(compared.sizes):
        return ArmBounds(*UNBOUNDED, *UNBOUNDED)
    method = _exact if method_for(units) == "exact" else _betting

    def of_arm(side: ArmUnits, error: float) -> Ends:
        values = side.select(outcome)
        if not (gaps := np.isnan(values)).any():
            return method(values, side, q, error)
        low, high = (np.where(gaps, end, values) for end in (lowest, highest))
        return method(low, side, q, error)[0], method(high, side, q, error)[1]

    errors = arm_errors(alpha, *compared.sizes)
    jobs = [partial(of_arm, *each) for each in zip(compared.sides, errors, strict=True)]
    treated, control = run_all(jobs, sum(compared.sizes))
    return ArmBounds(*treated, *control)


def _estimate(values: Floats, side: ArmUnits, q: Fraction) -> float:
    """The smallest outcome at which the running weight reaches q."""
    return float(np.quantile(values, float(q) * TIE, method="inverted_cdf", weights=side.weights))


def _exact(values: Floats, side: ArmUnits, q: Fraction, error: float) -> Ends:
    """Two order statistics of a simple random sample."""
    n, k = side.arm.items.count, len(values)
    rank = math.ceil(q * n)

    def safe_places(beyond: int) -> int:
        """How far in from one end a bound may go, if `beyond` units lie past the quantile."""

        def too_far(place: int) -> bool:
            return upper_tail(k - place + 1, k, beyond, n) > error * TIE

        return bisect_left(range(1, k + 1), True, key=too_far)

    first, last = safe_places(n - rank), safe_places(rank - 1)
    ordered = np.sort(values)
    estimate = float(ordered[math.ceil(float(q) * TIE * k) - 1])
    lower = float(ordered[first - 1]) if first else -math.inf
    upper = float(ordered[-last]) if last else math.inf
    return min(lower, estimate), max(upper, estimate)


def _betting(values: Floats, side: ArmUnits, q: Fraction, error: float) -> Ends:
    """The quantile is at least v, if the share of units at v or above is shown to exceed 1 − q."""
    steps, spread = Steps(side.arm), float(q * (1 - q))
    if not steps.count:
        return UNBOUNDED
    sizes = np.ascontiguousarray(side.arm.sizes[: steps.count])
    scales = steps.scales(spread, spread * np.square(steps.weights * sizes))
    distance = normal_distance(math.sqrt(spread), steps.count, steps.n, error)

    def lower_bound(values: Floats, ordered: Floats, share_below: Fraction) -> float:
        def shown(value: float) -> bool:
            reaching = side.item_totals(values >= value)[: steps.count]
            return RatioBets(reaching, sizes, steps, scales, error).rejects(float(1 - share_below))

        return _largest(ordered, shown, Guess(float(share_below) - 0.8 * distance, 0.1 * distance))

    ordered, estimate = np.sort(values), _estimate(values, side, q)
    lower, upper = lower_bound(values, ordered, q), -lower_bound(-values, -ordered[::-1], 1 - q)
    return min(lower, estimate), max(upper, estimate)


def _largest(ordered: Floats, shown: Callable[[float], bool], guess: Guess) -> float:
    """The largest outcome that is `shown`, or −∞. `guess` is a share of the way through them."""
    grid, shown_once = len(ordered) + 1, cache(shown)
    share = last_rejected(lambda share: shown_once(ordered[round(share * grid) - 1]), guess, grid)
    return float(ordered[round(share * grid) - 1]) if share else -math.inf
