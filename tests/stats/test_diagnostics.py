from fractions import Fraction
from math import comb

import numpy as np
import pytest
from scipy import stats

from trialseal.stats.diagnostics import (
    chance_of_one_arm_a_group,
    imbalance,
    imbalance_of_counts,
    imbalances_within_strata,
    ratio_p_value,
)


def test_one_unit_of_a_rare_category_in_a_small_arm_is_no_alarm():
    treated, control = np.zeros(100), np.zeros(9900)
    treated[0] = control[:4] = 1
    at_least_one = 1 - comb(9995, 100) / comb(10_000, 100)
    assert imbalance(treated, control).p_value == pytest.approx(2 * at_least_one)


def test_a_constant_column_is_balanced_and_an_empty_arm_is_not_judged():
    assert imbalance(np.ones(3), np.ones(5)) == (0, 1)
    assert imbalance(np.ones(0), np.ones(5)) is None


def test_three_arms_are_each_tested_against_the_rest():
    # All 9 units in one arm has the chance 3⁻⁹, and no other count is as rare.
    assert ratio_p_value([9, 0, 0], [Fraction(1, 3)] * 3) == pytest.approx(3 * 3**-9)


def test_the_exact_tests_give_scipys_p_values():
    random = np.random.default_rng(0)
    for n in (2, 3, 7, 40, 1001, 90_000, 50_000_000):
        for share in map(Fraction, ("1/2", "1/3", "19/20", "1/10000")):
            for z in (0, *random.normal(0, 3, 3)):
                k = int(np.clip(n * share + z * (n * share * (1 - share)) ** 0.5, 0, n))
                expected = stats.binomtest(k, n, float(share)).pvalue
                found = ratio_p_value([n - k, k], [1 - share, share])
                assert found == pytest.approx(expected, abs=1e-10, rel=0)
                if n < 10**6:  # beyond that, SciPy's own tail takes seconds
                    n1, seen = max(1, int(n * share)), n // 3
                    seen1 = int(np.clip(k // 3, max(0, seen - n + n1), min(seen, n1)))
                    law = stats.hypergeom(n, seen, n1)
                    expected = min(1, 2 * min(law.cdf(seen1), law.sf(seen1 - 1)))
                    found = imbalance_of_counts(seen1, n1, seen - seen1, n - n1).p_value
                    assert found == pytest.approx(expected, abs=1e-10, rel=0)


def test_counts_and_indicators_give_the_same_imbalance():
    indicators = 1.0 * (np.arange(30) < 12), 1.0 * (np.arange(50) < 9)
    assert imbalance_of_counts(12, 30, 9, 50) == pytest.approx(imbalance(*indicators))


def within(values, arms, strata):
    (found,) = imbalances_within_strata(
        np.array(values, float), np.array(arms, np.uint8), np.array(strata), 2
    )
    return found


def test_in_pairs_the_test_within_strata_is_mcnemars():
    # 15 pairs have the trait in the treated unit alone, 5 in the control alone, 10 in both.
    values = [1, 0] * 15 + [0, 1] * 5 + [1, 1] * 10
    found = within(values, [1, 0] * 30, np.arange(60) // 2)
    assert found.p_value == pytest.approx(stats.chi2.sf((15 - 5 - 1) ** 2 / 20, 1))
    assert found.difference == pytest.approx(10 / 30 / np.std(values, ddof=1))


def test_within_strata_the_p_value_rests_on_the_moments_of_all_assignments():
    values, strata = np.array([9, 1, 2, 0, 3.5, 20, 11, 12, 10]), [0] * 5 + [1] * 4
    totals = np.add.outer(values[:5], values[5:]).ravel()  # one treated unit in each stratum
    law = stats.pearson3(stats.skew(totals), totals.mean(), totals.std())
    found = within(values, [1, 0, 0, 0, 0, 1, 0, 0, 0], strata)
    assert found.p_value == pytest.approx(2 * law.sf(9 + 20))


def test_what_strata_hold_constant_is_balanced_whatever_their_shares():
    arms, strata = [1] * 20 + [0] * 100 + [1] * 80, np.arange(200) // 100
    assert within(0.1 + 0.7 * strata, arms, strata) == (0, 1)


def test_a_rare_category_in_a_small_arm_is_no_alarm_within_strata_either():
    values, arms = np.zeros(10_000), np.arange(10_000) < 20
    values[[0, 50, 51]] = 1  # one of the three is treated, which has a chance of 0.006
    assert within(values, arms, np.arange(10_000) % 2).p_value > 0.002


def test_the_chance_that_each_group_has_one_arm():
    groups, arms = np.arange(12) // 3, np.repeat([0, 1, 1, 0], 3).astype(np.uint8)
    assert chance_of_one_arm_a_group(groups, arms) == pytest.approx((2 / 8) ** 4)
    assert chance_of_one_arm_a_group(groups, np.roll(arms, 1)) == 1
