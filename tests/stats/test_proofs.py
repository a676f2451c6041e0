"""What the proofs for strata, clusters and covariates claim, by enumerating tiny populations.

Predictions are refitted after every item or batch here, or they would never leave ½.
"""

from collections import defaultdict
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np
import pytest

from trialseal.stats import regression
from trialseal.stats.methods import betting_steps
from trialseal.stats.methods.mixture import Mixture, batch_terms
from trialseal.stats.units import AssignedUnits

ROUNDING = 1e-12


class Item(NamedTuple):
    stratum: int
    units: int
    covariate: float
    control: float
    treated: float


POPULATION = [
    Item(0, 1, -1.0, 0.0, 0.1),
    Item(0, 3, 0.5, 0.6, 1.0),
    Item(0, 1, 2.0, 1.0, 0.7),
    Item(0, 2, 0.0, 0.2, 0.0),
    Item(1, 5, 1.0, 0.9, 1.0),
    Item(1, 1, -2.0, 0.3, 0.0),
    Item(1, 2, 0.3, 0.5, 0.4),
]
SIZES = np.array([item.units for item in POPULATION]) / np.mean([i.units for i in POPULATION])
TREATED_TOTALS = SIZES * [item.treated for item in POPULATION]
EFFECT = np.mean(TREATED_TOTALS - SIZES * [item.control for item in POPULATION])


@pytest.fixture(autouse=True)
def early_refits(monkeypatch):
    monkeypatch.setattr(regression, "REFITS", (0, 1, 2, 3))


def experiment(order, arms):
    """The compared items, and the outcomes of the treated and of the controls."""
    stratum, units, covariate, control, treated = map(
        np.array, zip(*(POPULATION[i] for i in order), strict=True)
    )
    arms, cluster = np.array(arms, np.uint8), np.repeat(np.arange(len(order)), units)
    items = AssignedUnits(arms[cluster], stratum[cluster], cluster, (covariate[cluster],)).compared(
        1
    )
    return items, treated[arms == 1], control[arms == 0]


@pytest.mark.parametrize("shrinkages", [betting_steps._SHRINKAGES, (1.0,)])
def test_each_step_has_a_conditional_mean_of_at_most_m_and_respects_its_floor(
    monkeypatch, shrinkages
):
    # Reading the whole arm makes strata run dry, and a full share makes the predictions count.
    monkeypatch.setattr(betting_steps, "items_to_read", lambda arm: arm.count)
    monkeypatch.setattr(betting_steps, "_SHRINKAGES", shrinkages)
    after = defaultdict(list)
    for first, second in product(combinations(range(4), 2), combinations(range(4, 7), 2)):
        others = sorted(set(range(7)) - {*first, *second})
        for read in permutations(first + second):
            items, treated, _ = experiment([*read, *others], [1, 1, 1, 1, 0, 2, 0])
            bets = betting_steps.weighted_bets(treated, items.treated, 0.3)
            assert bets.values == pytest.approx(TREATED_TOTALS[list(read)])
            for t in range(4):
                after[read[:t]].append((bets.x[t], bets.floors[t], bets.scales[t]))

    assert len(after) == 1 + 7 + 42 + 180
    for past, steps in after.items():
        x, floors, scales = np.array(steps).T
        assert np.ptp(floors) < ROUNDING > np.ptp(scales), "the stake may use the past alone"
        assert x.min() >= floors[0] - ROUNDING
        m = np.delete(TREATED_TOTALS, past).mean()
        if 2 in np.bincount([POPULATION[i].stratum for i in past], minlength=1):
            assert x.mean() <= m + ROUNDING
        else:
            assert x.mean() == pytest.approx(m, abs=ROUNDING)


@pytest.mark.parametrize("arms", [(1, 0, 0, 1, 2, 1, 0), (0, 1, 2, 0, 1, 1, 0)])
def test_each_product_of_the_mixture_has_a_mean_of_at_most_one(arms):
    """The arms keep their places and the items move, which gives every batching and assignment."""
    at_truth, below_truth = [], []
    for first, second in product(permutations(range(4)), permutations(range(4, 7))):
        items, treated, control = experiment(first + second, arms)
        # So few batches get several stakes only at an absurd α, on which no product depends.
        mixture = Mixture(batch_terms(treated, control, items), alpha=1.8)
        at_truth.append(np.exp(mixture.log_evidence(EFFECT)))
        below_truth.append(np.exp(mixture.log_evidence(EFFECT - 0.1)))
    means = np.mean(at_truth, axis=0)
    assert len(means) > 3
    assert ((means > 0.99) & (means <= 1 + ROUNDING)).all()
    assert (np.mean(below_truth, axis=0) > 1.01).all()
