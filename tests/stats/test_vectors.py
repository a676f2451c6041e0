"""Reference values that were computed apart from this code."""

import json
from fractions import Fraction
from pathlib import Path

import pytest

import trialseal
from trialseal.stats.designs import draw
from trialseal.stats.designs.layout import batch_layout

VECTORS = json.loads(Path(__file__).with_name("vectors.json").read_text(encoding="utf-8"))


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
def test_intervals(case):
    options = {name: case[name] for name in ("alpha", "estimand", "binary", "share")}
    rows = range(len(case["outcome"]))
    found = trialseal.effect_intervals(case["outcome"], case["treated"], order=rows, **options)
    assert set(found) == set(case["expected"])
    for name, ends in case["expected"].items():
        tolerance = 1e-6 if name == "betting" else 1e-9
        assert [found[name].lower, found[name].upper] == pytest.approx(ends, abs=tolerance), name
