"""Coverage of `permutation`, and of the guaranteed intervals for the other summaries."""

import math

import numpy as np
import summary_models as models
from summary_models import HORIZON, MOST
from tally import ALPHA, Cell, covers, table, under_level

from trialseal import effect_intervals
from trialseal.stats.summaries.permutation import permutation_interval
from trialseal.stats.summaries.ranks import rank_scores
from trialseal.stats.summaries.ratio import ratio_scores
from trialseal.stats.summaries.scores import mean_scores
from trialseal.stats.summaries.survival import survival_scores
from trialseal.stats.summary_versions import QUANTILES

TIMES = {"risk": "risk", "time free": "mean"}


def truth(question):
    """From every unit's outcome in both arms, with no use of trialseal's formulas."""
    summary, (control, treated) = question.summary, question.model.outcomes
    if summary == "ranks":
        signs = np.sign(np.subtract.outer(treated, control))
        return signs[~np.eye(len(signs), dtype=bool)].mean()

    def level(outcome):
        if summary == "ratio":
            return outcome[0].sum() / outcome[1].sum()
        if summary in TIMES:
            times = np.where(outcome[1] == 1, outcome[0], np.inf)
            return np.mean(times <= HORIZON if summary == "risk" else np.minimum(times, HORIZON))
        if summary in QUANTILES:
            return np.sort(outcome)[math.ceil(QUANTILES[summary] * len(outcome)) - 1]
        return outcome.mean()

    return level(treated) - level(control)


def experiments(question, random, trials):
    """Outcomes and units in reveal order."""
    for outcome, units, order in question.model.experiments(random, trials):
        if question.lost:
            lost = question.lost(random, outcome[0], units.arms)
            outcome = np.array([np.minimum(outcome[0], lost), outcome[1] * (outcome[0] <= lost)])
        yield outcome[..., order], units.among(order)


def scores_of(summary, outcome, units):
    if summary in TIMES:
        return survival_scores(*outcome, units, 1, horizon=HORIZON, summary=TIMES[summary])
    if summary == "ratio":
        return ratio_scores(*outcome, units, 1)
    if summary == "ranks":
        return rank_scores(outcome, units, 1)
    return mean_scores(outcome, units, 1, binary=summary == "rate")


def permutation_cells(question, random, trials):
    effect, hits = truth(question), {"permutation": 0, "t-interval": 0}
    for outcome, units in experiments(question, random, trials):
        scores, seed = scores_of(question.summary, outcome, units), random.bytes(32)
        usual = covers(scores.usual(ALPHA), effect)
        hits["t-interval"] += usual
        # `permutation` holds the t-interval, so the redraws matter only where that one misses.
        hits["permutation"] += usual or covers(permutation_interval(scores, ALPHA, seed), effect)
    return [Cell(question.model.name, question.summary, "sample", *n, trials) for n in hits.items()]


def permutation(args):
    rows, promised = [["promise", "summary", "model", "`permutation`", "t-interval"]], []
    families = {"exact": models.exact_promise, "approximate": models.approximate_promise}
    for seed, (promise, family) in enumerate(families.items()):
        for question in list(family(np.random.default_rng(seed))):
            own, usual = permutation_cells(question, np.random.default_rng(len(rows)), args.trials)
            shown = f"**{own}**" if under_level([own]) else str(own)
            rows.append([promise, question.summary, question.model.name, shown, str(usual)])
            promised += [own] if promise == "exact" else []
    return {"permutation": table(rows)}, [cell.fault for cell in under_level(promised)]


def guaranteed_intervals(summary, outcome, units):
    options = {"summary": summary}
    if summary == "ratio":
        outcome, options = outcome[0], {"per": outcome[1], "most": MOST}
    elif summary in TIMES:
        options = {"summary": TIMES[summary], "event": outcome[1], "horizon": HORIZON}
        outcome = outcome[0]
    design = {"strata": units.strata, "clusters": units.clusters, "order": np.arange(len(outcome))}
    return effect_intervals(outcome, units.arms, alpha=ALPHA, **design, **options)


def guaranteed(args):
    rows, cells = [["summary", "model", "decides", "coverage", "`neyman`"]], []
    for question in list(models.guaranteed(np.random.default_rng(2))):
        summary, name, effect = question.summary, question.model.name, truth(question)
        drawn = experiments(question, np.random.default_rng(len(rows)), args.trials)
        answers = [guaranteed_intervals(summary, *each) for each in drawn]
        method = answers[0].default
        own, *usual = (
            Cell(name, summary, "sample", m, hits(answers, m, effect), args.trials)
            for m in (method, "neyman")
            if m in answers[0]
        )
        cells.append(own)
        rows.append([summary, name, f"`{method}`", str(own), str(*usual or "–")])
    return {"summaries": table(rows)}, [cell.fault for cell in under_level(cells)]


def hits(answers, method, effect):
    return sum(covers((each[method].lower, each[method].upper), effect) for each in answers)
