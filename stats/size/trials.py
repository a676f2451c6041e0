"""One simulated experiment, and whether its lower end passes a threshold.

That is all a verdict asks, and it takes far fewer passes over the outcomes than the interval.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..decision import TOUCHING
from ..designs.batches import batch_differences
from ..designs.layout import batch_layout
from ..intervals import arm_errors
from ..methods.exact import is_plausible
from ..methods.registry import Method
from ..methods.wealth import INDEPENDENT, Bets
from .design import Design


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The truth, on outcomes in [0, 1] of which higher is better. `sd` is None for a rate."""

    treated_mean: float
    control_mean: float
    sd: float | None
    threshold: float

    @property
    def lead(self) -> float:
        return self.treated_mean - self.control_mean - self.threshold

    def variance(self, mean: float) -> float:
        return mean * (1 - mean) if self.sd is None else self.sd**2

    def outcomes(self, mean: float, count: int, random: np.random.Generator) -> Floats:
        if self.sd is None:
            return (random.random(count) < mean).astype(np.float64)
        weight = mean * (1 - mean) / self.sd**2 - 1
        return random.beta(mean * weight, (1 - mean) * weight, count)


class _Bound(NamedTuple):
    """An arm's lower bound, known only by asking whether it exceeds a value."""

    exceeds: Callable[[float], bool]
    at_most: float
    usual_shortfall: float


def trial_passes(method: Method, design: Design, truth: Scenario, n: int, trial: int) -> bool:
    # A trial keeps its streams at every n, so that power changes smoothly with n.
    coins, first, second = (np.random.default_rng([trial, stream]) for stream in range(3))
    if design.bernoulli:
        shares = [float(design.share), float(design.control_share), 0.0]
        treated, control, _ = coins.multinomial(n, shares).tolist()
    else:
        treated, control = design.sizes(n)
    if min(treated, control) < 1:
        return False
    if method == "exact":
        events = int(first.binomial(treated, truth.treated_mean))
        control_events = int(second.binomial(control, truth.control_mean))
        table = (events, treated), (control_events, control)
        return exact_passes(*table, n=n, alpha=design.alpha, threshold=truth.threshold)
    return betting_passes(
        truth.outcomes(truth.treated_mean, treated, first),
        truth.outcomes(truth.control_mean, control, second),
        n=n if design.estimand == "sample" else INDEPENDENT,
        alpha=design.alpha,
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
        bets, total = Bets.on_sample(x, n, error), float(x.sum())
        return _Bound(
            lambda value: value < total / n or bets.rejects(value),
            total / len(x),
            _shortfall(float(x.var()), len(x), n, error),
        )

    treated_error, control_error = arm_errors(alpha, len(treated), len(control))
    first, second = bound(treated, treated_error), bound(1 - control, control_error)
    return _sum_exceeds(first, second, 1 + threshold + TOUCHING)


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
