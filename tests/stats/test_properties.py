"""`exact` against its definition, and what the betting search and the rescaling rely on."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest

import trialseal
from trialseal.stats.methods import betting


def fewest_by_definition(events, units, n, error):
    def tail(total):
        ways = (comb(total, j) * comb(n - total, units - j) for j in range(events, units + 1))
        return Fraction(sum(ways), comb(n, units))

    return next(total for total in range(n + 1) if tail(total) >= error)


def exact_by_definition(a, n1, b, n0, alpha):
    n = n1 + n0
    e1, e0 = alpha / 2 * n0 / n, alpha / 2 * n1 / n
    lower = fewest_by_definition(a, n1, n, e1) + fewest_by_definition(n0 - b, n0, n, e0) - n
    upper = n - fewest_by_definition(n1 - a, n1, n, e1) - fewest_by_definition(b, n0, n, e0)
    return lower / n, upper / n


def exact_interval(a, n1, b, n0, alpha):
    outcome = np.r_[np.arange(n1) < a, np.arange(n0) < b]
    treated = np.arange(n1 + n0) < n1
    found = trialseal.effect_intervals(outcome, treated, binary=True, alpha=float(alpha))["exact"]
    return pytest.approx((found.lower, found.upper), abs=1e-12)


# At 3:3 and α = 1/5, a tail of 1/20 equals an arm's error exactly.
@pytest.mark.parametrize("alpha", [Fraction(1, 20), Fraction(1, 5), Fraction(1, 2)], ids=str)
@pytest.mark.parametrize(("n1", "n0"), [(1, 1), (3, 3), (2, 8), (7, 5)])
def test_exact_meets_its_definition_on_every_small_table(n1, n0, alpha):
    for a, b in np.ndindex(n1 + 1, n0 + 1):
        assert exact_by_definition(a, n1, b, n0, alpha) == exact_interval(a, n1, b, n0, alpha)


@pytest.mark.parametrize("table", [(27, 295, 52, 307), (0, 30, 0, 40), (18, 18, 18, 18)])
def test_exact_meets_its_definition_on_larger_tables(table):
    assert exact_by_definition(*table, Fraction(1, 20)) == exact_interval(*table, 0.05)


def betting_cases(count):
    random = np.random.default_rng(0)
    for case in range(count):
        k = int(random.integers(1, 300))
        x = [
            random.random(k),
            1.0 * (random.random(k) < random.random() ** 3),
            1 - random.beta(0.05, 1, k),
            np.full(k, random.choice([0, 0.5, 1])),
            np.sort(random.random(k))[:: random.choice([-1, 1])].copy(),
        ][case % 5]
        n = int(random.choice([betting.INDEPENDENT, k + 1, 2 * k, 100 * k]))
        yield x, n, float(random.choice([1e-8, 0.0125, 0.25, 0.49]))


def test_every_mean_below_a_rejected_one_is_rejected():
    with_a_boundary = 0
    for x, n, error in betting_cases(200):
        test = betting.plain_bound(x, n, error)
        bound = test.value()
        near = np.clip(bound + np.linspace(-1e-3, 1e-3, 60), 1e-9, 1)
        candidates = np.sort(np.r_[np.linspace(0.001, 0.999, 140), near])
        rejected = [test.bets.rejects(m) for m in candidates]
        assert rejected == sorted(rejected, reverse=True)
        with_a_boundary += rejected[0] and not rejected[-1]
    assert with_a_boundary > 100


def test_the_bracketed_search_equals_a_plain_bisection():
    for x, n, error in betting_cases(400):
        test, low, high = betting.plain_bound(x, n, error), 0, 2**24
        while high - low > 1:
            middle = (low + high) // 2
            rejected = test.bets.rejects(middle / 2**24)
            low, high = (middle, high) if rejected else (low, middle)
        expected = min(max(low / 2**24, x.sum() / n if n else 0), x.mean())
        assert test.value() == pytest.approx(expected, abs=1e-15)


@pytest.mark.parametrize("estimand", ["sample", "population"])
@pytest.mark.parametrize("share", [None, 0.3, 0.8])
@pytest.mark.parametrize("binary", [False, True])
def test_rescaling_a_metric_rescales_its_intervals(estimand, share, binary):
    random = np.random.default_rng(1)
    for shift, factor in ((0, 1000), (-10, 5), (3, 1e-3), (-1e9, 3e9)):
        outcome = random.random(400).round(0 if binary else 6)
        treated = random.random(400) < (share or 0.45)
        options = {"estimand": estimand, "share": share, "binary": binary}
        plain = trialseal.effect_intervals(outcome, treated, **options)
        scaled = trialseal.effect_intervals(
            shift + factor * outcome, treated, bounds=(shift, shift + factor), **options
        )
        assert list(scaled) == list(plain)
        for name, ends in scaled.items():
            tolerance = 2**-22 if name == "betting" else 1e-9
            expected = pytest.approx((plain[name].lower, plain[name].upper), abs=tolerance)
            assert (ends.lower / factor, ends.upper / factor) == expected, name
