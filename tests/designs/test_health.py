"""The health checks follow the design, and point to one that the plan left out."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import trialseal
from experiments import ROOT, Trial, drawn_here
from trialseal.analysis.health.ratio import check_ratio
from trialseal.schemas.plan import Plan
from trialseal.stats.designs.items import Items

pytestmark = pytest.mark.usefixtures("no_pdf")
EVEN = "arms = { control = 1, treatment = 1 }"
ARMS = np.array(["control", "treatment"])


def checks(found, kind):
    return [check for check in found.checks if check.check == kind]


def alarms(found):
    return {check.check for check in found.checks if check.status in ("warning", "failed")}


def case(name, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "cases" / name, tmp_path / name)
    return Trial(name, folder, folder / "store")


def test_a_ramp_up_with_no_effect_shows_none_and_raises_no_alarm(tmp_path):
    trial = case("ramp-up", tmp_path)
    trial.edit_plan('arm = "arm"', 'arm = "arm"\nbalance = ["phase"]')
    found = trial.analyze()
    (result,) = found.results
    assert (result.estimate, result.verdict) == (pytest.approx(0, abs=1e-9), "inconclusive")
    assert alarms(found) == set()
    assert [row.difference for row in found.baseline] == [0, 0]
    assert trial.verify().ok


def test_twelve_villages_with_no_effect_show_none(tmp_path):
    trial = case("villages", tmp_path)
    found = trial.analyze()
    (result,) = found.results
    assert (round(result.estimate, 6), result.verdict) == (0.208333, "inconclusive")
    assert alarms(found) == set()
    assert trial.verify().ok


@pytest.mark.parametrize(
    ("name", "column", "key"),
    [("ramp-up", "phase", 'strata = ["phase"]'), ("villages", "village", 'cluster = "village"')],
)
def test_a_design_that_the_plan_leaves_out_is_named_with_its_key(tmp_path, name, column, key):
    trial = case(name, tmp_path)
    trial.edit_plan(key, EVEN)
    trial.edit_plan('arm = "arm"', f'arm = "arm"\nbalance = ["{column}"]')
    (sign,) = checks(trial.analyze(), "design")
    assert (sign.subject, sign.status) == (column, "warning")
    assert key in sign.note


def test_numbers_and_folded_labels_give_a_design_away_too(trial_of):
    row = np.arange(600)
    treated = row // 2 % 10 < np.array([2, 8, 2])[row // 200]
    columns = {"household": row // 2, "site": row // 200, "age": row * 7 % 61, "y": 0}
    # Twenty streets of five households each lie in one arm, and the rest are folded.
    columns["street"] = [f"s{r // 60}{t}" if r < 420 else f"x{r}" for r, t in enumerate(treated)]
    units = 'arm = "arm"\nbalance = ["household", "site", "age", "street"]'
    found = trial_of({**columns, "arm": ARMS[1 * treated]}, units=units).analyze()
    signs = {sign.subject: sign.note for sign in checks(found, "design")}
    assert list(signs) == ["household", "site", "street"]
    assert ["like a cluster" in note for note in signs.values()] == [True, False, True]
    assert checks(found, "balance")[1].status == "passed"  # the mean site is 1 in both arms


def test_ratio_and_balance_count_clusters_and_not_their_units(trial_of):
    village = np.repeat(range(8), [200] + [5] * 7)
    columns = {"village": village, "arm": ARMS[village % 2], "height": village * 100, "y": 0}
    units, design = 'arm = "arm"\nbalance = ["height"]', f'{EVEN}\ncluster = "village"'
    found = trial_of(columns, units=units, design=design).analyze()
    assert alarms(found) == set()
    assert "numbers of clusters" in checks(found, "ratio")[0].note
    assert found.baseline[0].difference == pytest.approx(1 / np.std(range(8), ddof=1))


def test_a_covariate_that_the_treatment_moved_fails_the_balance_check(trial_of):
    row = np.arange(200)
    columns = {"site": row // 100, "arm": ARMS[row % 2], "y": 0, "before": row // 2 % 5 + row % 2}
    metric = 'kind = "binary"\nadjust = ["before"]'
    found = trial_of(columns, design='strata = ["site"]', metric=metric).analyze()
    (balance,) = checks(found, "balance")
    assert (balance.subject, balance.status) == ("before", "warning")
    assert balance.note.startswith("Within strata")
    assert checks(found, "design") == []  # no advice to stratify by it


def ratio(arms, strata=None, enrolling=False):
    plan = Plan.model_validate(
        {
            "id": "trial",
            "units": {"arm": "arm"},
            "design": {"arms": {"control": 1, "treatment": 1}},
            "metrics": [{"name": "y", "kind": "binary"}],
        }
    )
    items = Items.of(len(arms), strata, None)
    return check_ratio(plan, list(ARMS), np.array(arms, np.uint8), items, enrolling=enrolling)


def test_fixed_sizes_are_judged_in_each_stratum_up_to_rounding():
    strata = np.arange(12) // 3
    assert ratio([1, 1, 0] * 4, strata).status == "passed"
    uneven = ratio([1, 1, 1] + [1, 0, 0] * 3, strata)
    assert (uneven.status, "in 1 of 4 strata" in uneven.note) == ("warning", True)
    unfinished = ratio([1, 1, 0, 0] * 20 + [1, 1], np.arange(82) // 4)
    assert (unfinished.status, "only in 1 of 21 strata" in unfinished.note) == ("passed", True)


@pytest.mark.parametrize(
    ("treated", "control", "status"), [(12, 8, "passed"), (0, 3, "passed"), (40, 10, "failed")]
)
def test_during_enrolment_fixed_sizes_show_only_up_to_chance(treated, control, status):
    arms = [1] * treated + [0] * control
    found = ratio(arms, enrolling=True)
    assert found.status == status
    assert found.p_value == pytest.approx(binomtest(treated, len(arms), 0.5).pvalue)
    assert ratio(arms).status != "passed"


@pytest.mark.parametrize(("combine", "status"), [("sum", "passed"), ("refuse", "warning")])
def test_units_that_an_event_log_lacks_are_no_alarm(tmp_path, combine, status):
    metric = f'[[metrics]]\nname = "spend"\nbounds = [0, 9]\nmissing = 0\ncombine = "{combine}"'
    trial = drawn_here(tmp_path, units=10, metrics=metric)
    trial.assign()
    ids = [f"unit-{number:05d}" for number in range(6)]
    pd.DataFrame({"unit_id": ids, "spend": range(6)}).to_csv(trial.outcomes, index=False)
    assert checks(trial.analyze(), "missing")[0].status == status


@pytest.mark.parametrize("changed", [False, True])
def test_units_of_an_earlier_look_that_are_gone_or_moved_are_a_warning(trial_of, changed):
    top = "closes_at = 2020-02-01T00:00:00Z\nlooks = [2020-01-15T00:00:00Z]"
    columns = {"arm": ["control", "new"] * 10, "y": 0}
    trial = trial_of(columns, top=top, units='arm = "arm"\nroster = "open"')
    trialseal.register(trial.plan, store=trial.store)
    assert checks(trialseal.look(trial.plan, store=trial.store), "roster") == []

    # An arm that comes later, and sorts earlier, moves no unit.
    table = pd.read_csv(trial.folder / "units.csv")
    table = pd.concat([table, pd.DataFrame({"id": ["a", "z"], "arm": "another", "y": 1})])
    if changed:
        table = table.iloc[3:].copy()
        table.loc[table["id"] == "u000004", "arm"] = "new"
    table.to_csv(trial.folder / "units.csv", index=False)
    (roster,) = checks(trial.analyze(), "roster")
    assert roster.status == ("warning" if changed else "passed")
    assert ("3 are no longer in the table of units and 1 is now in" in roster.note) == changed
    assert trial.verify().ok


@pytest.mark.parametrize(("entered", "status"), [(0, "not checked"), (1, "passed"), (21, "passed")])
def test_a_look_checks_only_the_units_of_a_fixed_roster_that_have_entered(
    trial_of, entered, status
):
    row = np.arange(40)
    columns = {"arm": ARMS[row % 2], "site": row // 20, "age": row, "y": 0}
    columns["day"] = np.where(row < entered, "2020-01-01", "2020-01-20")
    top = "closes_at = 2020-02-01T00:00:00Z\nlooks = [2020-01-15T00:00:00Z]"
    units = 'arm = "arm"\ntime = "day"\nbalance = ["age"]'
    trial = trial_of(columns, top=top, units=units, design=f'{EVEN}\nstrata = ["site"]')
    trialseal.register(trial.plan, store=trial.store)
    found = trialseal.look(trial.plan, store=trial.store)
    assert (checks(found, "ratio")[0].status, alarms(found)) == (status, set())
    assert found.baseline[0].values["control"] == {0: None, 1: 0, 21: 10}[entered]
