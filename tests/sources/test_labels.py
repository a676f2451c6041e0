"""A name in the plan that matches nothing is never silent."""

import pandas as pd
import pyreadstat
import pytest

from table_samples import (
    column_of,
    left_out,
    notices,
    outcomes_of,
    plan_with,
    refusal,
    saved,
    values_of,
)
from trialseal.schemas.locations import Location
from trialseal.sources.units import read_units


def with_event(folder, event, cells, **keys):
    plan = plan_with({"kind": "binary", "event": event, "missing": 0})
    return outcomes_of(column_of(folder, cells, **keys), plan=plan)


@pytest.mark.parametrize(
    ("event", "other"),
    [("Stage III", "Stage II"), ("Stage II", "Stage III"), ("Type A", "Type B"), ("ER+", "ER-")],
)
def test_labels_of_a_series_are_no_misspellings(tmp_path, event, other):
    assert with_event(tmp_path, event, [event, other, other]).values["y"].tolist() == [1, 0, 0]
    never = notices(with_event(tmp_path, event, [other] * 3))["absent-event"]
    assert never.serious
    assert f"Counted as no: {other!r}" in never.text


@pytest.mark.parametrize(
    ("event", "cells", "guess", "total"),
    [
        ("died", ["alive", "", "alive"], "absent-event", 0),
        ("won", ["won", "lost", "drawn"], "other-labels", 1),
        ("purchase", ["purchase", "purchases", "purchase"], "similar-labels", 2),
    ],
)
def test_each_doubt_about_an_event_has_a_way_on(tmp_path, event, cells, guess, total):
    assert f'accept = ["{guess}"]' in refusal(with_event, tmp_path, event, cells)
    found = with_event(tmp_path, event, cells, accept=guess)
    assert pd.Series(found.values["y"]).sum() == total
    assert repr(cells[-2] or cells[0]) in notices(found)[f"accepted-{guess}"].text


def counts(folder, names, cells, **keys):
    plan = plan_with({"name": "n", "combine": "count", "where": {"y": names}})
    return outcomes_of(column_of(folder, cells, **keys), plan=plan)


@pytest.mark.parametrize(
    ("names", "cells", "expected"),
    [
        ("add to cart", ["Add  To Cart", "view", ""], [1, 0, 0]),
        ([2, "NA"], ["2.0", "na", "20"], [1, 1, 0]),
        (False, ["f", "0", "TRUE"], [1, 1, 0]),
        (["F", "M"], ["f", "0", "m"], [1, 0, 1]),
        ("", ["", "NULL", "x"], [1, 1, 0]),
    ],
)
def test_where_matches_as_arms_do(tmp_path, names, cells, expected):
    found = counts(tmp_path, names, cells)
    assert (found.values["n"].tolist(), notices(found)) == (expected, {})
    assert left_out(found, "n") == {"where": expected.count(0)}


def test_a_where_that_matches_nothing(tmp_path):
    cells = ["order_refunded", "view", "view"]
    assert "'order_refunded': 1 row" in refusal(counts, tmp_path, "refund", cells)
    accepted = notices(counts(tmp_path, "refund", cells, accept="similar-labels"))
    assert set(accepted) == {"accepted-similar-labels", "unmatched-name", "no-rows"}
    assert "'crash'" in notices(counts(tmp_path, ["view", "crash"], cells))["unmatched-name"].text


def test_a_stray_spelling_does_not_slip_past_where(tmp_path):
    cells = ["purchase", "purchase.", "purchases"]
    assert "'purchase.': 1 row\n  Fix" in refusal(counts, tmp_path, "purchase", cells)
    assert "'2.50': 3 rows" in refusal(counts, tmp_path, 2.5, ["2.50"] * 3)
    assert counts(tmp_path, cells[:2], cells).values["n"].tolist() == [1, 1, 0]


def test_missing_codes_match_in_any_spacing_or_are_reported(tmp_path):
    table = column_of(tmp_path, ["Not  Done", "-99.0", "3"])
    plan = plan_with({"missing": 0, "missing_codes": ["not done", -99, 999]})
    found = outcomes_of(table, plan=plan)
    assert pd.isna(found.values["y"]).tolist() == [True, True, False]
    assert "lists '999' in" in notices(found)["unmatched-missing-code"].text


@pytest.mark.parametrize(("no", "gap"), [("No", "Don't know"), (1, 9), ("no", 9)])
def test_value_labels_and_codes_both_serve(tmp_path, no, gap):
    labels = {"y": {1: "No", 2: "Yes", 9: "Don't know"}}
    frame = pd.DataFrame({"id": list("abc"), "y": [1, 2, 9]})
    frame.to_stata(tmp_path / "y.dta", write_index=False, value_labels=labels)
    table, gaps = Location(source=tmp_path / "y.dta"), {"missing": 0, "missing_codes": [gap]}
    assert values_of(table, **gaps) == [1, 2, None]
    assert values_of(table, kind="binary", event=no, **gaps) == [1, 0, None]
    assert values_of(table, combine="count", where={"y": no}) == [1, 0, 0]


def arms_of(folder, sizes, units=(), **keys):
    labels = [label for label, size in sizes.items() for _ in range(size)]
    rows = "".join(f"u{i},{label}\n" for i, label in enumerate(labels))
    design = {"control": labels[0]}
    plan = plan_with(units={"id": "id", "arm": "g", **dict(units)}, design=design, outcomes=None)
    return read_units(saved(folder, "id,g\n" + rows, **keys), plan)


@pytest.mark.parametrize(
    ("stray", "rows"),
    [
        ("control.", 1),
        ("ctrl", 2),
        ("control2", 1),
        ("treat-ment", 20),
        ("treatmnt", 20),
        ("contorl", 20),
    ],
)
def test_a_near_miss_is_no_arm(tmp_path, stray, rows):
    sizes = {"control": 30, "treatment": 30, stray: rows}
    assert f"line 62: {stray!r}" in refusal(arms_of, tmp_path, sizes)
    assert stray in arms_of(tmp_path, sizes, accept="similar-labels").arms


@pytest.mark.parametrize(
    "arms",
    [
        ("No E-Mail", "Mens E-Mail", "Womens E-Mail"),
        ("placebo", "Drug 1.5 mg", "Drug 15 mg"),
        ("control", "variant_a", "variant_b"),
        ("A", "A+", "A-"),
        ("dose I", "dose II", "dose III"),
    ],
)
def test_arms_that_the_plan_did_not_name_are_listed(tmp_path, arms):
    listed = notices(arms_of(tmp_path, dict.fromkeys(arms, 9)))["unnamed-arms"]
    assert listed.serious
    assert f"{arms[1]!r}, {arms[2]!r}" in listed.text


def test_people_with_no_arm(tmp_path):
    sizes = {"control": 3, "drug": 3, "Screen failure": 2, "": 1}
    assert 'not_randomized = [""]' in refusal(arms_of, tmp_path, sizes)
    units = arms_of(tmp_path, sizes, {"not_randomized": ["screen failure", ""]})
    assert (units.arms, units.left_out.to_pylist()) == (("control", "drug"), ["u6", "u7", "u8"])
    message = refusal(arms_of, tmp_path, sizes, {"not_randomized": ["screen fail", ""]})
    assert "'Screen failure': 2 rows" in message


def test_an_id_that_looks_like_a_row_of_totals(tmp_path):
    assert '["totals-row"]' in refusal(read_units, saved(tmp_path, "id\nkim\nsum\n"), plan_with())
    assert (
        len(read_units(saved(tmp_path, "id\nkim\nsum\n", accept="totals-row"), plan_with()).ids)
        == 2
    )


def test_the_plan_can_name_a_code_that_the_file_declares_missing(tmp_path):
    frame = pd.DataFrame({"id": list("abc"), "g": [1.0, 2.0, 9.0]})
    pyreadstat.write_sav(
        frame,
        str(tmp_path / "units.sav"),
        variable_value_labels={"g": {1: "Placebo", 2: "Drug", 9: "Screen failure"}},
        missing_ranges={"g": [9]},
    )
    design = {"control": "placebo", "arms": {"placebo": 1, "2": 1}}
    for name in ("screen failure", 9):
        plan = plan_with(units={"id": "id", "arm": "g", "not_randomized": name}, design=design)
        units = read_units(Location(source=tmp_path / "units.sav"), plan)
        assert (units.assignment.tolist(), left_out(units)) == ([0, 1], {"not-randomized": 1})
