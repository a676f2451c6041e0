"""The summaries through `effect_intervals`."""

import json
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments import made_elsewhere
from trialseal import Interval, effect_intervals

VECTORS = json.loads(Path(__file__).with_name("vectors-summaries.json").read_text())
# The function takes two arms, and the longest case adds nothing here.
CASES = [c for c in VECTORS["intervals"] if max(c["arm"]) == 1 and len(c["arm"]) < 5000]


@pytest.mark.filterwarnings("ignore:.*rows are left out")
@pytest.mark.parametrize("case", CASES, ids=lambda c: f"{c['summary']}, {c['name']}")
def test_the_keywords_give_the_reference_values_cut_to_the_effects_range(case):
    options = {key: case.get(key) for key in ("covariates", "per", "most", "event", "horizon")}
    options |= {"strata": case.get("stratum"), "clusters": case.get("cluster")}
    summary, binary = case["summary"], case.get("binary", False)
    summary = {"quantile": f"p{100 * case.get('q', 0):.0f}", "ratio": None}.get(summary, summary)
    if "permutation" in case["expected"]:
        options |= {"permutation": True, "seed": bytes.fromhex(VECTORS["seed"])}
    bounds = (0, 1) if binary else case.get("bounds")
    given = case["outcome"], case["arm"], bounds, case["alpha"]
    rows = range(len(case["arm"]))
    intervals = effect_intervals(*given, binary=binary, order=rows, summary=summary, **options)
    span = (
        np.ptp(bounds)
        if bounds
        else 1
        if summary in ("risk", "ranks")
        else case.get("horizon", inf)
    )
    assert intervals.estimate == pytest.approx(case["estimate"], abs=1e-9)
    for method in case["expected"].keys() - {"usual"}:
        lower, upper = case["expected"][method]
        expected = np.clip(
            [-inf if lower is None else lower, inf if upper is None else upper], -span, span
        )
        assert list(vars(intervals[method]).values()) == pytest.approx(expected, abs=1e-9)


OUTCOME, TREATED = np.arange(24) % 7 / 7, np.arange(24) % 2


def test_permutation_joins_the_guaranteed_intervals_and_is_the_default_only_without_them():
    plain, both = (effect_intervals(OUTCOME, TREATED, permutation=p) for p in (False, True))
    assert (set(both) - set(plain), both.default) == ({"permutation"}, "betting")
    assert both["betting"] == plain["betting"]
    alone = effect_intervals(OUTCOME, TREATED, None, permutation=True)
    assert (list(alone), alone.default) == (["neyman", "permutation"], "permutation")
    assert alone["permutation"] == both["permutation"]


def test_a_rate_on_other_bounds_scales_whole():
    rate, percent = (
        effect_intervals(top * (OUTCOME > 0.5), TREATED, (0, top), binary=True, permutation=True)
        for top in (1, 100)
    )
    assert percent["permutation"].upper == pytest.approx(100 * rate["permutation"].upper)


def test_a_quantile_needs_no_bounds_and_is_cut_to_those_that_are_given():
    assert effect_intervals(9 * OUTCOME, TREATED, summary="p99")["exact"] == Interval(-inf, inf)
    assert effect_intervals(OUTCOME, TREATED, (0, 1), summary="p99")["exact"] == Interval(-1, 1)


def test_with_no_censoring_the_risk_is_a_plain_rate():
    risk = effect_intervals(OUTCOME, TREATED, event=np.ones(24), horizon=0.5)
    rate = effect_intervals(OUTCOME <= 0.5, TREATED, binary=True)
    assert (risk.default, risk["exact"]) == ("exact", rate["exact"])
    assert risk.estimate == pytest.approx(rate.estimate)


def test_a_numerator_with_no_denominator_may_take_a_ratio_beyond_its_bounds():
    per = 1.0 * (OUTCOME > 0)
    clicks = np.where(per, OUTCOME, 50 * TREATED)
    intervals = effect_intervals(clicks, TREATED, (0, 1), per=per, most=1, permutation=True)
    assert "betting" not in intervals
    assert intervals["permutation"].upper > intervals.estimate > 1


@pytest.mark.usefixtures("no_pdf")
@pytest.mark.parametrize(
    ("metric", "options"),
    [
        ('interval = "permutation"', {"bounds": None, "permutation": True}),
        ('summary = "ranks"', {"summary": "ranks"}),
        ('summary = "p40"', {"summary": "p40"}),
        ('per = { column = "k", most = 3 }\nbounds = [0, 9]', {"most": 3, "bounds": (0, 9)}),
        (
            'kind = "time-to-event"\nstatus = "k"\nevent = 1\ncompeting = 2\ncensored = 3\n'
            'horizon = 5\nsummary = "mean"\nmissing = "worst-case"',
            {"horizon": 5, "summary": "mean"},
        ),
    ],
)
def test_the_function_and_a_sealed_analysis_of_the_same_rows_agree(tmp_path, metric, options):
    random = np.random.default_rng(1)
    y, k = random.uniform(0, 9, 80).round(2), random.integers(1, 4, 80)
    trial = made_elsewhere(tmp_path, {"treatment": y[:30], "control": y[30:]}, metric=metric)
    pd.read_csv(tmp_path / "units.csv").assign(k=k).to_csv(tmp_path / "units.csv", index=False)
    (sealed,) = trial.analyze().results
    columns = {
        "per": k if "most" in options else None,
        "event": k % 3 if "horizon" in options else None,
    }
    intervals = effect_intervals(y, np.arange(80) < 30, **columns, **options)
    assert (intervals.default, intervals.estimate) == (
        sealed.method,
        pytest.approx(sealed.estimate),
    )
    assert {name: vars(ends) for name, ends in intervals.items()} == sealed.model_dump()[
        "intervals"
    ]


def test_an_empty_arm_under_coin_flips_gives_no_estimate():
    for options in (
        {"summary": "median"},
        {"summary": "ranks"},
        {"permutation": True},
        {"per": np.ones(24), "most": 1},
        {"event": np.ones(24), "horizon": 1, "permutation": True},
    ):
        intervals = effect_intervals(OUTCOME, np.zeros(24), share=0.1, **options)
        assert intervals.estimate is None
        assert intervals[intervals.default].upper >= 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": None}, "a mean needs bounds, or else permutation=True"),
        ({"outcome": [0, 5], "permutation": True}, r"None for no bounds\), but outcome\[1\] is 5"),
        ({"outcome": [0, inf], "summary": "median"}, r"finite, but outcome\[1\] is inf"),
        ({"bounds": None, "binary": True, "permutation": True}, "binary=True needs bounds"),
        ({"summary": "p100"}, "summary must be 'mean', 'median', 'p1' to 'p99'"),
        ({"summary": "risk"}, "with event and horizon 'risk'"),
        ({"summary": "median", "binary": True}, "binary=True is for a plain rate"),
        ({"summary": "median", "permutation": True}, "no permutation interval"),
        ({"summary": "median", "covariates": [1, 2]}, "cannot use covariates"),
        ({"summary": "median", "estimand": "population"}, "a quantile needs estimand='sample'"),
        ({"seed": bytes(32)}, "only with permutation=True"),
        ({"seed": 7, "permutation": True}, "seed must be 32 bytes"),
        ({"alpha": 1e-6, "permutation": True}, "need an alpha of 1e-05 or more"),
        ({"most": 3}, "only with per"),
        ({"per": [1, 1]}, "a ratio needs bounds, most and no covariates, or else permutation"),
        ({"per": [1, 1], "most": 1, "covariates": [1, 2]}, "no covariates"),
        ({"per": [1, 1], "most": 0}, "most must be a finite number above 0"),
        ({"per": [1, 1], "summary": "median"}, "has no summary='median'"),
        ({"per": [1], "most": 1}, "outcome has 2 rows, but per has 1"),
        ({"per": [1, -1], "most": 1}, r"not negative, but per\[1\] is -1"),
        ({"per": [1, 4], "most": 3}, r"at most 3, as given by most, but per\[1\] is 4"),
        ({"per": [1, 0.5], "most": 3}, r"lie in \[0, 1\] times per"),
        ({"per": [1, 0], "most": 3}, "be 0 where per is 0"),
        ({"per": [1, 1], "most": 1, "estimand": "population"}, "a ratio needs estimand='sample'"),
        ({"outcome": pd.Series([0, 1]), "per": pd.Series([1, 1], [1, 0])}, "different indexes"),
        ({"event": [0, 1]}, "event and horizon go together"),
        ({"event": [0, 3], "horizon": 1}, r"2 if competing, but event\[1\] is 3"),
        ({"event": [0, 1], "horizon": inf}, "horizon must be a finite number above 0"),
        ({"event": [0, 1], "horizon": 1, "outcome": [-1, 1]}, r"negative, but outcome\[0\] is -1"),
        ({"event": [0, 1], "horizon": 1, "summary": "median"}, "must be 'risk' or 'mean'"),
        ({"event": [0, 1], "horizon": 1, "bounds": (0, 9)}, "the horizon sets the bounds"),
        (
            {"outcome": np.ones(100_002), "treated": np.arange(100_002) % 2, "summary": "ranks"},
            "at most 100,000 units or clusters, not 100,002",
        ),
    ],
)
def test_what_is_not_covered_is_refused_by_name(change, message):
    with pytest.raises(ValueError, match=message):
        effect_intervals(**{"outcome": [0, 1], "treated": [0, 1], **change})
