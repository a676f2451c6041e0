"""The summaries against other libraries, and against their own definitions."""

import hashlib
from fractions import Fraction
from math import comb, inf

import numpy as np
import pytest
from scipy import stats

from trialseal.stats.compiled import Loop
from trialseal.stats.summaries import quantile, ranks, ratio, redraws, survival
from trialseal.stats.summaries.compared_units import ComparedUnits
from trialseal.stats.summaries.many_keys import many_keys
from trialseal.stats.summaries.permutation import permutation_interval, relative_effect
from trialseal.stats.summaries.ratio_bets import RatioBets, reads_few_items
from trialseal.stats.summaries.scores import mean_scores
from trialseal.stats.units import AssignedUnits

ROW = np.arange(60)
TREATED = ROW % 3 == 0
UNITS = AssignedUnits(TREATED.astype(np.uint8))
TIED_TIMES, STATUS = (ROW * ROW * 7 + 3 * ROW) % 23 + 1.0, (ROW * 5 % 7 < 4) * 1.0
SEED = bytes(32)


def test_kaplan_meier_with_ties_gives_the_figures_of_lifelines_0_30():
    curve = survival.curve(TIED_TIMES, STATUS, 15)
    risks = curve.risk[curve.times.searchsorted([3, 8, 15], "right") - 1]
    assert risks == pytest.approx([0.05, 0.2113766233766231, 0.4972036436469933])
    scores = survival.pseudo_values(TIED_TIMES, STATUS, 15, "risk")
    greenwood = 0.005722251134517404
    assert (scores.mean(), scores.var() / 60) == pytest.approx((risks[-1], greenwood))
    restricted_mean = survival.pseudo_values(TIED_TIMES, STATUS, 15, "mean").mean()
    assert restricted_mean == pytest.approx(11.603493155776903)
    weighted = survival.curve(TIED_TIMES, STATUS, 15, 1.0 + ROW % 3)
    assert weighted.risk[-1] == pytest.approx(0.49908274252845986)
    assert survival.at_risk(TIED_TIMES, np.array([0, 4, 13, 24])).tolist() == [60, 55, 19, 0]


def test_aalen_johansen_gives_the_figures_of_lifelines_0_30():
    times, events = ROW * 37 % 61 + 1.0, ROW * 5 % 7 % 3 * 1.0
    curve = survival.curve(times, events, 40)
    risks = curve.risk[curve.times.searchsorted([10, 25, 40], "right") - 1]
    assert risks == pytest.approx([0.06779661016949151, 0.14637904468412938, 0.24067796610169484])
    assert curve.competing[-1] == pytest.approx(0.26425269645608623)
    scores = survival.pseudo_values(times, events, 40, "risk")
    assert (scores.mean(), scores.var() / 60) == pytest.approx((risks[-1], 0.0037915368639772143))


@pytest.mark.parametrize("horizon", [15, 99])
def test_a_score_is_the_estimates_derivative_by_the_units_weight(horizon):
    events = np.where(TIED_TIMES == 23, 1, ROW * 5 % 7 % 3) * 1.0
    weights = (1.0 + ROW % 3) / 2

    def risk(weights):
        return survival.curve(TIED_TIMES, events, horizon, weights).risk[-1]

    slopes = [(risk(weights + step) - risk(weights - step)) / 2e-5 for step in 1e-5 * np.eye(60)]
    scores = survival.pseudo_values(TIED_TIMES, events, horizon, "risk", weights)
    assert scores == pytest.approx(risk(weights) + 60 * np.array(slopes), abs=1e-7)


@pytest.mark.parametrize(
    ("summary", "lowest", "highest"),
    [
        ("risk", [1, 1, 0, 0, 0, 0, 0], [1, 1, 0, 1, 0, 0, 1]),
        ("mean", [0.2, 1, 1, 0.4, 1, 1, 0], [0.2, 1, 1, 1, 1, 1, 1]),
    ],
)
def test_only_a_unit_lost_before_the_horizon_has_an_open_outcome(summary, lowest, highest):
    times, events = np.array([[2, 10, 11, 4, 10, 3, np.nan], [1, 1, 1, 0, 0, 2, np.nan]])
    low, high = survival.limits(times, events, horizon=10, summary=summary)
    assert (low.tolist(), high.tolist()) == (lowest, highest)
    known = low == high
    scores = survival.pseudo_values(times[known], events[known], 10, summary)
    assert scores == pytest.approx(low[known] * (10 if summary == "mean" else 1))


def test_a_curve_that_ends_in_censoring_before_the_horizon_gives_no_estimate():
    for last_status, known in ((0, False), (1, True), (2, True)):
        events = np.where(TIED_TIMES == 23, last_status, STATUS)
        scores = survival.survival_scores(TIED_TIMES, events, UNITS, 1, horizon=24, summary="risk")
        assert (scores.estimate is not None) == known
        assert (scores.usual(0.05) != (-inf, inf)) == known


def test_ranks_give_scipys_mann_whitney_and_brunner_munzel():
    outcome = ROW * ROW % 7 + TREATED * (ROW % 2) * 2.0
    scores, arms = ranks.rank_scores(outcome, UNITS, 1), (outcome[TREATED], outcome[~TREATED])
    assert scores.estimate == pytest.approx(2 * stats.mannwhitneyu(*arms).statistic / 800 - 1)
    assert scores.pooled() == pytest.approx(2 * stats.rankdata(outcome) / 60)
    assert scores.usual(stats.brunnermunzel(*arms).pvalue)[0] == pytest.approx(0, abs=1e-9)
    signs = np.sign(np.subtract.outer(*arms))
    assert ranks.chances(outcome, UNITS, 1) == pytest.approx(
        [(signs == s).mean() for s in (1, -1, 0)]
    )


def test_a_ratio_gives_the_figures_of_tea_tasting_1_14():
    views = ROW * 7 % 5 + ROW % 2 * 1.0
    scores = ratio.ratio_scores(ROW * ROW % 11 / 10 * views, views, UNITS, 1)
    assert scores.arms == pytest.approx((0.348, 0.427))
    assert scores.usual(0.05) == pytest.approx((-0.22701073190492785, 0.06901073190492771))
    changes = np.array([-0.18501170960187363, -0.4449067083335222, 0.19656627716038444])
    assert relative_effect(scores, 0.05, scores.usual(0.05)) == pytest.approx(1 + changes)


def test_the_usual_interval_is_welchs_and_in_pairs_the_paired_one():
    outcome = np.sin(ROW) * (1 + TREATED)
    welch = stats.ttest_ind(outcome[TREATED], outcome[~TREATED], equal_var=False)
    scores = mean_scores(outcome, UNITS, 1, binary=False)
    assert scores.usual(0.05) == pytest.approx(welch.confidence_interval())
    assert relative_effect(scores, 0.05, (-1, 1)) is None
    pairs = mean_scores(
        outcome, AssignedUnits((ROW % 2).astype(np.uint8), ROW // 2), 1, binary=False
    )
    paired = stats.ttest_rel(outcome[1::2], outcome[::2])
    assert pairs.usual(0.05) == pytest.approx(paired.confidence_interval())


def test_outcomes_that_never_vary_give_no_false_precision():
    rate, amount = (mean_scores(np.ones(60), UNITS, 1, binary=binary) for binary in (True, False))
    half = 1.959964 * (20**-2 + 40**-2) ** 0.5
    assert permutation_interval(rate, 0.05, SEED) == pytest.approx((-half, half))
    assert permutation_interval(amount, 0.05, SEED) == (-inf, inf)
    assert relative_effect(rate, 0.05, (-half, half)) == pytest.approx((1, 0, inf))


def test_the_relative_effect_holds_one_where_the_difference_holds_zero():
    scores = mean_scores(10 + np.sin(ROW) + 5 * TREATED, UNITS, 1, binary=False)
    assert relative_effect(scores, 0.05, (1, 9))[1] > 1.3
    assert relative_effect(scores, 0.05, (0, 9))[1] == 1


@pytest.mark.parametrize("strata", [ROW * 0, ROW % 7, ROW // 2])
@pytest.mark.parametrize("key_bits", [64, 2])
def test_a_redraw_treats_the_smallest_keys_of_each_stratum_and_ties_go_by_position(
    strata, key_bits
):
    drawn = np.random.default_rng(0).integers(2**key_bits, size=(20, 60), dtype=np.uint64)
    wanted = np.bincount(strata) // 2
    for keys, marked in zip(drawn, redraws.SmallestKeys(strata, wanted).mark(drawn), strict=True):
        in_order = sorted(ROW, key=keys.__getitem__)
        picked = [[i for i in in_order if strata[i] == s][:k] for s, k in enumerate(wanted)]
        assert np.flatnonzero(marked).tolist() == sorted(np.concatenate(picked))


@pytest.mark.parametrize("n", [1, 16, 17, 18, 1000])
def test_streams_made_side_by_side_are_those_of_hashlib(n):
    seed, labels = bytes(range(200, 232)), [f"redraw-{7**power}" for power in range(13)]
    for label, keys in zip(labels, many_keys(seed, labels, n), strict=True):
        assert keys.astype(">u8").tobytes() == hashlib.shake_256(seed + label.encode()).digest(
            8 * n
        )


@pytest.mark.parametrize("worth_compiling", [0, inf])
def test_each_redraw_comes_from_the_seed_and_its_number(worth_compiling, monkeypatch):
    monkeypatch.setattr(redraws, "_KEYS_WORTH_COMPILING", worth_compiling)
    values = np.sin(np.arange(3000.0))
    sums = redraws.redrawn_sums(values[None], np.zeros(3000, int), np.array([900]), SEED, 200)
    for number in (1, 16, 17, 21, 22, 200):
        stream = hashlib.shake_256(SEED + b"redraw-%d" % number).digest(24_000)
        treated = np.frombuffer(stream, ">u8").argsort()[:900]
        assert sums[0, number - 1] == pytest.approx(values[treated].sum())


def test_a_ratio_is_clipped_to_its_bounds_and_keeps_its_value_above_most():
    tops, bottoms = ratio.clipped(np.array([9.0, 1, 30, 5]), np.array([1.0, 1, 10, 0]), (2, 4), 5)
    assert (tops.tolist(), bottoms.tolist()) == ([4, 2, 15, 5], [1, 1, 5, 0])


def test_an_arm_with_no_denominator_says_nothing():
    given = TREATED * 1.0, TREATED * 2.0, UNITS, 1
    assert ratio.ratio_scores(*given).estimate is None
    assert ratio.betting_bounds(*given, bounds=(0, 3), most=2, alpha=0.05).difference() == (-3, 3)


def test_pairs_are_too_small_for_the_bets_and_two_strata_are_not():
    arms = (np.arange(2000) % 2).astype(np.uint8)
    few = [
        reads_few_items(AssignedUnits(arms, np.arange(2000) // k).compared(1)) for k in (2, 1000)
    ]
    assert few == [True, False]


def test_a_quantiles_bounds_are_the_order_statistics_that_exact_arithmetic_gives():
    def chance_of_fewer(place, among):
        ways = sum(comb(among, x) * comb(60 - among, 20 - x) for x in range(place))
        return Fraction(ways, comb(60, 20))

    error, ordered = Fraction(1, 40) * Fraction(2, 3), ROW[TREATED]
    # 0.35 × 60 is 21, which floating point can put on either side.
    first, last = (max(j for j in range(21) if chance_of_fewer(j, k) <= error) for k in (21, 40))
    bounds = quantile.quantile_bounds(ROW * 1.0, UNITS, 1, q=Fraction(35, 100), alpha=0.05)
    assert bounds[:2] == (ordered[first - 1], ordered[-last])
    assert quantile.arm_quantiles(ROW * 1.0, UNITS, 1, Fraction(35, 100)) == (18, 20)


@pytest.mark.parametrize("strata", [None, ROW % 2])
@pytest.mark.parametrize("limits", [None, (-5, 70)])
def test_a_quantile_takes_each_gap_at_its_worst(strata, limits):
    units, gaps = AssignedUnits(UNITS.arms, strata), ROW % 11 == 3

    def bounds(filling):
        outcome = np.where(gaps, filling, ROW)
        return quantile.quantile_bounds(
            outcome, units, 1, q=Fraction(1, 2), alpha=0.4, bounds=limits
        )

    low, high = (bounds(end) for end in limits or (-inf, inf))
    assert bounds(np.nan) == (low[0], high[1], low[2], high[3]) != bounds(30)


@pytest.mark.parametrize("strata", [1, 30])
def test_the_searches_guesses_change_no_bound(strata, monkeypatch):
    monkeypatch.setattr(Loop, "steps_left", -1)
    random = np.random.default_rng(strata)
    arms, views = random.integers(2, size=20_000, dtype=np.uint8), random.poisson(2, 20_000) * 1.0
    units, clicks = AssignedUnits(arms, random.integers(strata, size=20_000)), random.random(20_000)
    assert ComparedUnits(units, 1).sizes[0] > 4096

    def bounds():
        return (
            ratio.betting_bounds(
                clicks * views, views, units, 1, bounds=(0, 1), most=20, alpha=0.05
            ),
            quantile.quantile_bounds(clicks, units, 1, q=Fraction(9, 10), alpha=0.05),
        )

    guessed, search = bounds(), quantile.last_rejected
    monkeypatch.setattr(RatioBets, "largest_rejected", lambda bets, _: search(bets.rejects))
    monkeypatch.setattr(quantile, "last_rejected", lambda test, _, grid: search(test, grid=grid))
    assert bounds() == guessed
