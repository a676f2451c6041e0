"""`permutation`, survival, ratios, quantiles and ranks against the reference values."""

import json
from fractions import Fraction
from math import inf
from pathlib import Path

import numpy as np
import pytest

from trialseal.stats.summaries import quantile, ratio
from trialseal.stats.summaries.permutation import permutation_interval
from trialseal.stats.summaries.ranks import rank_scores
from trialseal.stats.summaries.scores import mean_scores
from trialseal.stats.summaries.survival import survival_scores
from trialseal.stats.units import AssignedUnits

VECTORS = json.loads(Path(__file__).with_name("vectors-summaries.json").read_text())


def column(case, name, kind=float):
    return np.array(case[name], kind) if name in case else None


def computed(case):
    covariates = column(case, "covariates")
    units = AssignedUnits(
        column(case, "arm", np.uint8),
        column(case, "stratum", int),
        column(case, "cluster", int),
        None if covariates is None else tuple(covariates.T),
    )
    outcome, summary, alpha, ends = column(case, "outcome"), case["summary"], case["alpha"], {}
    if summary == "quantile":
        q = Fraction(str(case["q"]))
        treated, control = quantile.arm_quantiles(outcome, units, 1, q)
        bounds = quantile.quantile_bounds(outcome, units, 1, q=q, alpha=alpha)
        return treated - control, {quantile.method_for(units): bounds.difference()}
    if summary == "ratio":
        given = outcome, column(case, "per"), units, 1
        scores = ratio.ratio_scores(*given)
        bounds = ratio.betting_bounds(*given, bounds=case["bounds"], most=case["most"], alpha=alpha)
        ends["betting"] = bounds.difference()
    elif summary == "ranks":
        scores = rank_scores(outcome, units, 1)
    elif "horizon" in case:
        events = column(case, "event")
        scores = survival_scores(
            outcome, events, units, 1, horizon=case["horizon"], summary=summary
        )
    else:
        scores = mean_scores(outcome, units, 1, binary=case["binary"])
    ends |= {"neyman": scores.neyman(alpha), "usual": scores.usual(alpha)}
    ends["permutation"] = permutation_interval(scores, alpha, bytes.fromhex(VECTORS["seed"]))
    return scores.estimate, ends


@pytest.mark.parametrize("case", VECTORS["intervals"], ids=lambda c: f"{c['summary']}, {c['name']}")
def test_estimates_and_intervals(case):
    estimate, ends = computed(case)
    assert estimate == pytest.approx(case["estimate"], abs=1e-9)
    assert ends.keys() == case["expected"].keys()
    for method, (lower, upper) in case["expected"].items():
        expected = -inf if lower is None else lower, inf if upper is None else upper
        assert ends[method] == pytest.approx(expected, abs=1e-9), method
