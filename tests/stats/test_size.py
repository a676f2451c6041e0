import dataclasses
import doctest
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import binom

from trialseal import effect_intervals
from trialseal.stats.intervals import Contrast
from trialseal.stats.methods import betting
from trialseal.stats.methods.closed_form import half_width
from trialseal.stats.size import power as size_power
from trialseal.stats.size import sample_size as size
from trialseal.stats.size.sample_size import sample_size
from trialseal.stats.size.scenario import Scenario
from trialseal.stats.size.trials import adjusted_passes, betting_passes, exact_passes
from trialseal.stats.units import AssignedUnits

LOG_TERM = math.log(2 / 0.05)


def test_the_docstring_example_runs():
    assert doctest.testmod(size) == (0, 3)


def test_the_answer_is_a_mapping_that_pickles():
    found = sample_size(half_width=0.2)
    assert dict(found) == {row.method: row for row in found.methods}
    assert found.get("exact") is None
    assert pickle.loads(pickle.dumps(found)) == found


def test_widths_against_their_formulas_solved_by_hand():
    found = sample_size(half_width=5, bounds=(-100, 400), share=0.1, comparisons=2)
    log_term, wanted = math.log(2 / 0.025), 0.01
    assert found["hoeffding-mbcr"].treated == math.ceil(2 * log_term / wanted**2)
    assert found["serfling"].units == pytest.approx(log_term / 2 / 0.09 / wanted**2, abs=10)
    assert 4.999 < found["serfling"].half_width <= 5
    assert (found.method, found.units, found.alpha) == ("serfling", found["serfling"].units, 0.025)

    by_coin = sample_size(half_width=wanted, share=0.1, bernoulli=True)
    assert by_coin["hoeffding-classic"].units == math.ceil(LOG_TERM / 2 / (0.09 * wanted) ** 2)
    assert [row.method for row in by_coin.methods if "mbcr" in row.method] == []


@pytest.mark.parametrize("share", ["0.5", "0.41", "0.3", "1/3", "0.07", "0.02", "0.77", "0.95"])
def test_no_smaller_number_of_units_meets_the_width(share):
    sizes = [(n, math.floor(n * Fraction(share) + Fraction(1, 2))) for n in range(2, 2500)]
    sizes = [(n, k) for n, k in sizes if 0 < k < n]
    widths, checked = {}, 0
    for wanted in (0.95, 0.8, 0.61, 0.47, 0.33, 0.2, 0.13):
        for row in sample_size(half_width=wanted, share=float(Fraction(share))).methods:
            if row.units < 2500:
                widths[row.method] = widths.get(row.method) or [
                    half_width(row.method, n=n, treated=k, share=k / n, alpha=0.05)
                    for n, k in sizes
                ]
                first = next(i for i, width in enumerate(widths[row.method]) if width <= wanted)
                assert (row.units, row.treated) == sizes[first]
                checked += 1
    assert checked >= 10


def test_serfling_meets_the_width_in_99_of_100_coin_flip_draws():
    n = sample_size(half_width=0.2, share=0.1, bernoulli=True)["serfling"].units
    k = np.arange(1, n // 2)
    meets = np.sqrt(n * (n - k + 1) * LOG_TERM / (2 * k)) / (n - k) <= 0.2
    assert 0.99 <= binom.pmf(k[meets], n, 0.1).sum() < 0.999


def contrast(treated, control, *, n, alpha=0.05, estimand="sample", binary=False):
    outcome = np.r_[treated, control]
    flags = np.arange(len(outcome)) < len(treated)
    return Contrast(
        outcome, flags, alpha=alpha, estimand=estimand, binary=binary, share=None, enrolled=n
    )


@pytest.mark.parametrize("method", ["exact", "betting", "population"])
def test_the_direct_test_finds_the_lower_end_of_the_real_interval(method):
    random = np.random.default_rng(0)
    for _ in range(40):
        arms = [random.beta(0.3, random.uniform(0.1, 3), random.integers(1, 150)) for _ in "10"]
        n, alpha = sum(map(len, arms)) + int(random.choice([0, 60])), random.choice([0.01, 0.4])
        if method == "exact":
            arms = [arm.round() for arm in arms]
            lower, _ = contrast(*arms, n=n, alpha=alpha, binary=True).interval("exact")
            passes, arms = exact_passes, [(int(arm.sum()), len(arm)) for arm in arms]
        else:
            estimand = "sample" if method == "betting" else method
            lower, _ = contrast(*arms, n=n, alpha=alpha, estimand=estimand).interval("betting")
            passes, n = betting_passes, n if method == "betting" else betting.INDEPENDENT
        for step in (-0.02, -1e-6, 1e-6, 0.02):
            if lower + step > -1:
                assert passes(*arms, n=n, alpha=alpha, threshold=lower + step) == (step < 0)


def assert_agrees(row, power, trials=math.inf):
    assert abs(row.power - power) < 3 * math.sqrt(row.power_error**2 + 0.16 / trials)
    assert 0.8 <= row.power < 0.85


def test_the_power_of_exact_against_a_sum_over_all_tables():
    found = sample_size(baseline=0.6, effect=-0.45, better="lower", share=0.4)
    row, power = found["exact"], 0
    for a, b in np.ndindex(row.treated + 1, row.control + 1):
        arms = 1.0 * (np.arange(row.treated) < a), 1.0 * (np.arange(row.control) < b)
        if contrast(*arms, n=row.units, binary=True).interval("exact")[1] < -1e-9:
            power += binom.pmf(a, row.treated, 0.15) * binom.pmf(b, row.control, 0.6)
    assert_agrees(row, power)
    assert (found.method, found.units) == ("exact", row.units)
    variance = 0.15 * 0.85 / 0.4 + 0.6 * 0.4 / 0.6
    assert found["neyman"].units == math.ceil((1.959964 + 0.841621) ** 2 * variance / 0.45**2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.units = 1


def test_the_power_of_a_guardrail_with_three_arms_against_whole_intervals():
    """Beta(2, 2) on [-10, 10] has mean 0 and variance 20."""
    options = {"baseline": 0, "effect": 0, "sd": 20**0.5, "bounds": (-10, 10), "margin": 3}
    row = sample_size(role="guardrail", arms=3, bernoulli=True, **options)["betting"]
    random, held = np.random.default_rng(5), 0
    for _ in range(1000):
        arms = [random.beta(2, 2, k) for k in random.multinomial(row.units, [1 / 3] * 3)[:2]]
        held += contrast(*arms, n=row.units, alpha=0.025).interval("betting")[0] * 20 > -3
    assert_agrees(row, held / 1000, trials=1000)


def test_a_size_scaled_up_from_smaller_trials_has_its_power(monkeypatch):
    monkeypatch.setattr(size_power, "_most_to_simulate", lambda *_: 1000)
    row = sample_size(baseline=0.3, effect=0.045, estimand="population")["betting"]
    assert row.note.startswith("Scaled up")
    random, better = np.random.default_rng(6), 0
    for _ in range(500):
        arms = random.random(row.treated) < 0.345, random.random(row.control) < 0.3
        whole = contrast(*(1.0 * arm for arm in arms), n=row.units, estimand="population")
        better += whole.interval("betting")[0] > 0
    assert_agrees(row, better / 500, trials=500)


def test_outcomes_with_no_spread_get_the_smallest_size_that_decides():
    row = sample_size(baseline=0, effect=1, estimand="population")["betting"]

    def lower(k):
        return contrast(np.ones(k), np.zeros(k), n=2 * k, estimand="population").interval(
            "betting"
        )[0]

    smaller = min(row.treated, row.control)
    assert lower(smaller - 1) <= 0 < lower(smaller)
    assert (row.power, row.units) == (1, 2 * smaller)


@pytest.mark.parametrize("sd", [None, 0.1])
def test_the_simulated_covariate_has_its_correlation_in_both_arms(sd):
    truth = Scenario(treated_mean=0.3, control_mean=0.2, sd=sd, threshold=0, correlation=0.7)
    treated, control, covariate = truth.with_covariate(50_000, np.random.default_rng(0))
    assert np.corrcoef([covariate, treated, control])[0, 1:] == pytest.approx(0.7, abs=0.01)
    assert (treated.mean(), control.mean()) == pytest.approx((0.3, 0.2), abs=0.01)


def test_the_direct_test_with_a_covariate_finds_the_lower_end_of_the_real_interval():
    random = np.random.default_rng(0)
    for n in (12, 90, 400):
        x, arms = random.random(n), random.permutation(n).astype(np.uint8) % 2
        y = 0.6 * x + 0.2 * arms + 0.2 * random.random(n)
        lower = effect_intervals(y, arms, covariates=x, order=range(n))["betting"].lower
        for step in (-1e-6, 1e-6):
            assert adjusted_passes(y, arms, x, alpha=0.05, threshold=lower + step) == (step < 0)


def test_the_power_with_a_covariate_against_whole_intervals(monkeypatch):
    """The model is made again here: Beta(2, 2) has a variance of 1/20."""
    monkeypatch.setattr(size_power, "_FEWEST_TRIALS", 100)
    options = {"baseline": 0.5, "effect": 0, "sd": 0.05**0.5, "role": "guardrail", "margin": 0.07}
    found = sample_size(correlation=0.8, **options)
    n, random, held = found.units, np.random.default_rng(7), 0
    for _ in range(100):
        y, arms = random.beta(2, 2, n), (random.permutation(n) % 2).astype(np.uint8)
        units = AssignedUnits(arms, covariates=(0.8 * y * 20**0.5 + 0.6 * random.normal(size=n),))
        whole = Contrast.of(y, units, 1, alpha=0.05, estimand="sample", binary=False, share=None)
        held += whole.interval("betting")[0] > -0.07
    assert abs(held / 100 - found["betting"].power) < 3 * math.sqrt(2 * 0.16 / 100)
    assert found["neyman"].units == math.ceil(2.801585**2 * 4 * 0.05 * (1 - 0.8**2) / 0.07**2)
    assert found.assumptions[-1].startswith("Not covered: strata, pairs, clusters")


RATE = {"baseline": 0.1, "effect": 0.05}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give `half_width` for a width, or `baseline` and `effect`"),
        ({"half_width": 0.1, "effect": 0.1}, "no use for `effect`"),
        ({"half_width": 0.1, "arms": 3}, "no use for `arms`"),
        ({"half_width": 2}, "`half_width` must lie between 0 and 1"),
        ({"half_width": 0}, "more than 1,000,000,000 units"),
        ({"half_width": math.nan}, "not nan"),
        ({"half_width": "0.1"}, "not '0.1'"),
        ({"half_width": 0.1, "bounds": (1, 0)}, "the lower first"),
        ({**RATE, "share": 1}, "`share` must lie"),
        ({**RATE, "share": 0.5, "arms": 3}, "`share` must lie between 0.0001 and 0.49995"),
        ({**RATE, "alpha": 5}, "`alpha` must lie"),
        ({**RATE, "power": 80}, "`power` must lie between 0.5 and 0.99"),
        ({**RATE, "comparisons": 1.5}, "whole number"),
        ({**RATE, "estimand": "ate"}, "'sample' or 'population'"),
        ({**RATE, "role": "secondary"}, "'primary' or 'guardrail'"),
        ({**RATE, "baseline": 10}, "a rate of 5% is 0.05"),
        ({**RATE, "effect": 0.95}, "within the metric's bounds"),
        ({**RATE, "effect": -0.05}, "with higher values better"),
        ({**RATE, "margin": 0.05}, "no gain beyond the `margin`"),
        ({**RATE, "effect": 0, "role": "guardrail"}, "tolerated harm"),
        ({**RATE, "effect": 1e-7}, "more than 1,000,000,000 units"),
        ({**RATE, "bounds": (0, 5)}, "needs `sd`"),
        ({**RATE, "sd": 0.31}, "below 0.3, the most"),
        ({**RATE, "correlation": 0.97}, "between -0.94 and 0.94"),
        ({**RATE, "correlation": 0.5, "estimand": "population"}, "needs the sample `estimand`"),
        ({**RATE, "baseline": 0, "correlation": 0.5}, "does not vary"),
        ({"half_width": 0.1, "correlation": 0.5}, "no use for `correlation`"),
        ({**RATE, "sd": 0}, "`sd` must lie above 0"),
    ],
)
def test_impossible_requests_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        sample_size(**options)
