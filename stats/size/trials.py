"""One simulated experiment, and whether its lower end passes a threshold.

That is all a verdict asks, and it takes far fewer passes over the outcomes than the interval.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..arrays import ArmNumbers, Floats
from ..compared_items import Arm
from ..decision import TOUCHING
from ..designs.batches import batch_differences
from ..designs.layout import batch_layout
from ..methods.arm_pair import arm_errors
from ..methods.betting import LowerBound, plain_bound, weighted_bound
from ..methods.exact import is_plausible
from ..methods.registry import Method
from ..methods.wealth import INDEPENDENT, Bets
from ..units import AssignedUnits
from .allocation import Allocation
from .scenario import Scenario


class _Bound(NamedTuple):
    """An arm's lower bound, known only by asking whether it exceeds a value."""

    exceeds: Callable[[float], bool]
    at_most: float
    usual_shortfall: float


def trial_passes(
    method: Method, allocation: Allocation, truth: Scenario, n: int, trial: int
) -> bool:
    # A trial keeps its streams at every n, so that power changes smoothly with n.
    coins, first, second = (np.random.default_rng([trial, stream]) for stream in range(3))
    if allocation.bernoulli:
        shares = [float(allocation.share), float(allocation.control_share), 0.0]
        treated, control, _ = coins.multinomial(n, shares).tolist()
    else:
        treated, control = allocation.sizes(n)
    if min(treated, control) < 1:
        return False
    if truth.correlation is not None:
        counts = [control, treated, n - control - treated]
        arms = second.permutation(np.repeat(np.arange(3, dtype=np.uint8), counts))
        if_treated, if_not, covariate = truth.with_covariate(n, first)
        outcome = np.where(arms == 1, if_treated, if_not)
        return adjusted_passes(
            outcome, arms, covariate, alpha=allocation.alpha, threshold=truth.threshold
        )
    if method == "exact":
        events = int(first.binomial(treated, truth.treated_mean))
        control_events = int(second.binomial(control, truth.control_mean))
        table = (events, treated), (control_events, control)
        return exact_passes(*table, n=n, alpha=allocation.alpha, threshold=truth.threshold)
    return betting_passes(
        truth.outcomes(truth.treated_mean, treated, first),
        truth.outcomes(truth.control_mean, control, second),
        n=n if allocation.estimand == "sample" else INDEPENDENT,
        alpha=allocation.alpha,
        threshold=truth.threshold,
    )


def exact_passes(
    treated: tuple[int, int], control: tuple[int, int], *, n: int, alpha: float, threshold: float
) -> bool:
    """Each arm is given as its events and its units."""

    def bound(events: int, units: int, error: float) -> _Bound:
        rate = events / units
        return _Bound(
            lambda value: _too_few(math.floor(value * n), events, units, n, error),
            min(1.0, rate + 1 / n),
            _shortfall(rate * (1 - rate), units, n, error),
        )

    treated_error, control_error = arm_errors(alpha, treated[1], control[1])
    first = bound(*treated, treated_error)
    second = bound(control[1] - control[0], control[1], control_error)
    return _sum_exceeds(first, second, 1 + threshold + TOUCHING)


@lru_cache(maxsize=65536)
def _too_few(total: int, events: int, units: int, n: int, error: float) -> bool:
    return total < events or not is_plausible(total, events, units, n, error)


def betting_passes(
    treated: Floats, control: Floats, *, n: int, alpha: float, threshold: float
) -> bool:
    both = len(treated) + len(control)
    if n == INDEPENDENT:
        layout = batch_layout(both, min(len(treated), len(control)))
        x = (batch_differences(treated, control, layout) + 1) / 2
        candidate = (threshold + TOUCHING + 1) / 2
        return candidate < float(x.mean()) and Bets.on_sample(x, n, alpha / 2).rejects(candidate)

    def bound(x: Floats, error: float) -> _Bound:
        return _asked(plain_bound(x, n, error), _shortfall(float(x.var()), len(x), n, error))

    treated_error, control_error = arm_errors(alpha, len(treated), len(control))
    first, second = bound(treated, treated_error), bound(1 - control, control_error)
    return _sum_exceeds(first, second, 1 + threshold + TOUCHING)


def adjusted_passes(
    outcome: Floats, arms: ArmNumbers, covariate: Floats, *, alpha: float, threshold: float
) -> bool:
    """`betting` with one covariate, for arm 1 against control. The rows are in reveal order."""
    items = AssignedUnits(arms, covariates=(covariate,)).compared(1)

    def bound(x: Floats, arm: Arm, error: float) -> _Bound:
        usual_shortfall = _shortfall(float(x.var()), len(x), len(arms), error)
        return _asked(weighted_bound(x, arm, error), usual_shortfall)

    treated, control = outcome[arms == 1], outcome[arms == 0]
    treated_error, control_error = arm_errors(alpha, len(treated), len(control))
    first = bound(treated, items.treated, treated_error)
    second = bound(1 - control, items.control, control_error)
    return _sum_exceeds(first, second, 1 + threshold + TOUCHING)


def _asked(bound: LowerBound, usual_shortfall: float) -> _Bound:
    return _Bound(
        lambda value: value < bound.certain or bound.bets.rejects(value),
        bound.estimate,
        usual_shortfall,
    )


def _shortfall(variance: float, units: int, n: int, error: float) -> float:
    return -NormalDist().inv_cdf(error) * math.sqrt(variance * (1 / units - 1 / n)) + 1 / units


def _sum_exceeds(first: _Bound, second: _Bound, total: float) -> bool:
    """Split `total` between the two bounds, and move the split until both agree."""
    low, high = total - second.at_most, first.at_most
    part = second.usual_shortfall / (first.usual_shortfall + second.usual_shortfall)
    while high - low > 1e-11:
        split = low + part * (high - low)
        first_does = first.exceeds(split)
        if first_does == second.exceeds(total - split):
            return first_does
        low, high = (split, high) if first_does else (low, split)
        part = 0.5
    return False
