"""The stand-alone script's formulas for the other summaries, against reference values."""

import json
from fractions import Fraction
from math import inf

import pytest
from scipy.stats import t as student

from experiments import ROOT
from trialseal.audit import standalone

VECTORS = json.loads((ROOT / "tests/stats/vectors-summaries.json").read_text(encoding="utf-8"))


def units_of(case):
    n = len(case["arm"])
    columns = zip(
        case["arm"],
        case.get("stratum", [0] * n),
        case.get("cluster", range(n)),
        case["outcome"],
        case.get("per") or case.get("event") or [1] * n,
        case.get("covariates", [[]] * n),
        strict=True,
    )
    return standalone.in_full_strata([standalone.Unit(*unit) for unit in columns])


def metric_of(case):
    return {
        "kind": "binary" if case.get("binary") else "bounded",
        "summary": case["summary"],
        "horizon": case.get("horizon"),
        "per": {"most": case["most"]} if "per" in case else None,
        "bounds": case.get("bounds"),
    }


@pytest.mark.parametrize("case", VECTORS["intervals"], ids=lambda c: f"{c['summary']}, {c['name']}")
def test_the_reference_vectors(case):
    metric, units, alpha = metric_of(case), units_of(case), case["alpha"]
    expected = {
        name: (-inf if lower is None else lower, inf if upper is None else upper)
        for name, (lower, upper) in case["expected"].items()
        if name != "neyman"
    }
    if "q" in case:
        q, (method,) = Fraction(str(case["q"])), expected
        estimate = standalone.quantile(units, 1, q) - standalone.quantile(units, 0, q)
        ends = {method: standalone.quantile_interval(metric, method, units, q, alpha)}
    else:
        items, seed = standalone.own_scores(metric, units), bytes.fromhex(VECTORS["seed"])
        estimate = standalone.estimate(items, float)
        half = standalone.usual_half_width(metric, items, units, alpha)
        ends = {
            "usual": (estimate - half, estimate + half),
            "permutation": standalone.permutation_interval(metric, units, alpha, seed),
        }
    if "per" in case:
        ends["betting"] = standalone.ratio_interval(metric, units, alpha)
    assert estimate == pytest.approx(case["estimate"], abs=1e-9)
    assert ends == {name: pytest.approx(pair, abs=1e-6) for name, pair in expected.items()}


@pytest.mark.parametrize("df", [0.2, 1, 2.5, 38.1, 99_998])
@pytest.mark.parametrize("alpha", [0.5, 0.05, 1e-5])
def test_its_student_quantile_is_scipys(alpha, df):
    expected = student.isf(alpha / 2, df)
    assert standalone.student_quantile(alpha, df) == pytest.approx(expected, rel=5e-10)
