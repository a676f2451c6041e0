"""The intervals and estimates with strata, clusters and covariates, on simulated experiments."""

import numpy as np
import pytest

import trialseal
from trialseal.stats.intervals import Contrast
from trialseal.stats.methods import betting
from trialseal.stats.methods.betting_steps import items_to_read
from trialseal.stats.methods.mixture import Mixture, batch_terms
from trialseal.stats.units import AssignedUnits

OPTIONS = {"alpha": 0.05, "estimand": "sample", "binary": False, "share": None}


def experiments(count):
    """Every mix of strata, clusters and a heavy-tailed covariate, with two or three arms."""
    random = np.random.default_rng(0)
    for case in range(count):
        n = int(random.integers(20, 300))
        item = np.repeat(np.arange(n), random.integers(1, 6, n) if case & 1 else 1)
        arms = random.integers(random.integers(2, 4), size=n).astype(np.uint8)[item]
        strata = random.integers(random.choice([2, 5, n // 6]), size=n)[item]
        x = random.standard_t(2, len(item))
        outcome = np.clip(0.4 + 0.2 * x + 0.1 * arms + random.normal(0, 0.05, len(item)), 0, 1)
        columns = strata if case & 2 else None, item if case & 1 else None, (x,)[: case >> 2 & 1]
        yield Contrast.of(outcome, AssignedUnits(arms, *columns), 1, **OPTIONS)


def test_rejection_is_monotone_and_the_search_finds_its_edge():
    edges = 0
    for contrast in experiments(16):
        sample, items = contrast.pessimistic, contrast.items
        bound = betting.weighted_bound(sample.treated, items.treated, 0.0125)
        mixture = Mixture(batch_terms(sample.treated, sample.control, items), 0.05)
        for rejects, edge in (
            (bound.bets.rejects, bound.largest_rejected()),
            (lambda q, test=mixture: test.rejects(2 * q - 1), (mixture.lower_end() + 1) / 2),
        ):
            candidates = np.r_[np.linspace(0.001, 0.999, 40), edge + np.arange(-5, 6) / 2**24]
            for candidate in candidates[candidates > 0]:
                assert rejects(candidate) == (candidate <= edge)
            edges += edge > 0
    assert edges > 20


def test_the_general_betting_equals_the_plain_one_on_a_plain_design():
    random = np.random.default_rng(1)
    for n in (2, 30, 700):
        outcome, arms = random.beta(0.3, 2, n), random.permutation(np.arange(n, dtype=np.uint8) % 3)
        plain = Contrast.of(outcome, AssignedUnits(arms), 1, **OPTIONS)
        general = Contrast.of(
            outcome, AssignedUnits(arms, np.zeros(n, int), np.arange(n), ()), 1, **OPTIONS
        )
        for method in ("betting", "mixture"):
            assert general.interval(method) == pytest.approx(plain.interval(method), abs=1e-12)


def test_the_mixture_covers_opposed_strata_where_a_plain_product_overflows():
    n, random = 40_000, np.random.default_rng(2)
    strata, overflows = np.arange(n) % 2, 0
    for _ in range(16):
        halves = np.repeat([[0, 0], [1, 1]], n // 4, axis=0).astype(np.uint8)
        arms = random.permuted(halves, axis=0).ravel()
        outcome = 0.5 + arms * np.where(strata, -0.1, 0.1)
        contrast = Contrast.of(outcome, AssignedUnits(arms, strata), 1, **OPTIONS)
        lower, upper = contrast.interval("mixture")
        assert -0.01 < lower < 0 < upper < 0.01
        terms = batch_terms(
            contrast.pessimistic.treated, contrast.pessimistic.control, contrast.items
        )
        with np.errstate(over="ignore"):
            overflows += np.isinf(np.cumprod(1 + 0.9 * terms.plain / terms.bound)[-1])
    assert overflows == 16


def test_the_adjusted_estimate_is_the_coefficient_in_lins_regression():
    random = np.random.default_rng(3)
    x, treated = random.normal(size=(200, 2)), np.arange(200) < 70
    outcome = 50 + 8 * x[:, 0] + treated * (3 + 4 * x[:, 1]) + random.normal(size=200)
    centred = x - x.mean(axis=0)
    design = np.column_stack([treated, np.ones(200), centred, treated[:, None] * centred])
    found = trialseal.effect_intervals(outcome, treated, (0, 100), covariates=x)
    assert found.estimate == pytest.approx(np.linalg.lstsq(design, outcome)[0][0], abs=1e-6)


def test_neyman_on_pairs_is_the_paired_normal_interval():
    outcome = np.random.default_rng(4).random((30, 2))
    differences = outcome[:, 1] - outcome[:, 0]
    found = trialseal.effect_intervals(outcome.ravel(), [0, 1] * 30, strata=np.arange(60) // 2)
    half = 1.959964 * differences.std(ddof=1) / 30**0.5
    expected = differences.mean() - half, differences.mean() + half
    assert (found["neyman"].lower, found["neyman"].upper) == pytest.approx(expected, abs=1e-7)
    assert found.default == "mixture"


def test_in_pairs_betting_reads_only_a_tenth_of_the_root_of_n():
    """There Σ(Nₛ − kₛ)(h/k) is h itself."""
    items = AssignedUnits(np.arange(9000, dtype=np.uint8) % 2, np.arange(9000) // 2).compared(1)
    assert items_to_read(items.treated) == 9


def test_covariates_that_say_nothing_new_change_nothing():
    random = np.random.default_rng(5)
    clusters, x = np.arange(300) // 3, random.normal(size=300)
    outcome, treated = np.clip(0.5 + 0.2 * x, 0, 1), clusters % 2
    x[:20] = np.nan

    def ends(*covariates):
        found = trialseal.effect_intervals(
            outcome, treated, clusters=clusters, covariates=np.column_stack(covariates)
        )
        return [found.estimate, *(end for each in found.values() for end in vars(each).values())]

    alike_in_each_cluster = random.permuted(np.tile([0.1, 0.2, 0.7], (100, 1)), axis=1).ravel()
    filled_and_rescaled = 1e6 * np.nan_to_num(x, nan=np.nanmean(x)) + 7
    same = ends(filled_and_rescaled, np.full(300, 0.1), alike_in_each_cluster, np.full(300, np.nan))
    assert same == pytest.approx(ends(x), abs=1e-9)


def test_each_end_under_worst_case_comes_from_its_own_filling():
    random = np.random.default_rng(6)
    clusters = np.arange(400) // 2
    units = AssignedUnits(
        (clusters % 2).astype(np.uint8), clusters // 50, clusters, (random.random(400),)
    )
    outcome, gaps = random.random(400), random.random(400) < 0.1
    with_gaps, lowest, highest = (
        Contrast.of(np.where(gaps, filling, outcome), units, 1, **OPTIONS).all_intervals()
        for filling in (np.nan, 1 - units.arms, units.arms)
    )
    assert with_gaps == {m: (lowest[m][0], highest[m][1]) for m in ("betting", "mixture", "neyman")}
