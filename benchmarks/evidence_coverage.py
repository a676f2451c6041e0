"""How often each 95% interval holds the true effect."""

import math
from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np
from evidence_models import DESIGNS, ESTIMANDS, MODELS, experiment
from scipy.stats import binom

from trialseal.stats.intervals import Contrast
from trialseal.stats.methods.registry import METHOD_VERSIONS

ALPHA = 0.05
FALSE_ALARM = 0.01


class Cell(NamedTuple):
    model: str
    design: str
    estimand: str
    method: str
    hits: int
    trials: int

    def __str__(self):
        return percent(self.hits, self.trials)


def percent(hits, trials):
    share = hits / trials
    error = math.sqrt(share * (1 - share) / trials)
    return f"{100 * share:.1f} ± {100 * error:.1f}" if error else f"{100 * share:.0f}"


def measure(trials):
    for seed, (model, design, estimand) in enumerate(product(MODELS, DESIGNS, ESTIMANDS)):
        random, hits, runs = np.random.default_rng(seed), Counter(), Counter()
        units = model.fixed_units()
        truth = (units[1] - units[0]).mean() if estimand == "sample" else model.effect
        for _ in range(trials):
            if estimand == "population":
                units = model.outcomes(random.random(model.n))
            found = experiment(model, units, design, estimand, random, ALPHA).all_intervals()
            for method, (lower, upper) in found.items():
                runs[method] += 1
                hits[method] += bool(lower - 1e-12 <= truth <= upper + 1e-12)
        yield from (Cell(model.name, design, estimand, m, hits[m], runs[m]) for m in runs)


def under_level(cells):
    """By an exact binomial test of each cell, with Bonferroni's correction."""
    limit = FALSE_ALARM / max(len(cells), 1)
    return [cell for cell in cells if binom.cdf(cell.hits, cell.trials, 1 - ALPHA) < limit]


def _lowest(cells, **wanted):
    chosen = [c for c in cells if all(getattr(c, key) == value for key, value in wanted.items())]
    return str(min(chosen, key=lambda cell: cell.hits / cell.trials, default="–"))


def by_model(cells):
    own = ("exact", "betting", "serfling")
    papers = [cell for cell in cells if cell.method not in (*own, "neyman")]
    yield ["model", *(f"`{m}`" for m in own), "the paper's five", "`neyman`"]
    for name in (model.name for model in MODELS):
        ours = [_lowest(cells, model=name, method=method) for method in own]
        yield [
            name,
            *ours,
            _lowest(papers, model=name),
            _lowest(cells, model=name, method="neyman"),
        ]


def by_design(cells):
    yield ["interval", "estimand", *DESIGNS]
    for method, estimand in product(METHOD_VERSIONS, ESTIMANDS):
        row = [_lowest(cells, method=method, estimand=estimand, design=d) for d in DESIGNS]
        if set(row) != {"–"}:
            yield [f"`{method}`", estimand, *row]


def shopping(trials, n=200, orders=20):
    """False findings of `betting` with no effect, for one reveal order and for the best of many."""
    yield ["estimand", "one order", f"best of {orders}"]
    for estimand in ESTIMANDS:
        random, first, best = np.random.default_rng(0), 0, 0
        options = {"alpha": ALPHA, "estimand": estimand, "binary": False, "share": None}
        for _ in range(trials):
            outcome, findings = random.random(n), []
            for _ in range(orders):
                rows = random.permutation(n)
                lower, upper = Contrast(outcome[rows], rows < n // 2, **options).interval("betting")
                findings.append(lower > 0 or upper < 0)
            first, best = first + findings[0], best + any(findings)
        yield [estimand, percent(first, trials), percent(best, trials)]
