"""Fixed sets of units for `permutation`, times to an event, ratios, quantiles and ranks.

A ratio's outcomes have two rows, the numerators and the denominators. So do those of a time to an
event: the time, and 1 for the event or 2 for a competing one.
"""

from typing import NamedTuple

import numpy as np
from design_models import Model

HORIZON, MOST = 10.0, 20.0


class Question(NamedTuple):
    """`summary` is "mean", "rate", "ranks", "ratio", "risk", "time free", or a quantile's name.

    `lost` gives the time at which each unit is censored, from a generator, its true time and arm.
    """

    summary: str
    model: Model
    lost: object = None


def _ask(summary, name, control, treated, lost=None, **design):
    return Question(summary, Model(name, "", (control, treated), **design), lost)


def _at_random(random, times, arms):
    return random.uniform(0, 3 * HORIZON, len(times))


def _just_before_the_event(random, times, arms):
    return np.where((arms == 1) & (random.random(len(times)) < 0.3), 0.99 * times, np.inf)


def _survival(random, n, slower=1.0, competing=0.0):
    times, kinds = random.exponential(12, n), 1.0 + (random.random(n) < competing)
    return np.array([times, kinds]), np.array([times * slower, kinds])


def _clicks(random, n, lift=1.0, rates=None):
    views = np.minimum(random.geometric(0.3, n) - 1, MOST).astype(int)
    rates = random.beta(1, 4, n) if rates is None else rates
    more = np.minimum(views + random.binomial(1, 0.3 * (lift != 1), n), MOST).astype(int)
    control = np.array([random.binomial(views, rates), views], float)
    treated = np.array([random.binomial(more, np.minimum(rates * lift, 1)), more], float)
    return control, control if lift == 1 else treated


def exact_promise(random):
    """No effect, or the same for every unit: `permutation` must hold its level."""
    skewed, few = random.lognormal(0, 1.5, 200), np.full(200, 0.05)
    yield _ask("mean", "200 skewed units, 5% treated; no effect", skewed, skewed, chances=few)
    village = np.arange(400) // 20
    events = 1.0 * (random.random(400) < np.where(village < 3, 0.6, 0))
    yield _ask("rate", "events in 3 of 20 clusters; no effect", events, events, clusters=village)
    before = random.normal(size=(40, 1))
    level, design = np.exp(before[:, 0]) + random.random(40), {"strata": np.arange(40) // 2}
    name = "20 pairs and a covariate; all gain alike"
    yield _ask("mean", name, level, level + 1, covariates=before, **design)
    scale = random.integers(1, 6, 40) * 1.0
    yield _ask("ranks", "40 units on a 5-point scale; no effect", scale, scale)
    yield _ask("ratio", "60 units; no effect", *_clicks(random, 60))
    yield _ask("risk", "80 units, censored; no effect", *_survival(random, 80), _at_random)


def approximate_promise(random):
    level = random.normal(size=60)
    yield _ask("mean", "60 units whose gains differ", level, level + random.normal(0.5, 0.7, 60))
    scale = random.integers(1, 6, 60) * 1.0
    better = np.minimum(scale + random.integers(2, size=60), 5)
    yield _ask("ranks", "60 units; half gain a point", scale, better)
    yield _ask("ratio", "200 units; both totals rise", *_clicks(random, 200, 1.3))
    later = _survival(random, 120, 1.5, competing=0.3)
    yield _ask("risk", "120 units, censored, with competing events", *later, _at_random)
    yield _ask("time free", "the same", *later, _at_random)
    skewed, few = random.lognormal(0, 1.5, 200), np.full(200, 0.05)
    yield _ask("mean", "200 skewed units, 5% treated; tripled", skewed, 3 * skewed, chances=few)
    village = np.arange(400) // 20
    events = 1.0 * (random.random(400) < np.where(village < 2, 0.6, 0))
    name = "events in 2 of 20 clusters, if treated"
    yield _ask("rate", name, 0 * events, events, clusters=village)
    level, few = random.normal(size=500), np.full(500, 0.1)
    rare = level + 500 * (np.arange(500) < 4)
    yield _ask("mean", "4 of 500 gain hugely, 10% treated", level, rare, chances=few)
    name = "400 units; treated ones leave just before the event"
    yield _ask("risk", name, *_survival(random, 400), _just_before_the_event)


def guaranteed(random):
    household = np.repeat(np.arange(400), random.integers(1, 5, 400))
    nested = {"strata": household % 3, "clusters": household}
    phase = np.arange(1000) // 500
    ramp_up = {"strata": phase, "chances": np.where(phase, 0.8, 0.2)}

    yield _ask("ratio", "1,000 units; both totals rise", *_clicks(random, 1000, 1.3))
    control, _ = _clicks(random, 1000, rates=np.full(1000, 0.01))
    rare = np.where(np.arange(1000) < 4, MOST, control)
    yield _ask("ratio", "4 heavy users in 1,000", control, rare, chances=np.full(1000, 0.1))
    rates = random.beta(0.5, 0.5, 400)[household]
    clicks = _clicks(random, len(household), 1.2, rates)
    yield _ask("ratio", "400 households in 3 strata", *clicks, **nested)
    yield _ask("ratio", "a ramp-up", *_clicks(random, 1000, 1.2, 0.2 + 0.4 * phase), **ramp_up)

    wait = random.lognormal(0, 1, 1000)
    yield _ask("median", "1,000 units, whose order is reversed", wait, 1 / wait)
    few = np.full(1000, 0.1)
    yield _ask("p95", "whole numbers, 10% treated", wait.round(), (2 * wait).round(), chances=few)
    shared = random.lognormal(0, 1, 400)[household] + random.random(len(household)) / 10
    yield _ask("median", "400 households in 3 strata", shared, 1 / shared, **nested)
    yield _ask("p90", "a ramp-up", wait + 3 * phase, 1.5 * wait + phase, **ramp_up)

    name, same = "400 units; treated ones leave just before the event", _survival(random, 400)
    yield _ask("risk", name, *same, _just_before_the_event)
    yield _ask("time free", "the same", *same, _just_before_the_event)
    later = _survival(random, len(household), 1.5, competing=0.3)
    yield _ask("risk", "400 households in 3 strata, competing events", *later, **nested)
