"""Values that are not what they seem: noise in a sum, and codes for a missing value or id."""

import pandas as pd
import pytest

from table_samples import ARMS, plan_with
from trialseal.sources.outcomes import read_outcomes
from trialseal.sources.units import read_units

UNITS = pd.DataFrame({"id": list("abcdef"), "arm": [*ARMS] * 3})
UNBOUNDED = {"name": "y", "bounds": None, "interval": "permutation"}


def read(rows, metric, **sections):
    sections = {"units": {"id": "id", "arm": "arm"}, "outcomes": {}, **sections}
    plan = plan_with(metric, **sections)
    units = read_units(UNITS, plan)
    return read_outcomes(
        pd.DataFrame(rows), plan, ids=units.ids, arms=units.arms, assignment=units.assignment
    )


def kinds(table):
    return {notice.kind: notice.serious for notice in table.reading.notices}


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "binary", "above": 0},
        {"kind": "binary", "below": 0.3},
        {"summary": "ranks", "bounds": None},
    ],
)
def test_rounding_in_a_sum_breaks_no_tie(keys):
    rows = {"id": list("aaabbcdef"), "y": [0.1, 0.2, -0.3, 0.1, 0.2, 0.3, 0, 1e-9, 12.5]}
    outcomes = read(rows, {"combine": "sum", **keys})
    assert outcomes.values["y"].tolist() == [0, 0.3, 0.3, 0, 1e-9, 12.5]


@pytest.mark.parametrize(("value", "asked"), [(-999, True), (999, True), (99, False), (998, False)])
def test_nines_far_from_the_rest_are_asked_about_where_no_bounds_catch_them(value, asked):
    rows = {"id": UNITS.id, "y": [10, 35, 50, 80, value, value]}
    assert kinds(read(rows, UNBOUNDED)).get("likely-missing-code", False) == asked
    coded = {**UNBOUNDED, "missing_codes": [value], "missing": "exclude"}
    assert "likely-missing-code" not in kinds(read(rows, coded))


def test_nines_in_a_covariate_get_a_note():
    plan = plan_with({"name": "y", "adjust": ["age"]}, units={"id": "id", "arm": "arm"})
    units = read_units(UNITS.assign(age=[30, 41, 52, 63, -99, -99], y=0), plan)
    assert kinds(units)["likely-missing-code"] is False


def test_a_code_in_either_column_of_a_ratio_is_matched():
    rows = {"id": UNITS.id, "y": range(6), "n": [1, 2, 3, 4, 5, 77]}
    metric = {**UNBOUNDED, "per": {"column": "n"}, "missing": "exclude"}
    assert "unmatched-missing-code" not in kinds(read(rows, {**metric, "missing_codes": [77]}))
    assert "unmatched-missing-code" in kinds(read(rows, {**metric, "missing_codes": [88]}))


def test_the_nil_uuid_is_no_event_id():
    rows = {
        "id": list("aabbcdef"),
        "event": ["00000000-0000-0000-0000-000000000000"] * 2 + ["e"] * 6,
    }
    metric = {"name": "n", "combine": "count", "bounds": [0, 9]}
    outcomes = read(rows, metric, outcomes={"distinct": "event"})
    assert outcomes.values["n"].tolist() == [2, 1, 1, 1, 1, 1]


def test_ratio_alpha_with_no_ratio_is_noted():
    design = {"method": "complete", "arms": None, "ratio_alpha": 0.01}
    assert "unused-key" in kinds(read({"id": UNITS.id, "y": range(6)}, UNBOUNDED, design=design))
