"""Fixed sets of units with strata, clusters or covariates, and randomized experiments on them."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from trialseal.stats.designs.draw import reveal_order
from trialseal.stats.designs.items import Items
from trialseal.stats.designs.registry import design_named
from trialseal.stats.units import AssignedUnits


@dataclass(frozen=True)
class Model:
    """`outcomes` has a row for each arm. With `chances`, each unit gets a coin flip of its own."""

    name: str
    words: str
    outcomes: tuple[np.ndarray, ...]
    strata: np.ndarray | None = None
    clusters: np.ndarray | None = None
    covariates: np.ndarray | None = None
    chances: np.ndarray | None = None

    @property
    def effect(self):
        return (self.outcomes[1] - self.outcomes[0]).mean()

    def experiments(self, random, trials):
        n, arms = self.outcomes[0].shape[-1], len(self.outcomes)
        items = Items.of(n, self.strata, self.clusters)
        covariates = None if self.covariates is None else tuple(self.covariates.T)
        for _ in range(trials):
            if self.chances is None:
                seed, shares = random.bytes(32), [Fraction(1, arms)] * arms
                order = reveal_order(seed, items.count)
                arm = items.per_unit(
                    design_named("mbcr").draw(seed, order, shares, items.strata).arms
                )
            else:
                order, arm = (
                    random.permutation(n),
                    (random.random(n) < self.chances).astype(np.uint8),
                )
            units = AssignedUnits(arm, self.strata, self.clusters, covariates)
            yield np.choose(arm, self.outcomes), units, items.units_in_order(order)


def _events(random, *rates):
    """One uniform number a unit serves every arm, so equal rates mean no effect at all."""
    luck = random.random(len(rates[0]))
    return tuple(1.0 * (luck < rate) for rate in rates)


def _clusters(random):
    village = np.arange(480) // 40
    rate = np.linspace(0.1, 0.9, 12)[village]
    words = "12 villages of 40, with rates from 10% to 90%; no effect"
    yield Model("few clusters", words, _events(random, rate, rate), clusters=village)

    household = np.repeat(np.arange(400), random.integers(1, 9, 400))
    rate = random.beta(0.5, 0.5, 400)[household]
    words = "400 households of 1 to 8, whose members are much alike; no effect"
    yield Model("many clusters", words, _events(random, rate, rate), clusters=household)

    firm = np.repeat(np.arange(200), [300, *random.integers(1, 12, 199)])
    level = random.uniform(0, 0.2, 200)[firm]
    words = "199 clusters of 1 to 11, and one of 300 that alone gains, by 0.8"
    yield Model("one giant", words, (level, level + 0.8 * (firm == 0)), clusters=firm)


def _strata(random):
    phase = np.arange(1000) // 500
    rate, chances = np.where(phase, 0.6, 0.2), np.where(phase, 0.8, 0.2)
    words = "2 phases of 500: 20% treated at a rate of 20%, then 80% at a rate of 60%; no effect"
    yield Model("ramp-up", words, _events(random, rate, rate), strata=phase, chances=chances)

    rates = np.where(phase, 0.1, 0.9), np.where(phase, 0.9, 0.1)
    words = "2 strata of 500, where the rate rises by 80 points in one and falls by 80 in the other"
    yield Model("opposite effects", words, _events(random, *rates), strata=phase)

    pair = np.arange(600) // 2
    rate = random.uniform(0, 0.9, 300)[pair]
    words = "300 pairs, with rates from 0 to 90%; an effect of 10 points"
    yield Model("pairs", words, _events(random, rate, rate + 0.1), strata=pair)

    rare = 1.0 * (np.arange(600) % 200 == 0)
    words = "300 pairs; Y(0) = 0, and Y(1) = 1 for three units alone"
    yield Model("pairs, rare effect", words, (0 * rare, rare), strata=pair)


def _covariates(random):
    rate = np.full(400, 0.3)
    words = "400 units at a rate of 30%, and 40 covariates of pure noise; an effect of 10 points"
    noise = random.normal(size=(400, 40))
    yield Model("useless covariates", words, _events(random, rate, rate + 0.1), covariates=noise)

    wild = random.standard_cauchy((1000, 1))
    level = 0.45 + np.arctan(wild[:, 0]) / 4 + random.uniform(-0.05, 0.05, 1000)
    words = (
        "1,000 units, whose outcome follows the arctangent of a Cauchy covariate; an effect of 0.1"
    )
    yield Model("heavy-tailed covariate", words, (level, level + 0.1), covariates=wild)

    household = np.repeat(np.arange(450), random.integers(1, 5, 450))
    before = random.random((450, 1))[household]
    rate = 0.1 + 0.4 * before[:, 0] + 0.1 * (household % 3)
    words = (
        "450 households of 1 to 4 in 3 strata, a covariate and three arms; an effect of 10 points"
    )
    outcomes = _events(random, rate, rate + 0.1, rate - 0.1)
    yield Model("all at once", words, outcomes, household % 3, household, before)


MODELS = [
    model
    for seed, family in enumerate((_clusters, _strata, _covariates))
    for model in family(np.random.default_rng(seed))
]
