"""The paper's claims, and the four places where its printed form would fail."""

import math
from itertools import permutations

import numpy as np
import pytest
from scipy.stats import hypergeom

import trialseal
from trialseal.stats.designs import draw
from trialseal.stats.designs.layout import batch_layout
from trialseal.stats.methods.closed_form import half_width
from trialseal.stats.methods.studentized import penalty, studentized
from trialseal.stats.minimax import minimax_reference
from trialseal.stats.sample import Sample


def test_the_layout_exists_where_the_printed_last_batch_is_negative():
    n, treated = 1001, 100
    size = math.ceil(n / treated)
    assert n - (treated - 2) * size == -77
    assert batch_layout(n, treated) == ((1, 11, 1), (99, 10, 1))


def test_the_studentized_scale_covers_rare_harm_where_the_printed_one_does_not():
    """Y(0) = 0 for all, and Y(1) = 1 for all but 100 of 10,000 units; 100 are treated."""
    n, treated, truth = 10_000, 100, 0.99
    size = n // treated
    is_treated = np.arange(n) % size == 0
    none_of_the_100_treated = Sample(is_treated.astype(float), is_treated, None)
    assert hypergeom.pmf(0, n, 100, treated) == pytest.approx(1 - 0.636, abs=1e-3)

    lower, upper = studentized(none_of_the_100_treated, 0.05)
    assert lower <= truth <= upper
    for printed in (1 / (1 - size) + 1, 1 / (1 - 1 / size) + 1):
        terms = none_of_the_100_treated.batch_terms
        assert 1 - penalty(terms, scale=printed, cap=size, alpha=0.05) / n > truth


def test_the_studentized_interval_has_width_at_one_to_one_where_the_printed_scale_is_zero():
    is_treated = np.arange(200) % 2 == 0
    lower, upper = studentized(Sample(np.zeros(200), is_treated, None), 0.05)
    # With no spread, λ = 1/(2c) in both halves, and c = 2G = 4.
    assert upper == -lower == pytest.approx(2 * math.log(4 / 0.05) * 8 / 200)


def test_in_version_2_each_half_is_tuned_on_the_other_half_alone():
    """With a cap of 0 every prediction is 0, so the errors are the terms' squares."""
    terms, log_term = np.r_[np.tile([1.0, -1], 200), np.tile([0.9, 0.1], 200)], math.log(4 / 0.05)

    def half(errors, tuning):
        lam = math.sqrt(2 * log_term / tuning)
        return ((-math.log(1 - lam) - lam) * errors + log_term) / lam

    options = {"scale": 1, "cap": 0, "alpha": 0.05}
    assert penalty(terms, **options) == pytest.approx(half(400, 400 * 0.4**2) + half(164, 400))
    first_version = penalty(terms, separate_halves=False, **options)
    assert first_version == pytest.approx(half(400, 164) + half(164, 400))


def test_each_batch_holds_one_treated_unit_unlike_under_the_printed_composition():
    slots = np.array([1, 0, 1, 0])
    printed_breaks = 0
    for eta in map(np.array, permutations(range(4))):
        for beta in map(np.array, ([0, 1, 2, 3], [1, 0, 2, 3], [0, 1, 3, 2], [1, 0, 3, 2])):
            ours = draw.draw_mbcr(eta, beta.astype(np.uint64), 2)
            assert ours[eta].reshape(2, 2).sum(axis=1).tolist() == [1, 1]
            printed = slots[eta[beta]]
            printed_breaks += printed[np.argsort(eta)].reshape(2, 2).sum(axis=1).tolist() != [1, 1]
    assert printed_breaks > 0


def test_sub_bernoulli_under_mbcr_uses_the_narrower_lambda_of_the_appendix():
    n, size, log_term = 100_000, 10, math.log(2 / 0.05)
    batches = n // size

    def width_at(factor):
        lam = math.sqrt(2 * log_term / (factor * batches * size**2))
        return (log_term + batches * math.log(math.cosh(2 * size * lam))) / (n * lam)

    ours = half_width("sub-bernoulli-mbcr", n=n, treated=batches, share=0.1, alpha=0.05)
    assert ours == pytest.approx(width_at(4))
    assert width_at(1) / ours == pytest.approx(1.25, abs=0.01)


@pytest.mark.parametrize("share", [0.1, 0.01, 0.001])
@pytest.mark.parametrize("n", [10**6, 10**8])
def test_new_widths_follow_n_pi_and_the_classic_one_n_pi_squared(n, share):
    def scaled(method, effective):
        width = half_width(method, n=n, treated=round(n * share), share=share, alpha=0.05)
        return width * math.sqrt(effective / math.log(2 / 0.05))

    assert scaled("hoeffding-mbcr", n * share) == pytest.approx(math.sqrt(2))
    assert scaled("sub-bernoulli-mbcr", n * share) == pytest.approx(math.sqrt(8), rel=0.01)
    assert scaled("sub-bernoulli", n * share) == pytest.approx(2, rel=0.09)
    assert scaled("hoeffding-classic", n * share**2) == pytest.approx(math.sqrt(0.5), rel=0.12)


def test_the_studentized_width_follows_n_pi():
    random, scaled = np.random.default_rng(0), []
    for size in (10, 100, 1000):
        is_treated = np.arange(2000 * size) % size == 0
        lower, upper = studentized(Sample(random.random(2000 * size), is_treated, None), 0.05)
        scaled.append(upper - lower)
    assert max(scaled) / min(scaled) < 1.1


def test_sub_bernoulli_is_finite_where_its_exponential_would_overflow():
    found = trialseal.effect_intervals([0, 1, 0], [0, 1, 0], share=1e-7)["sub-bernoulli"]
    assert -1 <= found.lower <= found.upper <= 1


def test_minimax_reference():
    assert minimax_reference(treated=2000, control=18_000, share=None) == pytest.approx(
        (2000, 1 / math.sqrt(72 * 2000), 0, 2 / math.sqrt(2000))
    )
    assert minimax_reference(treated=999_000, control=1000, share=0.999) == pytest.approx(
        (1000, 1 / math.sqrt(72_000), 1 / math.sqrt(72_000) - 0.002, math.sqrt(2 / 1000))
    )
    assert minimax_reference(treated=1, control=9, share=None) == (1, None, None, 2)
