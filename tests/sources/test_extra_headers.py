import csv
import json

import openpyxl
import pytest

from table_samples import plan_with, refusal, saved
from trialseal.schemas.locations import Location
from trialseal.sources.formats.probe import column_names
from trialseal.sources.units import read_units

IDS = [str(101 + i) for i in range(8)]
QUALTRICS = ["StartDate", "ResponseId", "Q1"], ["Start Date", "Response ID", "Wave 2:\n1-7?"]
IMPORT_IDS = [json.dumps({"ImportId": name}) for name in ("startDate", "_recordId", "QID1")]
TOPS = {
    "Qualtrics": [*QUALTRICS, IMPORT_IDS],
    "Qualtrics for Excel": list(QUALTRICS),
    "old Qualtrics": [["V8", "V1", "Q1"], ["StartDate", "ResponseID", "2020"]],
    "SurveyMonkey": [["Collector ID", "Respondent ID", "Rate us"], ["", "", "Speed"]],
    "REDCap": [["visit", "record_id", "pain"], ["Day of visit", "Record ID", "Pain (0-10)"]],
    "labels, then types": [
        ["d", "pid", "w"],
        ["Tag", "Teilnehmer", "Gewicht"],
        ["date", "text", "kg"],
    ],
}


def written(folder, rows, kind="csv", **keys):
    path = folder / f"t.{kind}"
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    return Location(source=path, **keys)


def answers():
    return [["2026-03-01 10:00", unit, i % 3] for i, unit in enumerate(IDS)]


def units_of(table, name="id"):
    return read_units(table, plan_with(units={"id": name}))


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("tool", TOPS)
def test_rows_of_labels_are_skipped_and_counted(tmp_path, tool, kind):
    top = TOPS[tool]
    table = written(tmp_path, top + answers(), kind)
    units = units_of(table, top[0][1])
    assert units.ids.to_pylist() == IDS
    assert [(n.reason, n.rows) for n in units.reading.left_out] == [("extra-header", len(top) - 1)]
    assert [notice.kind for notice in units.reading.notices] == ["extra-header"]
    assert column_names(table) == top[0]


def test_a_header_with_gaps_over_the_answers_to_one_question(tmp_path):
    top = [["Respondent ID", "Collector ID", "Rate us", "", ""], ["", "", "Speed", "Price", "Care"]]
    table = written(tmp_path, top + [[unit, 7, 1, 2, 3] for unit in IDS])
    assert column_names(table) == top[0][:3]


@pytest.mark.parametrize(
    "first",
    [
        ["pilot", "control", "lost", ""],
        ["pilot", "rare", "3", ""],
        ["100", "rare", "lost", "Email"],
        ["pilot", "control", "lost", "Email"],
        ["pilot", "", "NA", ""],
    ],
)
def test_an_odd_first_unit_stays(tmp_path, first):
    rows = [["id", "arm", "y", "Email"], first, *([unit, "control", 1, ""] for unit in IDS)]
    units = units_of(written(tmp_path, rows))
    assert (len(units.ids), units.reading.notices) == (9, ())


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_doubtful_row_is_a_point_and_data_row_settles_it(tmp_path, kind):
    rows = [["id", "age"], ["admin", "unknown"], *([unit, 30] for unit in IDS)]
    (doubt,) = units_of(written(tmp_path, rows, kind)).reading.notices
    assert doubt.serious
    assert "labels, set data_row = 3" in doubt.text
    for data_row, expected in ((2, [*IDS, "admin"]), (3, IDS)):
        units = units_of(written(tmp_path, rows, kind, data_row=data_row))
        assert units.ids.to_pylist() == expected
        assert [(n.kind, n.serious) for n in units.reading.notices] == [("data-row", False)]


def test_data_row_overrules_the_guess_and_is_checked(tmp_path):
    rows = [*QUALTRICS, *answers()]
    assert len(units_of(written(tmp_path, rows, data_row=2), "ResponseId").ids) == 9
    assert "starts on line 3" in refusal(
        units_of, written(tmp_path, rows, data_row=3), "ResponseId"
    )
    assert units_of(written(tmp_path, rows, data_row=5), "ResponseId").reading.notices[0].serious
    assert "header in row 2" in refusal(units_of, saved(tmp_path, "Title\nid\na", data_row=2))
