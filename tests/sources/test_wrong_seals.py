"""Plans and tables that would seal a wrong number, and their harmless neighbours."""

import shutil

import numpy as np
import pandas as pd
import pytest

import trialseal
from table_samples import ARMS, column_of, outcomes_of, plan_with, refusal, saved, values_of
from trialseal.schemas.locations import Location
from trialseal.sources.units import read_units

pytestmark = pytest.mark.usefixtures("no_pdf")
PLAN = """id = "t"
{top}
[units]
source = "units.csv"
id = "id"
{units}
[design]
arms = {{ control = 1, treatment = 1 }}
{design}
{outcomes}
[[metrics]]
name = "total_spend"
bounds = [0, 100]
{metric}
"""
EARLIER = {
    "adjust": {"metric": 'adjust = ["Total Spend"]'},
    "strata": {"design": 'strata = ["Total Spend"]'},
    "subgroups": {"top": 'subgroups = ["Total Spend"]'},
    "where": {"units": 'arm = "arm"\nwhere = { "Total Spend" = [0, 1, 2, 10, 11] }'},
}


def spending(before=None):
    frame = pd.DataFrame({"id": [f"u{i:02}" for i in range(60)], "arm": [*ARMS] * 30})
    frame["total_spend"] = np.arange(60) % 3 + (frame.arm == "treatment") * 10
    return frame if before is None else frame.assign(total_spend=before)


def write(folder, units_table, **sections):
    units_table.to_csv(folder / "units.csv", index=False)
    blank = {"top": "", "units": 'arm = "arm"', "design": "", "outcomes": "", "metric": ""}
    (folder / "plan.toml").write_text(PLAN.format(**blank | sections))
    return folder / "plan.toml"


def analyze(plan, **options):
    return trialseal.analyze(plan, store=plan.parent / "store", **options)


@pytest.mark.parametrize("key", EARLIER)
@pytest.mark.parametrize("source", [None, "units.csv", "./sub/../copy.csv"])
def test_an_outcome_is_not_from_before_the_assignment(tmp_path, key, source):
    outcomes = f'[outcomes]\nsource = "{source}"' if source else ""
    plan = write(tmp_path, spending(), outcomes=outcomes, **EARLIER[key])
    (tmp_path / "sub").mkdir()
    spending()[::-1].to_csv(tmp_path / "copy.csv", index=False)
    message = refusal(analyze, plan)
    assert "'Total Spend' holds the outcome of metric 'total_spend'" in message
    assert f"- {key} " in message
    assert not (tmp_path / "store" / "t").exists()


def test_the_units_table_cannot_come_back_as_the_outcomes(tmp_path):
    plan = write(tmp_path, spending(), outcomes="[outcomes]", **EARLIER["adjust"])
    trialseal.register(plan, store=tmp_path / "store")
    for outcomes in (shutil.copy(tmp_path / "units.csv", tmp_path / "new.csv"), spending()):
        assert "holds the outcome" in refusal(analyze, plan, outcomes=outcomes)
    assert "in every unit" in refusal(analyze, plan, outcomes=spending().drop(columns="arm"))


def test_a_baseline_may_share_the_outcomes_name(tmp_path):
    plan = write(tmp_path, spending(np.arange(60) % 3), outcomes="[outcomes]", **EARLIER["adjust"])
    assert analyze(plan, outcomes=spending()).results[0].estimate == pytest.approx(10)


def test_two_columns_with_one_loose_name_stay_two(tmp_path):
    table = spending().assign(**{"Total Spend": np.arange(60) % 3})
    plan = write(tmp_path, table, **EARLIER["adjust"])
    assert analyze(plan).results[0].estimate == pytest.approx(10)


def test_one_column_may_hold_the_baseline_and_the_outcome_in_different_rows(tmp_path):
    visits = pd.concat([spending(np.arange(60) % 3).assign(visit=0), spending().assign(visit=1)])
    sections = {
        "units": 'arm = "arm"\nwhere = { visit = 0 }',
        "outcomes": '[outcomes]\nsource = "units.csv"',
    }
    adjusted = 'adjust = ["total_spend"]\n'
    plan = write(tmp_path, visits, metric=adjusted + 'combine = "sum"', **sections)
    assert "holds the outcome" in refusal(analyze, plan)
    plan = write(tmp_path, visits, metric=adjusted + "where = { visit = 1 }", **sections)
    assert analyze(plan).results[0].estimate == pytest.approx(10)


def test_the_arm_in_another_spelling_is_no_covariate():
    plan = plan_with({"adjust": "Study Arm"}, units={"id": "id", "arm": "study_arm"})
    table = spending().rename(columns={"arm": "study_arm"})
    assert "'Study Arm' holds the arm" in refusal(read_units, table, plan)


@pytest.mark.parametrize("window", ["window_days = 7", ""])
def test_a_log_given_later_needs_the_times_that_the_plan_relies_on(tmp_path, window):
    plan = write(
        tmp_path,
        spending()[["id"]].assign(at="2020-01-01"),
        top="closes_at = 2020-02-01T00:00:00Z",
        units='time = "at"',
        metric=f'combine = "sum"\nmissing = 0\n{window}',
    )
    trialseal.assign(plan, store=tmp_path / "store")
    arms = trialseal.read_assignment("t", store=tmp_path / "store")
    early = pd.DataFrame({"id": arms.unit_id, "total_spend": 1, "when": "2020-01-02"})
    late = early.assign(total_spend=(arms.arm == "treatment") * 50, when="2020-06-01")
    log = pd.concat([early, late])
    assert "no column 'at'" in refusal(analyze, plan, outcomes=log)
    assert analyze(plan, outcomes=log.rename(columns={"when": "at"})).results[0].estimate == 0


def in_rows_of_their_own(folder, cells):
    """Each row is a file, and so a batch: the first cannot know what the last holds."""
    (folder / "parts").mkdir()
    for place, cell in enumerate(cells):
        (folder / "parts" / f"{place}.csv").write_text(f"id,y\n{'abcd'[place]},{cell}\n")
    return Location(source=folder / "parts")


@pytest.mark.parametrize("table", [column_of, in_rows_of_their_own])
@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("F", ["N", "F", "N"], [0, 1, 0]),
        ("F", ["N", "N", "N"], [0, 0, 0]),
        ("N", ["NO", "N", "NO"], [0, 1, 0]),
        ("yes", ["Y", "N", "y"], [1, 0, 1]),
        ("Y", ["1", "1", "0"], [1, 1, 0]),
        ("0", ["f", "t", "f"], [1, 0, 1]),
    ],
)
def test_labels_that_the_table_tells_apart_stay_apart(tmp_path, table, name, cells, expected):
    table = table(tmp_path, cells)
    assert values_of(table, kind="binary", event=name) == expected
    assert values_of(table, combine="count", where={"y": name}) == expected


def test_norway_is_not_north(tmp_path):
    plan = plan_with({"combine": "count", "where": {"y": "NO"}})
    outcomes = outcomes_of(in_rows_of_their_own(tmp_path, ["N", "W", "S"]), plan=plan)
    assert outcomes.values["y"].tolist() == [0, 0, 0]


def test_two_words_for_one_answer_are_neither_merged_nor_dropped(tmp_path):
    table = column_of(tmp_path, ["N", "TRUE", "no"])
    assert "'N': 1 row" in refusal(values_of, table, kind="binary", event="no")
    assert "'N': 1 row" in refusal(values_of, table, combine="count", where={"y": "no"})
    letters = column_of(tmp_path, ["F", "N", "N"])
    assert "event =" in refusal(values_of, letters, kind="binary")


@pytest.mark.parametrize("arms", [{"no": 1, "yes": 1}, {"0": 1, "1": 1}, {"F": 1, "T": 1}])
def test_a_third_label_does_not_land_in_the_control(tmp_path, arms):
    control, treatment = arms
    plan = plan_with(units={"id": "id", "arm": "g"}, design={"control": control, "arms": arms})
    table = saved(tmp_path, f"id,g\na,{control}\nb,{treatment}\nc,N\n")
    assert "line 4: 'N'" in refusal(read_units, table, plan)
