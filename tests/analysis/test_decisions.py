"""Results and verdicts as the plan registers them, hard cases included."""

import json
import math

import numpy as np
import pytest
from scipy.stats import binom

import trialseal
from experiments import drawn_here, made_elsewhere
from trialseal.stats.decision import verdict

pytestmark = pytest.mark.usefixtures("no_pdf")
BINARY = 'kind = "binary"'


def analyzed(folder, control, treatment, metric, **options):
    by_arm = {"control": control, "treatment": treatment}
    trial = made_elsewhere(folder, by_arm, metric=metric, **options)
    found = trial.analyze()
    json.dumps(found.model_dump(mode="json"), allow_nan=False)
    assert trial.verify().ok
    return found


def check(found, name):
    return next(one for one in found.checks if one.check == name)


@pytest.mark.parametrize(
    ("lower", "upper", "guardrail", "margin", "expected"),
    [
        (0.01, 0.2, False, 0, "better"),
        (0.0, 0.2, False, 0, "inconclusive"),
        (-0.2, -0.01, False, 0, "worse"),
        (0.01, 0.2, False, 0.05, "inconclusive"),
        (0.06, 0.2, False, 0.05, "better"),
        (0.4 - 0.1, 0.5, False, 0.3, "inconclusive"),  # above 0.3 by the last bit alone
        (-0.04, -0.01, False, 0.05, "worse"),
        (-0.04, -0.01, True, 0.05, "held"),
        (-0.06, 0.1, True, 0.05, "inconclusive"),
        (-0.2, -0.06, True, 0.05, "breached"),
        (math.nan, math.nan, True, 0.05, "inconclusive"),
    ],
)
def test_verdicts_in_both_directions(lower, upper, guardrail, margin, expected):
    options = {"guardrail": guardrail, "margin": margin}
    assert verdict(lower, upper, higher_is_better=True, **options) == expected
    assert verdict(-upper, -lower, higher_is_better=False, **options) == expected


def test_no_events_in_either_arm(tmp_path):
    (result,) = analyzed(tmp_path, [0] * 40, [0] * 30, BINARY).results
    assert (result.estimate, result.verdict) == (0, "inconclusive")
    # K events among the 70 stay plausible while a sample of 30 could miss them all.
    most = max(k for k in range(41) if math.comb(70 - k, 30) / math.comb(70, 30) > 0.025 * 4 / 7)
    assert result.upper == pytest.approx(most / 70)
    assert result.relative.ratio is None
    assert "zero" in result.relative.note


def test_all_events(tmp_path):
    (result,) = analyzed(tmp_path, [1] * 18, [1] * 18, BINARY).results
    assert -0.25 < result.lower == -result.upper < 0
    assert result.relative.lower < result.relative.ratio == 1 < result.relative.upper


@pytest.mark.parametrize("estimand", ["sample", "population"])
def test_one_unit_an_arm(tmp_path, estimand):
    (result,) = analyzed(tmp_path, [0], [1], BINARY, top=f'estimand = "{estimand}"').results
    assert (result.estimate, result.upper, result.verdict) == (1, 1, "inconclusive")
    assert {"neyman", "studentized"} <= result.not_applicable.keys()
    assert result.minimax.floor_population is None


def test_constant_arms_that_differ(tmp_path):
    (result,) = analyzed(tmp_path, [2] * 50, [7] * 50, "bounds = [0, 10]").results
    assert 0 < result.lower < result.estimate == 5 < result.upper < 10
    assert result.verdict == "better"


def test_a_negative_metric_improves_with_no_ratio(tmp_path):
    (result,) = analyzed(tmp_path, [-10] * 80, [-5] * 80, "bounds = [-20, 0]").results
    assert (result.estimate, result.verdict, result.relative.ratio) == (5, "better", None)
    assert "negative" in result.relative.note


def test_the_ratio_has_no_upper_limit_where_control_could_be_zero(tmp_path):
    options = {"top": 'estimand = "population"'}
    (result,) = analyzed(tmp_path, [0] * 49 + [1], [1] * 50, "bounds = [0, 100]", **options).results
    assert result.relative.ratio == pytest.approx(50)
    assert result.relative.upper is None
    assert "no upper limit" in result.relative.note


@pytest.mark.parametrize("method", ["bernoulli", "complete"])
def test_an_empty_arm_fails_the_ratio_check_and_decides_nothing(tmp_path, method):
    design = f'method = "{method}"\narms = {{ control = 1, treatment = 1 }}'
    found = analyzed(tmp_path, [1] * 5, [], BINARY + '\nrole = "guardrail"', design=design)
    (result,) = found.results
    assert (result.estimate, result.lower, result.upper) == (None, -1, 1)
    assert result.verdict == "inconclusive"
    assert check(found, "ratio").status == "failed"
    assert result.warnings == (check(found, "ratio").note,)


@pytest.mark.parametrize(("ratio", "status"), [((5, 95), "passed"), ((1, 1), "failed")])
def test_sizes_are_held_against_the_planned_ratio(tmp_path, ratio, status):
    design = f'method = "bernoulli"\narms = {{ control = {ratio[0]}, treatment = {ratio[1]} }}'
    found = analyzed(tmp_path, [0] * 13, [0] * 187, BINARY, design=design)
    chances = binom.pmf(range(201), 200, ratio[0] / sum(ratio))
    assert check(found, "ratio").p_value == pytest.approx(chances[chances <= chances[13]].sum())
    assert check(found, "ratio").status == status
    assert bool(found.results[0].warnings) == (status == "failed")


def test_worst_case_takes_each_end_from_the_least_kind_filling(tmp_path):
    random = np.random.default_rng(0)
    control, treatment = random.uniform(0, 10, (2, 60)).round(2)
    control[:4], treatment[:9] = np.nan, np.nan
    found = analyzed(tmp_path, control, treatment, 'bounds = [0, 10]\nmissing = "worst-case"')

    def filled(control_gap, treated_gap):
        outcome = [
            *np.nan_to_num(control, nan=control_gap),
            *np.nan_to_num(treatment, nan=treated_gap),
        ]
        return trialseal.effect_intervals(outcome, np.arange(120) >= 60, bounds=(0, 10))

    (result,) = found.results
    least, most = filled(10, 0), filled(0, 10)
    for name, ends in result.intervals.items():
        assert (ends.lower, ends.upper) == pytest.approx((least[name].lower, most[name].upper))
    assert result.estimate == pytest.approx(np.nanmean(treatment) - np.nanmean(control))
    assert [(arm.assigned, arm.missing) for arm in found.metrics[0].arms] == [(60, 4), (60, 9)]
    assert "9 of 60 (15.0%) in “treatment”" in check(found, "missing").note


def test_a_number_fills_gaps_and_clipping_is_counted(tmp_path):
    metric = 'bounds = [0, 10]\nmissing = 1\noutside = "clip"'
    found = analyzed(tmp_path, [None, 2, -3], [50, 4, None, None], metric)
    assert found.results[0].estimate == pytest.approx((10 + 4 + 1 + 1) / 4 - (1 + 2 + 0) / 3)
    assert [(arm.missing, arm.clipped) for arm in found.metrics[0].arms] == [(1, 1), (2, 1)]


ROLES = """
[[metrics]]
name = "converted"
kind = "binary"
[[metrics]]
name = "spend"
bounds = [0, 100]
role = "guardrail"
better = "lower"
margin = 1
[[metrics]]
name = "again"
column = "converted"
kind = "binary"
role = "secondary"
"""


@pytest.mark.parametrize("method", ["complete", "bernoulli"])
@pytest.mark.parametrize("estimand", ["sample", "population"])
def test_three_arms_split_alpha_and_each_meets_control(tmp_path, method, estimand):
    trial = drawn_here(
        tmp_path,
        units=1200,
        arms="control = 2, b = 1, a = 1",
        top=f'estimand = "{estimand}"',
        design=f'method = "{method}"\nseed = "{"0" * 64}"',
        metrics=ROLES,
    )
    found = trial.seal()
    assert [(r.metric, r.arm, r.alpha, r.verdict) for r in found.results] == [
        ("converted", "a", 0.0125, "better"),
        ("converted", "b", 0.0125, "better"),
        ("spend", "a", 0.0125, "breached"),
        ("spend", "b", 0.0125, "breached"),
        ("again", "a", 0.05, "better"),
        ("again", "b", 0.05, "better"),
    ]
    assert trial.verify().ok

    pair = trial.write_outcomes().query("arm != 'b'")
    alone = trialseal.effect_intervals(
        pair["converted"],
        pair["arm"] == "a",
        alpha=0.0125,
        estimand=estimand,
        binary=True,
        share=1 / 3 if method == "bernoulli" else None,
    )
    intervals = found.results[0].intervals
    if estimand == "population":
        assert intervals.keys() == alone.keys()
        assert intervals["sub-bernoulli"].lower == pytest.approx(alone["sub-bernoulli"].lower)
    else:  # the effect on all 1,200 units is less certain than that on the pair's
        assert intervals.keys() == {"exact", "betting", "neyman"}
        assert intervals["exact"].lower < alone["exact"].lower


def test_balance_warns_of_a_column_that_gives_the_arm_away(tmp_path):
    trial = made_elsewhere(tmp_path, {}, metric=BINARY, units='balance = ["age", "site"]')
    rows = [
        f"{arm},0,{age + i % 10},{'xy'[i % 2]}"
        for arm, age in [("control", 20), ("new", 30)]
        for i in range(40)
    ]
    (tmp_path / "units.csv").write_text("\n".join(["arm,y,age,site", *rows]))
    found = trial.analyze()
    statuses = {one.subject: one.status for one in found.checks if one.check == "balance"}
    assert statuses == {"age": "warning", "site": "passed"}
    age = found.baseline[0]
    assert age.values == {"control": 24.5, "new": 34.5}
    assert age.difference == pytest.approx(10 / np.std([*range(20, 40)] * 4, ddof=1))
    assert trial.verify().ok
