"""How often each 95% interval holds the true effect, where units are randomized one by one."""

from collections import Counter
from itertools import product

import numpy as np
from models import DESIGNS, ESTIMANDS, MODELS, experiment
from tally import ALPHA, Cell, covers, percent, table, under_level

from trialseal.stats.intervals import Contrast
from trialseal.stats.methods.formulas import FORMULAS
from trialseal.stats.methods.registry import METHOD_VERSIONS


def coverage(args):
    cells = list(_cells(args.trials))
    guaranteed = [cell for cell in cells if cell.method != "neyman"]
    normal = [cell for cell in cells if cell.method == "neyman"]
    failed = under_level(guaranteed)
    harm = next(cell for cell in normal if cell[:3] == ("rare harm", "mbcr", "sample"))
    models = [[m.name, f"{m.n:,}", f"{float(m.share):.0%}", m.words] for m in MODELS]
    passages = {
        "summary": (
            f"With {args.trials:,} experiments for each combination of model, design, estimand and "
            f"interval, **{len(failed)} of the {len(guaranteed)} guaranteed combinations** fall "
            f"significantly below 95%. `neyman` does in {len(under_level(normal))} of "
            f"{len(normal)}: on rare harm, under MBCR, it covers the sample effect in {harm}% of "
            "experiments."
        ),
        "by-model": table(_by_model(cells)),
        "by-design": table(_by_design(cells)),
        "models": table([["model", "units", "treated", "outcomes"], *models]),
    }
    return passages, [cell.fault for cell in failed]


def _cells(trials):
    for seed, (model, design, estimand) in enumerate(product(MODELS, DESIGNS, ESTIMANDS)):
        random, hits, runs = np.random.default_rng(seed), Counter(), Counter()
        units = model.fixed_units()
        truth = (units[1] - units[0]).mean() if estimand == "sample" else model.effect
        for _ in range(trials):
            if estimand == "population":
                units = model.outcomes(random.random(model.n))
            found = experiment(model, units, design, estimand, random, ALPHA).all_intervals()
            for method, ends in found.items():
                runs[method] += 1
                hits[method] += covers(ends, truth)
        yield from (Cell(model.name, design, estimand, m, hits[m], runs[m]) for m in runs)


def _lowest(cells, **wanted):
    chosen = [c for c in cells if all(getattr(c, key) == value for key, value in wanted.items())]
    return str(min(chosen, key=lambda cell: cell.hits / cell.trials, default="–"))


def _by_model(cells):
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


def _by_design(cells):
    yield ["interval", "estimand", *DESIGNS]
    for method, estimand in product(METHOD_VERSIONS, ESTIMANDS):
        row = [_lowest(cells, method=method, estimand=estimand, design=d) for d in DESIGNS]
        if set(row) != {"–"}:
            yield [f"`{method}`", estimand, *row]


def studentized(args):
    """Both versions on the same draws, for the sample effect."""
    rows = [["design", "experiments", "version 1 covers", "version 2 covers", "width of 2 over 1"]]
    faults = []
    for design in ("mbcr", "bernoulli"):
        cells, ratios = {1: [], 2: []}, []
        for seed, model in enumerate(MODELS):
            random, units = np.random.default_rng(seed), model.fixed_units()
            drawn = (experiment(model, units, design, "sample", random) for _ in range(args.trials))
            ends = np.array(
                [[FORMULAS["studentized", v].interval(each) for v in cells] for each in drawn]
            )
            truth, widths = (units[1] - units[0]).mean(), np.ptp(ends, axis=2)
            ratios.append(np.median(widths[:, 1] / widths[:, 0]))
            for version, found in cells.items():
                hits = sum(covers(sorted(pair), truth) for pair in ends[:, version - 1])
                found.append(Cell(model.name, design, "sample", "studentized", hits, args.trials))
        lowest = (str(min(found, key=lambda cell: cell.hits)) for found in cells.values())
        spread = f"{min(ratios):.3f} to {max(ratios):.3f}"
        rows.append([design, f"{args.trials:,} a model", *lowest, spread])
        faults += [cell.fault for cell in under_level(cells[2])]
    return {"studentized": table(rows)}, faults


def shopping(args, n=200, orders=20):
    """False findings of `betting` with no effect, for one reveal order and for the best of many."""
    found = [["estimand", "experiments", "one order", f"best of {orders}"]]
    for estimand in ESTIMANDS:
        random, first, best = np.random.default_rng(0), 0, 0
        options = {"alpha": ALPHA, "estimand": estimand, "binary": False, "share": None}
        for _ in range(args.trials):
            outcome, findings = random.random(n), []
            for _ in range(orders):
                rows = random.permutation(n)
                lower, upper = Contrast(outcome[rows], rows < n // 2, **options).interval("betting")
                findings.append(lower > 0 or upper < 0)
            first, best = first + findings[0], best + any(findings)
        shares = (percent(count, args.trials) for count in (first, best))
        found.append([estimand, f"{args.trials:,}", *shares])
    return {"shopping": table(found)}, []
