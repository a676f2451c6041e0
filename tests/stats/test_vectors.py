"""Reference values that were computed apart from this code."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import trialseal
from trialseal.stats.designs import draw
from trialseal.stats.designs.layout import batch_layout
from trialseal.stats.intervals import Contrast
from trialseal.stats.methods.betting import deciding_method
from trialseal.stats.methods.registry import METHOD_VERSIONS
from trialseal.stats.units import AssignedUnits

VECTORS, DESIGNS = (
    json.loads(Path(__file__).with_name(name).read_text(encoding="utf-8"))
    for name in ("vectors.json", "vectors-designs.json")
)


@pytest.mark.parametrize("case", VECTORS["layouts"])
def test_layout(case):
    batches = [
        (run.size, run.from_smaller_arm)
        for run in batch_layout(case["n"], case["smaller_arm"])
        for _ in range(run.batches)
    ]
    assert batches == list(zip(case["sizes"], case["from_smaller_arm"], strict=True))


@pytest.mark.parametrize("case", VECTORS["draws"])
def test_draw(case):
    seed, n, treated = bytes.fromhex(case["seed"]), case["n"], case["n1"]
    order = draw.reveal_order(seed, n)
    assert order.tolist() == case["order"]
    assert draw.draw_complete(seed, order, [n - treated, treated]).tolist() == case["mbcr"]
    quarter = [Fraction(3, 4), Fraction(1, 4)]
    assert draw.draw_bernoulli(seed, n, quarter).tolist() == case["bernoulli_quarter"]


@pytest.mark.parametrize("case", VECTORS["intervals"])
def test_intervals_at_version_1(case):
    options = {name: case[name] for name in ("alpha", "estimand", "binary", "share")}
    outcome, treated = np.array(case["outcome"], float), np.array(case["treated"], bool)
    versions = dict.fromkeys(METHOD_VERSIONS, 1)
    found = Contrast(outcome, treated, versions=versions, **options).all_intervals()
    assert set(found) == set(case["expected"])
    for name, ends in case["expected"].items():
        assert found[name] == pytest.approx(ends, abs=1e-6 if name == "betting" else 1e-9), name

    latest = trialseal.effect_intervals(outcome, treated, order=range(len(outcome)), **options)
    assert list(latest) == list(found)
    for name in found.keys() - {"studentized"}:
        assert (latest[name].lower, latest[name].upper) == found[name]


@pytest.mark.parametrize("case", DESIGNS["studentized-2"])
def test_studentized_version_2(case):
    rows = range(len(case["outcome"]))
    found = trialseal.effect_intervals(
        case["outcome"], case["treated"], alpha=case["alpha"], share=case["share"], order=rows
    )["studentized"]
    assert [found.lower, found.upper] == pytest.approx(case["expected"], abs=1e-12)


def assert_as_expected(case, estimate, default, intervals):
    assert (estimate, default) == (pytest.approx(case["estimate"], abs=1e-12), case["default"])
    for name, ends in case["expected"].items():
        assert intervals[name] == pytest.approx(ends, abs=1e-6), name
    if case["stratum"] or case["cluster"]:
        assert set(intervals) == set(case["expected"])


@pytest.mark.parametrize("case", DESIGNS["intervals"], ids=lambda case: case["name"])
def test_strata_clusters_and_covariates(case):
    strata, clusters = (case[key] and np.array(case[key]) for key in ("stratum", "cluster"))
    covariates = case["covariates"] and tuple(np.array(case["covariates"]).T)
    contrast = Contrast.of(
        np.array(case["outcome"]),
        AssignedUnits(np.array(case["arm"], np.uint8), strata, clusters, covariates),
        1,
        alpha=case["alpha"],
        estimand="sample",
        binary=False,
        share=None,
        other_arms=max(case["arm"]) > 1,
    )
    treated, control = contrast.pessimistic.arm_means()
    default = deciding_method("betting-or-mixture", contrast)
    assert_as_expected(case, treated - control, default, contrast.all_intervals(["mixture"]))


@pytest.mark.filterwarnings("ignore:1 of 301 rows are left out")
@pytest.mark.parametrize("case", [case for case in DESIGNS["intervals"] if max(case["arm"]) == 1])
def test_the_same_through_effect_intervals(case):
    found = trialseal.effect_intervals(
        case["outcome"],
        case["arm"],
        order=range(len(case["arm"])),
        strata=case["stratum"],
        clusters=case["cluster"],
        covariates=case["covariates"],
        alpha=case["alpha"],
    )
    intervals = {name: (ends.lower, ends.upper) for name, ends in found.items()}
    assert_as_expected(case, found.estimate, found.default, intervals)
