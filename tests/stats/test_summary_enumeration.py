"""Exact error rates of the new intervals, over every assignment of tiny populations."""

from fractions import Fraction
from itertools import combinations, permutations, product
from math import ceil

import numpy as np
import pytest

from trialseal.stats.intervals import Contrast
from trialseal.stats.methods.arm_pair import arm_errors
from trialseal.stats.summaries import permutation, quantile, ratio, ratio_bets, survival
from trialseal.stats.summaries.compared_units import ComparedUnits
from trialseal.stats.summaries.ranks import rank_scores
from trialseal.stats.summaries.scores import mean_scores
from trialseal.stats.units import AssignedUnits


def subsets(strata, treated):
    """Every choice of `treated[s]` items from each stratum s, as a row of flags."""
    picks = [combinations(np.flatnonzero(strata == s), k) for s, k in enumerate(treated)]
    return np.array([np.isin(range(len(strata)), np.concatenate(p)) for p in product(*picks)])


# Each item's stratum, the treated items of each stratum, and each item's number of units.
DESIGNS = {
    "plain": ([0] * 8, [3], [1] * 8),
    "strata": ([0, 1, 0, 1, 0, 1, 0, 1, 1], [1, 3], [1] * 9),
    "pairs": (np.arange(10) // 2, [1] * 5, [1] * 10),
    "clusters": ([0] * 7, [3], [1, 4, 2, 1, 1, 3, 1]),
    "covariate": ([0] * 8, [3], [1] * 8),
    "all, with a third arm": ([0, 0, 0, 0, 1, 1, 1, 1], [2, 2], [2, 1, 3, 1, 1, 2, 1, 1]),
}
ROW = np.arange(20)
SKEWED = np.exp(3 * np.sin(ROW * 2.3))
SCORES = {
    "skewed": lambda n, units: mean_scores(SKEWED[:n], units, 1, binary=False),
    "tied rate": lambda n, units: mean_scores((ROW[:n] % 5 < 2) * 1.0, units, 1, binary=True),
    "tied ranks": lambda n, units: rank_scores(ROW[:n] * 3 % 4 * 1.0, units, 1),
    "ratio": lambda n, units: ratio.ratio_scores(SKEWED[:n], ROW[:n] % 4 * 1.0, units, 1),
    "risk": lambda n, units: survival.survival_scores(
        ROW[:n] * 5 % 7 * 1.0, (ROW[:n] + 1) % 3 * 1.0, units, 1, horizon=5, summary="risk"
    ),
}


def permutation_ends(design, score, monkeypatch, alpha):
    """For each assignment, with all the others as its redraws, and before any widening."""
    strata, treated, sizes = map(np.array, DESIGNS[design])
    every, item = subsets(strata, treated), np.repeat(np.arange(len(sizes)), sizes)
    third = [2, 2] if "third" in design else []  # one item more in each stratum
    stratum = np.r_[strata[item], np.arange(len(third))]
    cluster = np.r_[item, len(sizes) + np.arange(len(third))]
    covariates = (np.cos(cluster * 1.7),) if design.startswith(("covariate", "all")) else None
    monkeypatch.setattr(permutation, "redraw_count", lambda *_: len(every) - 1)
    ends = []
    for number, flags in enumerate(every):
        others = np.delete(every, number, axis=0).T
        monkeypatch.setattr(permutation, "redrawn_sums", lambda sums, *_, z=others: sums @ z)
        units = AssignedUnits(
            np.r_[flags[item], third].astype(np.uint8), stratum, cluster, covariates
        )
        ends.append(permutation.shifts_not_rejected(score(len(cluster), units), alpha, b""))
    return np.array(ends).T


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("outcome", SCORES)
def test_with_no_effect_a_false_verdict_is_no_likelier_than_alpha(design, outcome, monkeypatch):
    lower, upper = permutation_ends(design, SCORES[outcome], monkeypatch, 0.3)
    rates = (lower > 0).mean(), (upper < 0).mean()
    assert max(rates) <= 0.15
    assert outcome != "skewed" or sum(rates) > 0.15  # ties alone may keep it well under


@pytest.mark.parametrize("design", DESIGNS)
def test_an_effect_that_is_the_same_for_all_is_covered_as_exactly(design, monkeypatch):
    def shifted(n, units):
        return mean_scores(SKEWED[:n] + 7 * (units.arms == 1), units, 1, binary=False)

    lower, upper = permutation_ends(design, shifted, monkeypatch, 0.3)
    assert 0.05 < (lower > 7).mean() <= 0.15
    assert 0.05 < (upper < 7).mean() <= 0.15


@pytest.mark.parametrize("q", [Fraction(1, 2), Fraction(3, 10), Fraction(3, 4)])
@pytest.mark.parametrize("values", [ROW[:10] * 1.0, ROW[:10] // 3 * 1.0], ids=["distinct", "tied"])
def test_each_exact_bound_on_a_quantile_misses_no_more_than_its_share(values, q):
    truth, misses = values[ceil(q * 10) - 1], []
    for flags in subsets(np.zeros(10), [4]):
        arms = flags.astype(np.uint8)
        arms[np.flatnonzero(~flags)[:2]] = 2
        low, high, *_ = quantile.quantile_bounds(values, AssignedUnits(arms), 1, q=q, alpha=0.9)
        misses.append((low > truth, high < truth))
    assert 0 < np.mean(misses, axis=0).max() <= arm_errors(0.9, 4, 4)[0]


@pytest.mark.parametrize("summary", ["risk", "mean"])
def test_censoring_that_hides_the_worst_cannot_break_the_guarantee(summary):
    """Treated units are lost just before their event, so that the treatment looks good."""
    times, ends = np.array([2.0, 3, 3, 4, 5, 6, 9, 9]), []
    for flags in subsets(np.zeros(8), [4]):
        low, high = survival.limits(times - flags / 2, 1.0 * ~flags, horizon=7, summary=summary)
        units, options = (
            AssignedUnits(flags.astype(np.uint8)),
            {"estimand": "sample", "share": None},
        )
        contrast = Contrast.of(low, units, 1, highest=high, alpha=0.6, binary=True, **options)
        ends.append(contrast.interval("exact" if summary == "risk" else "serfling"))
    lower, upper = np.array(ends).T
    assert max((lower > 0).mean(), (upper < 0).mean()) <= 0.3
    assert (upper - lower).max() < 2


BETTING_DESIGNS = {
    "plain": ([0] * 6, [3], [1] * 6),
    "clusters": ([0] * 6, [3], [1, 3, 1, 2, 1, 2]),
    "strata that run dry": ([0, 0, 0, 1, 1, 1], [1, 2], [1, 2, 1, 1, 1, 2]),
}


def readings(design):
    """The units, and their rows, for every order in which the treated items can be read.

    The treated arm's bounds do not depend on where the other items stand.
    """
    strata, treated, sizes = map(np.array, BETTING_DESIGNS[design])
    item = np.repeat(np.arange(len(sizes)), sizes)
    for flags in subsets(strata, treated):
        for read in permutations(np.flatnonzero(flags)):
            order = np.r_[read, np.flatnonzero(~flags)]
            rows = np.concatenate([np.flatnonzero(item == i) for i in order])
            clusters = np.repeat(np.arange(len(order)), sizes[order])
            arms = flags[item[rows]].astype(np.uint8)
            yield AssignedUnits(arms, strata[item[rows]], clusters), rows


@pytest.fixture
def read_to_the_end(monkeypatch):
    """The proof holds however far the arm is read, and tiny strata would stop it at once."""
    monkeypatch.setattr(ratio_bets, "items_to_read", lambda arm: arm.count)


@pytest.mark.usefixtures("read_to_the_end")
@pytest.mark.parametrize("design", BETTING_DESIGNS)
def test_at_the_true_ratio_the_bets_gain_nothing_on_average_and_never_ruin(design):
    n = sum(BETTING_DESIGNS[design][2])
    bottoms = (ROW[:n] % 3 + 1) / 3
    tops, wealths = bottoms * (ROW[:n] % 4 > 1), []
    for units, rows in readings(design):
        side = ComparedUnits(units, 1).treated
        totals = [side.item_totals(side.select(column[rows])) for column in (tops, bottoms)]
        bets = ratio_bets.RatioBets(*totals, ratio_bets.Steps(side.arm), np.full(3, 50.0), 0.01)
        wealths.append(bets.play(tops.sum() / bottoms.sum(), 0.01, slice(0, None)))
    assert min(wealths) >= 0.01 * 0.1**3 * (1 - 1e-9)
    assert np.mean(wealths) <= 0.01 + 1e-15 < max(wealths)
    assert "strata" in design or np.mean(wealths) == pytest.approx(0.01)


@pytest.mark.usefixtures("read_to_the_end")
@pytest.mark.parametrize("design", BETTING_DESIGNS)
def test_each_betting_bound_on_a_ratio_or_a_median_misses_no_more_than_its_share(design):
    n, alpha = sum(BETTING_DESIGNS[design][2]), 0.99
    views = np.array([2.0, 2, 1, 2, 2, 0, 2, 1, 2, 2])[:n]
    clicks, values = views * (ROW[:n] < n / 2), ROW[:n] * 1.0
    truths, ends = np.array([clicks.sum() / views.sum(), ceil(n / 2) - 1]), []
    for units, rows in readings(design):
        given = clicks[rows], views[rows], units, 1
        of_ratio = ratio.betting_bounds(*given, bounds=(0, 1), most=2, alpha=alpha)
        of_median = quantile.quantile_bounds(values[rows], units, 1, q=Fraction(1, 2), alpha=alpha)
        ends.append([of_ratio[:2], of_median[:2]])
    lower, upper = np.array(ends).transpose(2, 0, 1)
    misses = np.mean([lower > truths, upper < truths], axis=1)
    assert misses.max() <= arm_errors(alpha, 3, 3)[0]
    assert (lower.max(axis=0) > 0).all()
