"""Coverage with strata, clusters and covariates, and what ignoring the design does."""

from collections import Counter

import numpy as np
from contrasts import contrast, default
from design_models import MODELS
from tally import Cell, covers, table, under_level

from trialseal.stats.units import AssignedUnits

METHODS = ("betting", "mixture", "neyman")
GUARANTEED = ("default", "betting", "mixture")


def measure(args):
    head = ["model", "decides", "default", *(f"`{method}`" for method in METHODS)]
    rows, cells = [[*head, "`betting`, design ignored", "`neyman`, design ignored"]], []
    for seed, model in enumerate(MODELS):
        random, hits, deciders = np.random.default_rng(seed), Counter(), set()
        for outcome, units, order in model.experiments(random, args.trials):
            planned = contrast(outcome, units, order)
            naive = contrast(outcome, AssignedUnits(units.arms), random.permutation(len(order)))
            found = {method: planned.interval(method) for method in METHODS}
            deciders.add(decider := default(planned))
            found = {"default": found[decider], **found}
            found |= {f"naive {m}": naive.interval(m) for m in ("betting", "neyman")}
            hits.update({name: covers(ends, model.effect) for name, ends in found.items()})
        row = [Cell(model.name, "own", "sample", m, int(hits[m]), args.trials) for m in found]
        cells += [cell for cell in row if cell.method in GUARANTEED]
        rows.append([model.name, " or ".join(f"`{m}`" for m in sorted(deciders)), *map(str, row)])
    failed = under_level(cells)
    summary = (
        f"With {args.trials:,} draws for each model, **{len(failed)} of the {len(cells)} "
        "guaranteed figures** below fall significantly under 95%."
    )
    models = table([["model", "units and outcomes"], *([m.name, m.words] for m in MODELS)])
    passages = {"designs": f"{summary}\n\n{table(rows)}", "design-models": models}
    return passages, [cell.fault for cell in failed]
