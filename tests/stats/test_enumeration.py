"""Exact miss probabilities: every assignment and every reveal order of tiny populations."""

from collections import Counter
from functools import cache
from itertools import combinations_with_replacement, permutations, product
from typing import NamedTuple

import numpy as np
import pytest

from trialseal.stats.designs import draw
from trialseal.stats.intervals import Contrast
from trialseal.stats.methods import betting
from trialseal.stats.methods.registry import METHOD_VERSIONS

# A potential outcome is one of these states: what the analyst sees, and what is true.
ZERO, ONE, PART, HIDDEN_ZERO, HIDDEN_ONE = range(5)
SEEN = np.array([0, 1, 0.3, np.nan, np.nan])
TRUE = np.array([0, 1, 0.3, 0, 1])
BINARY_UNITS = list(product((ZERO, ONE), repeat=2))
ROUNDING = 1e-9


class Design(NamedTuple):
    """Arms by position in the reveal order, each with its probability."""

    assignments: tuple
    share: float | None = None
    other_arms: bool = False


def equally_likely(assignments):
    counts = Counter(assignments)
    return tuple((arms, count / counts.total()) for arms, count in counts.items())


def complete(*sizes):
    arms = np.repeat(range(len(sizes)), sizes).tolist()
    return Design(equally_likely(permutations(arms)), other_arms=len(sizes) > 2)


def mbcr(control, treated):
    n = control + treated
    keys = np.array(list(permutations(range(n))), dtype=np.uint64)
    return Design(equally_likely(tuple(draw.draw_mbcr(np.arange(n), k, treated)) for k in keys))


def bernoulli(n, *shares):
    draws = product(range(len(shares)), repeat=n)
    weighted = tuple((arms, np.prod([shares[arm] for arm in arms])) for arms in draws)
    return Design(weighted, shares[1] / (shares[0] + shares[1]), len(shares) > 2)


@cache
def statements(states, treated, n, share, other_arms, estimand, alpha, binary):
    """Bounds on the treated mean and on the control mean, or on their difference."""
    contrast = Contrast(
        SEEN[list(states)],
        np.array(treated, dtype=bool),
        alpha=alpha,
        estimand=estimand,
        binary=binary,
        share=share,
        enrolled=n,
        other_arms=other_arms,
    )
    found = contrast.all_intervals()
    arms = {
        m: contrast.arm_bounds(m)
        for m in ("exact", "betting")
        if m in found and min(contrast.sizes)
    }
    return found, arms


def misses(design, rosters, weights, means, *, estimand, alpha, binary):
    """The probability that each end of each statement is wrong. Rosters are in reveal order."""
    control, treated = means
    effect, n, total = treated - control, rosters.shape[1], Counter()
    for arms, chance in design.assignments:
        pair = [place for place in range(n) if arms[place] < 2]
        flags = [int(arms[place]) for place in pair]
        seen = np.minimum(rosters[:, pair, flags], HIDDEN_ZERO)
        codes = seen @ 4 ** np.arange(len(pair))
        _, first, which = np.unique(codes, return_index=True, return_inverse=True)
        for states, weight in zip(seen[first].tolist(), np.bincount(which, weights), strict=True):
            setting = n, design.share, design.other_arms, estimand, alpha, binary
            found, arm_bounds = statements(tuple(states), tuple(flags), *setting)
            gaps = {m: (low - effect, effect - high) for m, (low, high) in found.items()}
            for method, b in arm_bounds.items():
                # An end of the relative effect can be wrong only if one of its two bounds is.
                gaps[f"ratio by {method}"] = (
                    max(b.treated_low - treated, control - b.control_high),
                    max(treated - b.treated_high, b.control_low - control),
                )
            for name, ends in gaps.items():
                total[name, "lower"] += chance * weight * (ends[0] > ROUNDING)
                total[name, "upper"] += chance * weight * (ends[1] > ROUNDING)
    return total


def worst_misses(design, populations, estimand, alpha, binary=True):
    """A population lists each unit's two states. For that estimand, units are drawn from it."""
    worst, n = Counter(), len(design.assignments[0][0])
    for units in populations:
        if estimand == "sample":
            rosters = np.array(list(set(permutations(units))))
            weights = np.full(len(rosters), 1 / len(rosters))
        else:
            kinds, counts = np.unique(units, axis=0, return_counts=True)
            picks = np.array(list(product(range(len(kinds)), repeat=n)))
            rosters, weights = kinds[picks], (counts / n)[picks].prod(axis=1)
        means = TRUE[np.array(units)].mean(axis=0)
        found = misses(
            design, rosters, weights, means, estimand=estimand, alpha=alpha, binary=binary
        )
        for (name, _), chance in found.items():
            worst[name] = max(worst[name], chance)
    return worst


def mixtures(first, second, n):
    return [[first] * count + [second] * (n - count) for count in range(1, n)]


def binary_populations(n):
    """Two kinds of unit, in every proportion: no effect, opposed effects and one-arm effects."""
    pairs = [((0, 0), (1, 1)), ((0, 1), (1, 0)), ((0, 0), (0, 1)), ((1, 1), (0, 1))]
    return [units for pair in pairs for units in mixtures(*pair, n)]


def assert_covered(worst, alpha, expected):
    guaranteed = {name: chance for name, chance in worst.items() if name != "neyman"}
    assert {name for name in guaranteed if not name.startswith("ratio")} == expected
    assert "ratio by betting" in guaranteed
    assert {name: p for name, p in guaranteed.items() if p > alpha / 2 + ROUNDING} == {}


ALL = set(METHOD_VERSIONS) - {"neyman", "mixture"}
UNBATCHED = ALL - {"hoeffding-mbcr", "sub-bernoulli-mbcr"}
DESIGNS = {
    "mbcr 3:3": (mbcr(3, 3), ALL),
    "mbcr with uneven batches": (mbcr(3, 2), ALL),
    "mbcr holdout": (mbcr(2, 4), ALL),
    "complete 3:2": (complete(3, 2), ALL),
    "bernoulli 30%": (bernoulli(4, 0.7, 0.3), UNBATCHED),
    "bernoulli 60%": (bernoulli(4, 0.4, 0.6), UNBATCHED),
    "three arms": (complete(2, 2, 1), ALL),
    "three arms by coin": (bernoulli(3, 0.4, 0.4, 0.2), UNBATCHED),
}
levels = pytest.mark.parametrize("alpha", [0.05, 0.5])
estimands = pytest.mark.parametrize("estimand", ["sample", "population"])


def offered(methods, estimand, *, binary=True, other_arms=False):
    if other_arms and estimand == "sample":
        methods = {"exact", "betting"}
    return methods if binary and estimand == "sample" else methods - {"exact"}


@levels
@estimands
@pytest.mark.parametrize("name", DESIGNS)
def test_each_end_misses_at_most_half_of_alpha(name, estimand, alpha):
    design, methods = DESIGNS[name]
    populations = binary_populations(len(design.assignments[0][0]))
    worst = worst_misses(design, populations, estimand, alpha)
    assert_covered(worst, alpha, offered(methods, estimand, other_arms=design.other_arms))


def test_every_binary_population_of_six_units_is_covered_and_misses_do_occur():
    populations = combinations_with_replacement(BINARY_UNITS, 6)
    worst = worst_misses(mbcr(3, 3), populations, "sample", 0.5)
    assert_covered(worst, 0.5, ALL)
    assert min(worst[m] for m in ("exact", "betting", "serfling", "hoeffding-mbcr")) > 0


@levels
@estimands
def test_outcomes_between_the_bounds(estimand, alpha):
    populations = mixtures((PART, PART), (ONE, ONE), 6) + mixtures((PART, ZERO), (ZERO, PART), 6)
    worst = worst_misses(mbcr(3, 3), populations[::2], estimand, alpha, binary=False)
    assert_covered(worst, alpha, offered(ALL, estimand, binary=False))


HIDING = [
    *mixtures((ONE, ONE), (ZERO, HIDDEN_ZERO), 6)[::2],
    *mixtures((HIDDEN_ONE, HIDDEN_ZERO), (ZERO, ONE), 6)[::2],
    *mixtures((HIDDEN_ZERO, HIDDEN_ONE), (ONE, ZERO), 6)[::2],
]


@levels
@estimands
def test_outcomes_that_go_missing_by_arm_and_value(estimand, alpha):
    assert_covered(worst_misses(mbcr(3, 3), HIDING, estimand, alpha), alpha, offered(ALL, estimand))


@pytest.mark.parametrize("error", [0.025, 0.25])
@pytest.mark.parametrize("independent", [False, True])
def test_one_betting_bound_spends_most_of_its_error_and_no_more(error, independent):
    """Alone, a bound has none of the slack that adding two of them brings."""
    n, read, worst = 40, 9, 0
    samples = np.array(list(product((0.0, 1.0), repeat=read)))
    size = betting.INDEPENDENT if independent else n
    bounds = np.array([betting.plain_bound(x, size, error).value() for x in samples])
    for events in range(n + 1):
        chance = events / n
        if not independent:
            chance = (events - (samples.cumsum(axis=1) - samples)) / (n - np.arange(read))
        likelihood = np.where(samples == 1, chance, 1 - chance).prod(axis=1)
        assert likelihood.sum() == pytest.approx(1)
        worst = max(worst, likelihood[bounds > events / n + ROUNDING].sum())
    assert error / 2 < worst <= error


def test_the_check_fails_the_normal_interval():
    assert worst_misses(mbcr(3, 3), binary_populations(6), "sample", 0.05)["neyman"] >= 0.5


def test_the_check_fails_intervals_that_are_built_for_a_lower_level():
    worst = worst_misses(mbcr(3, 3), binary_populations(6), "sample", 0.5)
    with pytest.raises(AssertionError, match="exact"):
        assert_covered({"ratio by betting": 0, "exact": worst["exact"]}, 0.05, {"exact"})


def test_the_check_fails_if_missing_outcomes_are_counted_as_zero():
    roster = np.array([[(ZERO, ZERO)] * 6])
    options = {"estimand": "sample", "alpha": 0.5, "binary": True}
    # In truth every treated outcome is a hidden one.
    found = misses(mbcr(3, 3), roster, np.ones(1), (0, 1), **options)
    assert found["exact", "upper"] == found["betting", "upper"] == pytest.approx(1)
