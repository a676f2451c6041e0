"""Each unit has its planned chance, and the intervals cover when outcomes drift between waves."""

from collections import Counter
from fractions import Fraction
from itertools import permutations, product

import numpy as np
import pyarrow as pa
import pytest
from scipy.stats import binom

import trialseal
from trialseal.enrolment.waves.draw import draw_arms, with_arms
from trialseal.enrolment.waves.table import as_roster, from_lines
from trialseal.schemas.plan import Plan
from trialseal.stats.designs import draw


def plan_of(method, weights, **design):
    arms = dict(zip(["control", "drug", "other"], weights, strict=False))
    return Plan.model_validate(
        {
            "id": "trial",
            "units": {"id": "id", "roster": "open"},
            "design": {"method": method, "arms": arms, **design},
            "metrics": [{"name": "y", "kind": "binary"}],
        }
    )


def wave_of(plan, cells):
    """From each unit's id, stratum and cluster."""
    return from_lines(plan, "".join("{}\t\t\t{}\t{}\t\n".format(*unit) for unit in cells).encode())


def evenly_spread(count):
    """Keys that stand for all: one from the middle of each of `count` equal parts."""
    return [(2 * part + 1) * 2**63 // count for part in range(count)]


def chances(monkeypatch, plan, wave, all_keys):
    """Each unit's share of the draws in each arm, over every way that the keys can fall."""
    keys, real, tally = {}, draw.keys, Counter()

    def given_keys(seed, label, n):
        return np.array(keys[label], np.uint64) if label in keys else real(seed, label, n)

    monkeypatch.setattr(draw, "keys", given_keys)
    for each in all_keys:
        keys.update(each)
        tally.update(enumerate(draw_arms(plan, wave, bytes(32)).tolist()))
    return {place: Fraction(count, len(all_keys)) for place, count in tally.items()}


def planned(weights, units):
    shares = [Fraction(weight, sum(weights)) for weight in weights]
    return {(unit, arm): share for unit in range(units) for arm, share in enumerate(shares)}


@pytest.mark.parametrize("weights", [(1, 1), (2, 1), (1, 2, 3)])
@pytest.mark.parametrize("units", [1, 2])
def test_under_bernoulli_each_unit_has_its_chance(monkeypatch, weights, units):
    plan = plan_of("bernoulli", weights)
    wave = wave_of(plan, [(unit, "", "") for unit in range(units)])
    keys = [{"coin": each} for each in product(evenly_spread(sum(weights)), repeat=units)]
    assert chances(monkeypatch, plan, wave, keys) == planned(weights, units)


@pytest.mark.parametrize(
    ("weights", "design", "cells", "items", "strata"),
    [
        ((1, 1), {}, [(unit, "", "") for unit in "abc"], 3, 1),
        ((2, 1), {}, [(unit, "", "") for unit in "abcd"], 4, 1),
        ((1, 1, 1), {}, [(unit, "", "") for unit in "abcd"], 4, 1),
        ((1, 1), {"strata": ["s"]}, [*zip("abcde", "nsnsn", [""] * 5, strict=True)], 5, 2),
        ((1, 1), {"cluster": "c"}, [*zip("abcde", [""] * 5, "xyxzx", strict=True)], 3, 1),
    ],
)
def test_so_it_has_with_fixed_sizes_that_the_shares_do_not_divide(
    monkeypatch, weights, design, cells, items, strata
):
    plan = plan_of("complete", weights, **design)
    roundings = list(product(evenly_spread(sum(weights)), repeat=strata))
    orders = permutations(evenly_spread(items))
    keys = [{"arms": order, "round": rounding} for order, rounding in product(orders, roundings)]
    assert chances(monkeypatch, plan, wave_of(plan, cells), keys) == planned(weights, len(cells))


@pytest.mark.parametrize("method", ["bernoulli", "complete"])
def test_the_intervals_cover_when_outcomes_and_effects_drift(method):
    """From wave to wave the control's rate climbs from 0 to 90%, and a benefit turns to harm."""
    plan, random, sizes, runs = (
        plan_of(method, (2, 1)),
        np.random.default_rng(7),
        [4, 31, 8, 50],
        100,
    )
    waves = [
        wave_of(plan, [(f"{number}-{unit:02d}", "", "") for unit in range(size)])
        for number, size in enumerate(sizes)
    ]
    luck = random.random(sum(sizes))
    control = luck < np.repeat([0, 0.1, 0.5, 0.9], sizes)
    treated = luck < np.repeat([0.9, 0.7, 0.6, 0.7], sizes)
    effect, misses, estimates = treated.mean() - control.mean(), 0, []
    for _ in range(runs):
        drawn = [
            with_arms(wave, number, draw_arms(plan, wave, random.bytes(32)))
            for number, wave in enumerate(waves, start=1)
        ]
        units = as_roster(plan, pa.concat_tables(drawn), None)
        order = draw.reveal_order(random.bytes(32), len(luck))
        design = {"strata": units.strata.numbers[order]} if units.strata else {"share": 1 / 3}
        outcome = np.where(units.assignment, treated, control)[order]
        result = trialseal.effect_intervals(
            outcome, units.assignment[order], bounds=(0, 1), alpha=0.2, **design
        )
        interval = result[result.default]
        misses += not interval.lower <= effect <= interval.upper
        estimates.append(result.estimate)
    assert misses <= binom.ppf(0.999, runs, 0.2)
    assert abs(np.mean(estimates) - effect) < 4 * np.std(estimates) / runs**0.5
