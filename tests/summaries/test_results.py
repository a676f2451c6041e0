"""Each statistic from a plan's keys to a sealed result, against figures worked out by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import mannwhitneyu

import trialseal
from cheats import assert_passes
from experiments import online
from forgery import failed, rebuild, script_passes, set_in
from summary_runs import PERMUTATION, SURVIVAL, one_table, report_text
from trialseal.cli.results import analysis_text

pytestmark = pytest.mark.usefixtures("no_pdf")

# Control's curve falls to 4/5 at 2, and to 4/5 × 2/3 at 6. The new arm's falls to 3/4 at 8.
FOLLOWED = {"t": [2, 4, 6, 11, 12, 3, 8, 10, 11, 15], "s": [1, 0, 1, 0, 1, 0, 1, 0, 0, 0]}


def sealed_result(trial):
    analysis = trial.analyze()
    assert_passes(trial.record)
    return analysis, analysis.results[0]


def test_the_risk_and_the_time_free_follow_kaplan_and_meier(tmp_path):
    second = f'[[metrics]]\nname = "free"\nsummary = "mean"\n{SURVIVAL}{PERMUTATION}'
    trial = one_table(tmp_path, FOLLOWED, SURVIVAL + PERMUTATION + second)
    analysis, risk = sealed_result(trial)
    assert (risk.summary, risk.method, risk.guaranteed) == ("risk", "permutation", False)
    assert risk.estimate == pytest.approx(1 / 4 - 7 / 15)
    free = analysis.results[1].estimate
    assert free == pytest.approx((8 + 2 * 3 / 4) - (2 + 4 * 4 / 5 + 4 * 8 / 15))
    assert list(risk.intervals) == ["permutation", "exact", "neyman"]
    assert risk.minimax is None
    control = analysis.metrics[0].arms[0].follow_up
    assert (control.events, control.censored, control.followed) == (2, 1, 2)
    assert control.at_risk[::20] == (5, 5, 4, 3, 2, 2, 1)
    assert [control.risks[at] for at in (19, 20, 60)] == pytest.approx([0, 1 / 5, 7 / 15])
    text = report_text(trial)
    assert "Number at risk" in text
    assert "minimax reference" not in text.partition("Sources.")[0]


@pytest.mark.parametrize(
    ("copies", "censored", "raised"), [(4, 0, True), (5, 0, False), (1, 1, False)]
)
def test_a_point_is_raised_where_censoring_leaves_few_at_the_horizon(
    tmp_path, copies, censored, raised
):
    table = {"t": FOLLOWED["t"], "s": [status or censored for status in FOLLOWED["s"]]}
    many = {name: np.repeat(values, copies) for name, values in table.items()}
    analysis = one_table(tmp_path, many, SURVIVAL + 'missing = "worst-case"').analyze()
    assert ("few-at-horizon" in [each.kind for each in analysis.points if each.serious]) == raised


@pytest.mark.parametrize(("summary", "raised"), [("median", True), ("p90", False)])
def test_a_point_is_raised_where_a_quantile_falls_on_filled_zeros(tmp_path, summary, raised):
    table = {"y": [None, None, None, 4, 5, 1, 2, 3, 4, 5]}
    analysis = one_table(tmp_path, table, f'summary = "{summary}"\nmissing = 0').analyze()
    assert ("quantile-on-filled" in [each.kind for each in analysis.points]) == raised


def test_a_guaranteed_risk_takes_each_censored_unit_as_a_missing_outcome(tmp_path):
    many = {name: np.repeat(values, 8) for name, values in FOLLOWED.items()}
    _, risk = sealed_result(one_table(tmp_path / "a", many, SURVIVAL + 'missing = "worst-case"'))
    known = {"y": np.repeat([1, None, 1, 0, 0, None, 1, 0, 0, 0], 8)}
    rate = one_table(tmp_path / "b", known, 'kind = "binary"\nmissing = "worst-case"').analyze()
    assert (risk.method, risk.guaranteed) == ("exact", True)
    assert risk.ends == rate.results[0].ends
    assert risk.estimate == pytest.approx(1 / 4 - 7 / 15)


def test_competing_events_rule_the_event_out_and_are_counted_beside_the_result(tmp_path):
    table = {
        "t": [1, 2, 3, 20] * 2,
        "s": ["well", "well", "died", "ill", "died", "died", "well", "ill"],
    }
    keys = SURVIVAL.replace("= 1\n", '= "well"\n').replace("= 0\n", '= "ill"\ncompeting = "died"\n')
    trial = one_table(tmp_path, table, keys)
    analysis, result = sealed_result(trial)
    assert result.estimate == pytest.approx(1 / 4 - 2 / 4)
    assert "Competing events: 2 against 1 in control" in report_text(trial)
    assert "Competing events: 2 against 1 in control" in analysis_text(analysis)


def test_a_curve_that_ends_before_the_horizon_has_no_estimate(tmp_path):
    table = {"t": [2, 11, 12, 1, 2, 3], "s": [1, 0, 0, 1, 1, 0]}
    analysis, result = sealed_result(one_table(tmp_path, table, SURVIVAL + PERMUTATION))
    assert (result.estimate, result.ends, result.verdict) == (None, (-1, 1), "inconclusive")
    assert "follow-up ends before the horizon" in analysis.sentences[0]
    assert len(analysis.metrics[0].arms[1].follow_up.risks) == 31


def test_a_ratio_from_a_log_divides_the_totals_of_the_rows_that_count(tmp_path):
    metric = (
        '[[metrics]]\nname = "order_value"\ncolumn = "amount"\ncombine = "sum"\nmissing = 0\n'
        'where = { event = "purchase" }\nper = { combine = "count", most = 2 }\nbounds = [0, 50]\n'
        'outside = "clip"\n[[metrics]]\nname = "per_view"\ncombine = "count"\n'
        f'where = {{ event = "purchase" }}\n{PERMUTATION}'
        'per = { combine = "count", where = { event = "view" } }'
    )
    trial = online(tmp_path, units=40, metrics=metric)
    units = pd.read_csv(tmp_path / "units.csv", parse_dates=["at"])
    orders = [(0, 10), (0, 20), (2, 30), (1, 10), (1, 20), (1, 60), (3, 80)]
    rows = [(unit, "purchase", amount) for unit, amount in orders]
    rows += [(unit, "view", None) for unit in (0, 0, 2, 4, 4, 6, 1, 5)]
    log = pd.DataFrame(rows, columns=["unit", "event", "amount"])
    log["id"] = units["id"][log["unit"]].to_numpy()
    log["at"] = (units["at"][log["unit"]] + pd.to_timedelta(log.index + 1, "min")).to_numpy()
    log.to_csv(trial.outcomes, index=False)
    first, (analysis, _) = trial.look(1), sealed_result(trial)
    _, order_value, per_view = analysis.results
    # Unit 1 keeps its ratio of 30 and counts as two orders. Unit 3 is cut to 50.
    assert [arm.totals for arm in analysis.metrics[1].arms] == [(60, 3), (110, 3)]
    assert [arm.clipped for arm in analysis.metrics[1].arms] == [0, 2]
    assert (order_value.method, order_value.estimate) == ("betting", pytest.approx(110 / 3 - 20))
    assert per_view.estimate == pytest.approx(4 / 2 - 3 / 6)
    assert first.results[2].alpha == pytest.approx(0.005 / 2 / 3)
    assert "a denominator (the number of rows where event is view)" in report_text(trial)


def test_a_ratio_with_no_denominators_in_an_arm_is_inconclusive(tmp_path):
    table = {"y": [1, 0, 0, 0], "d": [2, 1, 0, 0]}
    trial = one_table(tmp_path, table, 'per = { column = "d", most = 2 }\nbounds = [0, 1]')
    _, result = sealed_result(trial)
    assert (result.estimate, result.verdict) == (None, "inconclusive")
    assert "denominators are all 0" in result.note


def test_an_end_with_no_limit_is_stored_as_null_and_said_in_words(tmp_path):
    trial = one_table(
        tmp_path,
        {"y": [*range(100), *range(10)], "arm": ["control"] * 100 + ["new"] * 10},
        'summary = "p80"',
    )
    analysis, result = sealed_result(trial)
    assert (result.summary, result.estimate, result.upper) == ("p80", 7 - 79, None)
    (stored,) = json.loads(next(trial.record.glob("*/results.json")).read_bytes())["results"]
    assert stored["upper"] is stored["intervals"]["exact"]["upper"] is None
    assert stored["lower"] < -72
    for text in (analysis.sentences[0], analysis_text(analysis), report_text(trial)):
        assert "no upper limit" in text
    assert "not the 80th percentile of the units' own changes" in report_text(trial)


def test_ranks_are_mann_and_whitneys_with_each_arms_shares(tmp_path):
    control, new = [1, 1, 2, 2, 3, 5], [2, 3, 3, 5, 5, 5]
    trial = one_table(tmp_path, {"y": control + new}, 'summary = "ranks"')
    analysis, result = sealed_result(trial)
    assert result.estimate == pytest.approx(2 * mannwhitneyu(new, control).statistic / 36 - 1)
    assert (result.chances.lower, result.chances.tied) == pytest.approx((4 / 36, 7 / 36))
    assert analysis.metrics[0].bins == ((1, 1), (2, 2), (3, 3), (5, 5))
    assert [arm.histogram for arm in analysis.metrics[0].arms] == [(2, 2, 1, 1), (0, 1, 2, 3)]
    assert "Pick one unit from each arm at random" in analysis.sentences[0]
    assert (result.guaranteed, result.relative.ratio) == (False, None)
    index = trialseal.publish(out=tmp_path / "register", store=trial.store).index
    assert '<span class="smaller">Smaller promise</span></span>' in index.read_text(
        encoding="utf-8"
    )


@pytest.mark.parametrize(
    ("keys", "rates"),
    [
        ('above = 2\nmissing = "exclude"', [0, 2 / 3]),
        ('below = 2\nmissing = "exclude"', [1 / 2, 1 / 3]),
        ("above = 2\nmissing = 9", [1 / 3, 2 / 3]),
    ],
)
def test_above_and_below_are_strict_and_a_stand_in_is_a_value(tmp_path, keys, rates):
    analysis, result = sealed_result(one_table(tmp_path, {"y": [1, 2, None, -4, 2.5, 30]}, keys))
    assert [arm.mean for arm in analysis.metrics[0].arms] == pytest.approx(rates)
    assert result.method == "exact"


def test_any_label_in_a_list_is_the_event_and_the_report_names_the_rest(tmp_path):
    table = {"y": ["None", "Mild", "Severe", "Fatal", "None", "None", "Mild", "fatal"]}
    trial = one_table(tmp_path, table, 'kind = "binary"\nevent = ["Severe", "Fatal", "Coma"]')
    _, result = sealed_result(trial)
    assert result.estimate == 1 / 4 - 2 / 4
    assert "Counted as no: 'None', 'Mild'. No row holds 'Coma'" in report_text(trial)


EVERY_KIND = {
    "y": PERMUTATION + 'adjust = ["x"]',
    "bounded": 'column = "y"\nbounds = [0, 40]\n' + PERMUTATION,
    "median": 'column = "y"\nsummary = "median"',
    "ranks": 'column = "y"\nsummary = "ranks"',
    "ratio": 'column = "y"\nper = { column = "d", most = 3 }\nbounds = [0, 40]',
    "risk": SURVIVAL,
}


def test_each_statistic_takes_strata_clusters_subgroups_gaps_and_three_arms(tmp_path):
    random, row = np.random.default_rng(1), np.arange(96)
    table = {
        "arm": np.array(["control", "a", "b"])[row // 2 % 3],
        "home": row // 2,
        "site": row // 48,
        "x": random.normal(size=96),
        "y": np.where(row == 5, np.nan, random.uniform(0, 20, 96) + 15 * (row // 2 % 3 == 1)),
        "d": random.integers(1, 4, 96),
        "t": np.where(row == 5, np.nan, random.uniform(0, 20, 96)),
        "s": np.where(row == 5, None, 1),
    }
    metrics = '\nmissing = "exclude"\n[[metrics]]\n'.join(
        keys if name == "y" else f'name = "{name}"\n{keys}' for name, keys in EVERY_KIND.items()
    )
    trial = one_table(
        tmp_path,
        table,
        metrics + 'missing = "exclude"',
        top='subgroups = ["site"]',
        design='strata = ["site"]\ncluster = "home"',
    )
    analysis, _ = sealed_result(trial)
    results = {result.metric: result for result in analysis.results if result.arm == "a"}
    assert {result.units for result in results.values()} == {95}
    assert [name for name, result in results.items() if result.worst_case] == [
        "bounded",
        "median",
        "risk",
    ]
    assert [results[name].verdict for name in ("y", "bounded", "ranks")] == ["better"] * 3
    assert list(results["y"].intervals) == ["permutation", "neyman"]
    assert list(results["bounded"].intervals) == ["permutation", "mixture", "neyman"]
    assert len(analysis.subgroups) == 6 * 2 * 2
    of_mean = [each for each in analysis.subgroups if (each.metric, each.arm) == ("y", "a")]
    assert min(each.lower for each in of_mean) > 0
    verdict = "y: “a” against “control” (exploratory) No group shows harm. Higher is better."
    why = "These intervals make the smaller promise, so they can miss a rare large effect and "
    assert f"{verdict} {why}cannot rule harm out" in report_text(trial)
    assert "make the smaller promise, which never can" in report_text(trial)
    for subgroup in analysis.subgroups:
        assert subgroup.guaranteed == results[subgroup.metric].guaranteed
        assert (subgroup.method == "permutation") != subgroup.guaranteed


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("results.0.guaranteed", True),
        ("results.0.lower", lambda lower: lower + 1e-4),
        ("results.0.upper", None),
        ("metrics.0.arms.0.follow_up.risks.50", 0.5),
    ],
)
def test_verify_recomputes_the_new_figures(tmp_path, place, value):
    trial = one_table(tmp_path, FOLLOWED, SURVIVAL + PERMUTATION)
    trial.analyze()
    set_in(next(trial.record.glob("*/results.json")), place, value)
    rebuild(trial.record)
    assert place in failed(trial.record)["results"]


def test_verify_refuses_stored_columns_that_the_reader_would_have(tmp_path):
    trial = one_table(tmp_path, FOLLOWED, SURVIVAL + PERMUTATION)
    trial.analyze()
    stored = next(trial.record.glob("*/metric-1.f64"))
    times, statuses = np.fromfile(stored, "<f8").reshape(2, -1)
    assert sorted(zip(times, statuses, strict=True)) == sorted(zip(*FOLLOWED.values(), strict=True))
    np.concatenate([times, statuses * 3]).tofile(stored)
    rebuild(trial.record)
    assert "none of event, censored and competing" in failed(trial.record)["results"]
    assert not script_passes(trial.record)
