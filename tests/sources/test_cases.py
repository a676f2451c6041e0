"""Exports that once led to a wrong verdict. The right estimates were computed with pandas."""

import shutil

import pytest

import trialseal
from experiments import PUBLIC_DATA, ROOT, Trial, needs_public_data
from table_samples import left_out, notices, read_both, refusal
from trialseal.sources.plan.file import load_plan

pytestmark = pytest.mark.usefixtures("no_pdf")


@pytest.fixture
def case(tmp_path):
    def copy(name):
        folder = shutil.copytree(ROOT / "tests" / "cases" / name, tmp_path / name)
        return Trial(name, folder, tmp_path / "store")

    return copy


def read(trial):
    """The units, the outcomes, and the first metric's difference in means."""
    loaded = load_plan(trial.plan)
    plan, tables = loaded.plan, loaded.locations
    units, outcomes = read_both(tables.units, tables.outcomes_table(plan), plan, plan.closes_at)
    values = outcomes.values[plan.metrics[0].name]
    values[values != values] = 0
    estimate = values[units.assignment == 1].mean() - values[units.assignment == 0].mean()
    return units, outcomes, pytest.approx(estimate, abs=1e-6)


def points(analysis):
    return " ".join(point.text for point in analysis.points if point.serious)


def test_an_absent_event_label(case):
    trial = case("absent-event-label")
    message = refusal(trial.analyze)
    assert "'Fever': 55 rows" in message
    assert "'Checked' never occurs" in message
    trial.edit_plan('"Checked"', '"Fever"')
    (result,) = trial.analyze().results
    assert (result.estimate, result.verdict) == (pytest.approx(0.37), "breached")


def test_people_who_were_not_randomized(case):
    trial = case("not-randomized")
    units, _, estimate = read(trial)
    assert (len(units.ids), estimate) == (60, 0.033333)
    assert left_out(units) == {"not-randomized": 6}
    trial.edit_plan('not_randomized = ["Screen Failure"]', "")
    assert "'Screen Failure'\n  Fix: if these got no arm" in refusal(read, trial)
    trial.edit_plan('"binary"', '"binary"\nmissing = 0')
    assert "'Drug 10 mg', 'Screen Failure'" in points(trial.analyze())


def test_an_exposure_log(case):
    trial = case("exposure-log")
    units, _, estimate = read(trial)
    assert (len(units.ids), estimate) == (100, 0.411433)


def test_advice_on_a_joined_log_leads_to_the_right_answer(case):
    trial = case("exposure-log")
    trial.edit_plan('[outcomes]\nsource = "outcomes.csv"', "")
    trial.edit_plan('"units.csv"', '"joined.csv"')
    trial.edit_plan('time = "seen_at"\nrepeats = "first"', "# repeats")
    message = refusal(read, trial)
    assert 'repeats = "first"' in message
    assert "sum" not in message
    trial.edit_plan("# repeats", 'repeats = "first"')
    assert read(trial)[2] == 0.411433
    trial.edit_plan('repeats = "first"', "")
    trial.edit_plan("[0, 50]", '[0, 500]\ncombine = "sum"')
    assert {"exact-copies", "repeated-values"} <= notices(read(trial)[1]).keys()


def test_events_sent_twice(case):
    trial = case("events-sent-twice")
    _, outcomes, estimate = read(trial)
    assert (estimate, left_out(outcomes)) == (-0.16, {"duplicate": 50})
    trial.edit_plan('distinct = "insert_id"', "")
    assert "50 rows are exact copies" in points(trial.analyze())


def test_events_out_of_time(case):
    trial = case("events-out-of-time")
    analysis = trial.analyze()
    assert analysis.results[0].estimate == pytest.approx(0.30)
    assert sum(rows.rows for rows in analysis.left_out["outcomes"]) == 180
    assert trialseal.verify(trial.id, store=trial.store).ok


def test_a_count_of_events(case):
    analysis = case("count-of-events").analyze()
    assert analysis.results[0].estimate == pytest.approx(1.0)
    assert [arm.missing for arm in analysis.metrics[0].arms] == [0, 0]


def test_rows_that_are_orders(case):
    units, _, estimate = read(case("rows-are-orders"))
    assert (len(units.ids), estimate) == (30, 12.216)


def test_ids_of_the_wrong_kind(case):
    message = refusal(read, case("wrong-kind-of-id"))
    assert "only 1 of the 150 rows" in message
    assert "200 units" in message


@needs_public_data
def test_the_public_log_with_units_in_both_arms(tmp_path):
    (tmp_path / "plan.toml").write_text(
        f"id = 'ab'\n[units]\nsource = '{PUBLIC_DATA / 'ab_data.csv.zip'}'\nid = 'user_id'\n"
        "arm = 'group'\ntime = 'timestamp'\nrepeats = 'first'\n"
        "[[metrics]]\nname = 'converted'\nkind = 'binary'\n"
    )
    units, _, estimate = read(Trial("ab", tmp_path, tmp_path))
    assert (len(units.ids), left_out(units)) == (290_584, {"repeat": 3_894})
    assert estimate == -0.0015866
    crossovers = notices(units)["crossovers"]
    assert (crossovers.text[:5], crossovers.serious) == ("1,895", False)
