"""Tests of whether the arms look as randomization would leave them."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .arrays import ArmNumbers, Floats, Indices


class Imbalance(NamedTuple):
    """A difference between two arms, in standard deviations, and its two-sided p-value."""

    difference: float
    p_value: float


def p_value_text(value: float) -> str:
    if not 1e-6 <= value <= 0.99:
        return "p < 0.000001" if value < 0.5 else "p > 0.99"
    return f"p = {np.format_float_positional(value, 2, fractional=False, trim='-')}"


def ratio_p_value(sizes: Sequence[int], shares: Sequence[Fraction]) -> float:
    """The exact binomial test of each arm against the rest, with Bonferroni's correction."""
    tested = range(1, 2) if len(sizes) == 2 else range(len(sizes))
    smallest = min(_binomial_test(sizes[arm], sum(sizes), shares[arm]) for arm in tested)
    return min(1.0, len(tested) * smallest)


def imbalance(treated: Floats, control: Floats) -> Imbalance | None:
    """The difference in means over the spread of both arms together, and its p-value.

    That spread is the one that randomization alone would give, and is zero only if all agree.
    """
    n1, n0 = len(treated), len(control)
    if not n1 or not n0:
        return None
    low, high = min(treated.min(), control.min()), max(treated.max(), control.max())
    if low == high:
        return Imbalance(0.0, 1.0)
    gap = float(treated.mean() - control.mean())
    squares = n1 * float(treated.var()) + n0 * float(control.var()) + gap**2 * n1 * n0 / (n1 + n0)
    if not 0 < squares < math.inf:
        return None
    difference = gap / math.sqrt(squares / (n1 + n0 - 1))
    if all(((arm == low) | (arm == high)).all() for arm in (treated, control)):
        seen1, seen0 = (int(np.count_nonzero(arm == high)) for arm in (treated, control))
        return Imbalance(difference, _fisher_test(seen1, n1, seen0, n0))
    return Imbalance(difference, math.erfc(abs(difference) / math.sqrt(2 * (1 / n1 + 1 / n0))))


def imbalance_of_counts(seen1: int, n1: int, seen0: int, n0: int) -> Imbalance | None:
    """`imbalance` for a category, seen in `seen1` of `n1` treated and `seen0` of `n0` controls."""
    seen, n = seen1 + seen0, n1 + n0
    if not n1 or not n0:
        return None
    if seen in (0, n):
        return Imbalance(0.0, 1.0)
    spread = math.sqrt(seen * (n - seen) / (n * (n - 1)))
    return Imbalance((seen1 / n1 - seen0 / n0) / spread, _fisher_test(seen1, n1, seen0, n0))


def imbalances_within_strata(
    values: Floats, arms: ArmNumbers, strata: Indices, arm_count: int
) -> list[Imbalance]:
    """Each treatment arm against control, over the strata that hold both.

    This is the Cochran-Mantel-Haenszel test, with the moments that randomization gives.
    """
    if not len(values):
        return []
    # Measured from a member of its own stratum, a value that strata hold constant is exactly 0.
    member = np.zeros(int(strata.max()) + 1)
    member[strata] = values
    span = float(np.ptp(values)) or 1.0
    x = values - member[strata]
    x /= span
    spread = float(np.std(values / span, ddof=len(values) > 1))
    cells, power, sums = strata * arm_count + arms, np.ones(len(x)), []
    for _ in range(4):
        sums.append(np.bincount(cells, power, len(member) * arm_count))
        power *= x
    by_arm = np.array(sums, dtype=np.float64).reshape(4, len(member), arm_count)
    step = 1.0 if np.array_equal(sums[1], sums[3]) else 0.0  # x³ = x: there are only two values
    tests = (_stratified(by_arm[..., a], by_arm[..., 0], spread, step) for a in range(1, arm_count))
    return [test for test in tests if test]


def _stratified(treated: Floats, control: Floats, spread: float, step: float) -> Imbalance | None:
    """Each arm comes as its sums of 1, x, x² and x³ in each stratum."""
    both = (treated[0] > 0) & (control[0] > 0)
    if not both.any():
        return None
    (k, treated_sum), (m, total, squares, cubes) = treated[:2, both], (treated + control)[:, both]
    mean, weight = total / m, k * (m - k) / m
    excess = float((treated_sum - k * mean).sum())
    variance = float((weight * np.maximum(squares - total * mean, 0) / (m - 1)).sum())
    if variance == 0 or spread == 0:
        return Imbalance(0.0, 1.0)
    central_cubes = cubes - 3 * mean * squares + 2 * total * mean**2
    third = float((weight * (m - 2 * k) * central_cubes / ((m - 1) * np.maximum(m - 2, 1))).sum())
    z = max(abs(excess) - step / 2, 0) / math.sqrt(variance)
    skew = math.copysign(1, excess) * third / variance / math.sqrt(variance)
    return Imbalance(excess / float(weight.sum()) / spread, min(1.0, 2 * _upper_tail(z, skew)))


def _upper_tail(z: float, skew: float) -> float:
    """The normal tail alone raises false alarms over a rare category in a small arm."""
    normal = math.erfc(z / math.sqrt(2)) / 2
    if skew < 0.01:
        return normal
    from scipy.special import gammaincc

    shape = 4 / skew**2
    return max(normal, float(gammaincc(shape, shape + z * math.sqrt(shape))))


def chance_of_one_arm_a_group(groups: Indices, arms: ArmNumbers) -> float:
    """The chance that coin flips give each group a single arm. It is 1 if a group has several."""
    arm_of_group = np.zeros(int(groups.max(initial=0)) + 1, dtype=np.uint8)
    arm_of_group[groups] = arms
    if not len(arms) or (arm_of_group[groups] != arms).any():
        return 1.0
    shares = np.bincount(arms) / len(arms)
    sizes, repeats = np.unique(np.bincount(groups), return_counts=True)
    return float(np.prod(np.minimum((shares ** sizes[:, None]).sum(axis=1), 1) ** repeats))


def _binomial_test(seen: int, n: int, share: Fraction) -> float:
    """The chance of a count that is no likelier than the one seen."""
    odds = float(share / (1 - share))
    counts, chances = _distribution(
        range(n + 1), float(n * share), lambda k: odds * (n - k) / (k + 1)
    )
    return float(chances[chances <= chances[counts == seen].sum() * (1 + 1e-7)].sum())


def _fisher_test(seen1: int, n1: int, seen0: int, n0: int) -> float:
    """Twice the smaller tail. A normal test raises false alarms over a rare category."""
    seen = seen1 + seen0
    counts, chances = _distribution(
        range(max(0, seen - n0), min(seen, n1) + 1),
        seen * n1 / (n1 + n0),
        lambda k: (seen - k) * (n1 - k) / ((k + 1) * (n0 - seen + k + 1)),
    )
    return min(1.0, 2 * float(min(chances[counts <= seen1].sum(), chances[counts >= seen1].sum())))


def _distribution(
    possible: range, mean: float, next_over_this: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """Counts and their chances, from each chance's ratio to the one before.

    `scipy.stats` has these, and takes a second to import. Counts left out are rarer than 1e-300.
    """
    reach = 40 * math.sqrt(mean) + 200
    first, last = max(possible[0], int(mean - reach)), min(possible[-1], int(mean + reach))
    counts = np.arange(first, last + 1, dtype=np.float64)
    logs = np.concatenate([[0.0], np.log(next_over_this(counts[:-1])).cumsum()])
    chances = np.exp(logs - logs.max())
    return counts, chances / chances.sum()
