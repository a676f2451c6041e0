"""`betting`: bound each arm's mean by the test in wealth.py, and subtract the bounds."""

from typing import NamedTuple

from ..arrays import Floats
from ..compared_items import Arm
from ..intervals import NO_INFORMATION, ArmBounds, Contrast, Ends, arm_errors
from ..regression import fit_arm
from ..threads import run_all
from .betting_steps import items_to_read, weighted_bets
from .registry import Decider, Method
from .wealth import INDEPENDENT, Bets


class LowerBound(NamedTuple):
    """A test of candidate means, with what is `certain` without it, and the mean's estimate."""

    bets: Bets
    certain: float
    estimate: float

    def value(self) -> float:
        return min(max(self.bets.largest_rejected(self.estimate), self.certain), self.estimate)


def plain_bound(outcomes: Floats, n: int, error: float) -> LowerBound:
    """For the mean of `n` units, of which `outcomes` are a random sample in random order."""
    total = float(outcomes.sum())
    certain = 0.0 if n == INDEPENDENT else total / n
    return LowerBound(Bets.on_sample(outcomes, n, error), certain, total / len(outcomes))


def weighted_bound(outcomes: Floats, arm: Arm, error: float) -> LowerBound:
    """With strata, clusters or covariates. Without any, it equals `plain_bound`."""
    estimate = fit_arm(outcomes, arm).mean
    certain = float((arm.sizes * outcomes).sum()) / arm.items.count
    return LowerBound(weighted_bets(outcomes, arm, error), certain, estimate)


def interval(contrast: Contrast) -> Ends:
    if min(contrast.sizes) == 0:
        return NO_INFORMATION
    if contrast.setting.estimand == "sample":
        return contrast.once(arm_bounds).difference()
    fillings = contrast.pessimistic, contrast.optimistic
    lowest, highest = ((sample.batch_differences + 1) / 2 for sample in fillings)
    low, high = _both_bounds(lowest, highest, None, INDEPENDENT, contrast.alpha / 2)
    return 2 * low - 1, 2 * high - 1


def arm_bounds(contrast: Contrast) -> ArmBounds:
    n = contrast.enrolled if contrast.setting.estimand == "sample" else INDEPENDENT
    treated_error, control_error = arm_errors(contrast.alpha, *contrast.sizes)
    pessimistic, optimistic, items = contrast.pessimistic, contrast.optimistic, contrast.items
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


def deciding_method(named: Decider, contrast: Contrast) -> Method:
    """What a plan names, with its rule resolved: `betting` if that reads 4/5 of each arm."""
    if named != "betting-or-mixture":
        return named
    arms = () if contrast.items is None else (contrast.items.treated, contrast.items.control)
    return "betting" if all(5 * items_to_read(arm) >= 4 * arm.count for arm in arms) else "mixture"
