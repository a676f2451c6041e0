"""`betting`: bound each arm's mean by the test in wealth.py, and subtract the bounds."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compared_items import Arm
from ..compiled import Loop
from ..threads import run_all
from .arm_pair import NO_INFORMATION, ArmBounds, ArmPair, Ends, arm_errors
from .betting_guess import guess_bound
from .betting_steps import reads_most, weighted_bets
from .registry import Decider, Method
from .search import last_rejected
from .wealth import INDEPENDENT, Bets


class LowerBound(NamedTuple):
    """A test of candidate means, with what is `certain` without it, and the mean's estimate."""

    bets: Bets
    certain: float
    estimate: float

    def value(self) -> float:
        return min(max(self.largest_rejected(), self.certain), self.estimate)

    def largest_rejected(self) -> float:
        if not len(self.bets.x):
            return 0.0
        guess = guess_bound(self.bets, self.estimate)
        tried = self.bets.rejects_each(guess.likely_probes())
        return last_rejected(lambda m: tried[m] if m in tried else self.bets.rejects(m), guess)


def plain_bound(outcomes: Floats, n: int, error: float) -> LowerBound:
    """For the mean of `n` units, of which `outcomes` are a random sample in random order."""
    total = float(outcomes.sum())
    certain = 0.0 if n == INDEPENDENT else total / n
    return LowerBound(Bets.on_sample(outcomes, n, error), certain, total / len(outcomes))


def weighted_bound(outcomes: Floats, arm: Arm, error: float) -> LowerBound:
    """With strata, clusters or covariates. Without any, it equals `plain_bound`."""
    estimate = arm.fit(outcomes).mean
    certain = float((arm.sizes * outcomes).sum()) / arm.items.count
    return LowerBound(weighted_bets(outcomes, arm, error), certain, estimate)


def interval(pair: ArmPair) -> Ends:
    if min(pair.sizes) == 0:
        return NO_INFORMATION
    if pair.setting.estimand == "sample":
        return pair.once(arm_bounds).difference()
    fillings = pair.pessimistic, pair.optimistic
    lowest, highest = ((sample.batch_differences + 1) / 2 for sample in fillings)
    low, high = _both_bounds(lowest, highest, None, INDEPENDENT, pair.alpha / 2)
    return 2 * low - 1, 2 * high - 1


def arm_bounds(pair: ArmPair) -> ArmBounds:
    n = pair.enrolled if pair.setting.estimand == "sample" else INDEPENDENT
    treated_error, control_error = arm_errors(pair.alpha, *pair.sizes)
    pessimistic, optimistic, items = pair.pessimistic, pair.optimistic, pair.items
    treated = control = None
    if items is not None:
        treated, control = items.treated, items.control
        _ = items.cells  # made once, before two threads ask for them
    return ArmBounds(
        *_both_bounds(pessimistic.treated, optimistic.treated, treated, n, treated_error),
        *_both_bounds(optimistic.control, pessimistic.control, control, n, control_error),
    )


def _both_bounds(lowest: Floats, highest: Floats, arm: Arm | None, n: int, error: float) -> Ends:
    def low(x: Floats) -> float:
        return (plain_bound(x, n, error) if arm is None else weighted_bound(x, arm, error)).value()

    lower, mirrored = run_all([lambda: low(lowest), lambda: low(1 - highest)], len(lowest))
    return lower, 1 - mirrored


def deciding_method(named: Decider, pair: ArmPair) -> Method:
    """What a plan names, with its rule resolved: `betting` if that reads 4/5 of each arm."""
    if named != "betting-or-mixture":
        return named
    return "betting" if pair.items is None or reads_most(pair.items) else "mixture"


def load_compiled_loops() -> None:
    """Start numba early, for a caller who expects many units and is still reading them."""
    Loop.steps_left = -1
    plain_bound(np.zeros(4096), INDEPENDENT, 0.5).value()
