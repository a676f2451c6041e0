import datetime
import gzip
import zipfile
from decimal import Decimal

import openpyxl
import pandas as pd
import pyreadstat
import pytest

from table_samples import ids_of, outcomes_of, plan_with, refusal, saved, values_of
from trialseal.schemas.locations import Location
from trialseal.sources.formats import part
from trialseal.sources.formats.probe import column_names, source_digest
from trialseal.sources.units import read_units

FRAME = pd.DataFrame({"id": [30, 4, 1017], "y": [0.1, None, 1234.567], "g": ["x", "x", "z"]})
ROSTER = ["1017", "30", "4"]
WRITERS = {
    "t.csv.gz": lambda path: FRAME.to_csv(path, index=False),
    "t.csv.zip": lambda path: FRAME.to_csv(path, index=False),
    "t.tsv": lambda path: FRAME.to_csv(path, index=False, sep="\t"),
    "t.parquet": lambda path: FRAME.to_parquet(path),
    "float32.parquet": lambda path: FRAME.astype({"y": "float32", "id": float}).to_parquet(path),
    "no-extension": lambda path: FRAME.to_parquet(path),
    "parts": lambda path: FRAME.to_parquet(path, partition_cols=["g"]),
    "t.xlsx": lambda path: FRAME.to_excel(path, index=False, startrow=2, startcol=1),
    "t.jsonl": lambda path: FRAME.to_json(path, orient="records", lines=True),
    "t.jsonl.gz": lambda path: FRAME.to_json(path, orient="records", lines=True),
    "t.dta": lambda path: FRAME.to_stata(path, write_index=False),
    "new.dta": lambda path: FRAME.to_stata(path, write_index=False, version=118),
    "t.sav": lambda path: pyreadstat.write_sav(FRAME, path),
    "t.zsav": lambda path: pyreadstat.write_sav(FRAME, path, compress=True),
    "t.xpt": lambda path: pyreadstat.write_xport(FRAME, path),
    "old.xpt": lambda path: pyreadstat.write_xport(FRAME, path, file_format_version=5),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_table(tmp_path, name):
    WRITERS[name](tmp_path / name)
    table = Location(source=tmp_path / name)
    units = read_units(table, plan_with())
    assert units.ids.to_pylist() == ROSTER
    assert values_of(table, ROSTER, missing=0) == [1234.567, 0.1, None]
    assert column_names(table) == ["id", "y", "g"]
    assert source_digest(table) == units.reading.sha256


@pytest.mark.parametrize("name", [n for n in WRITERS if n not in ("parts", "t.tsv")])
def test_a_file_cut_short_is_refused(tmp_path, name):
    WRITERS[name](tmp_path / name)
    content = (tmp_path / name).read_bytes()
    table = saved(tmp_path, content[: len(content) // 2], name)
    assert "cut short" in refusal(values_of, table, ROSTER, missing=0)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.set_index("id"),
        FRAME.convert_dtypes(),
        FRAME.convert_dtypes(dtype_backend="pyarrow"),
        FRAME.astype("category"),
        FRAME.assign(id=["30", 4.0, Decimal(1017)], y=[Decimal("0.1"), pd.NA, "1,234.567"]),
    ],
)
def test_frames_of_any_types(frame):
    before = frame.copy()
    assert values_of(frame, ROSTER, missing=0) == [1234.567, 0.1, None]
    pd.testing.assert_frame_equal(frame, before)


def test_parts_keep_their_folders_columns_and_have_no_order(tmp_path):
    FRAME.assign(g=["007", "007", "z"]).to_parquet(tmp_path, partition_cols=["g"])
    (tmp_path / "_SUCCESS").touch()
    table, design = Location(source=tmp_path), {"control": "z"}
    units = read_units(table, plan_with(units={"id": "id", "arm": "g"}, design=design))
    assert (units.arms, units.assignment.tolist()) == (("z", "007"), [0, 1, 1])
    numbered = plan_with(units={"arm": "g"}, design=design, outcomes=None)
    assert "no fixed order" in refusal(read_units, table, numbered)
    (tmp_path / "_delta_log").mkdir()
    assert "deleted rows" in refusal(ids_of, table)


def test_an_archive_of_several_files_needs_member(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "t.zip", "w") as archive:
        archive.writestr("one.csv", "id\na")
        archive.writestr("__MACOSX/._one.csv", "junk")
    assert ids_of(Location(source=path)) == ["a"]
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("folder/two.csv", "id\nb")
    assert "member" in refusal(ids_of, Location(source=path))
    assert ids_of(Location(source=path, member="two.csv")) == ["b"]


def test_packed_parquet(tmp_path):
    assert ids_of(saved(tmp_path, gzip.compress(FRAME.to_parquet()), "t.parquet.gz")) == ROSTER


@pytest.mark.parametrize("control", ["placebo", "0"])
def test_stata_arms_by_label_or_by_code(tmp_path, control):
    path, labels = tmp_path / "t.dta", {"g": {0: "placebo", 1: "drug"}}
    FRAME.assign(g=[0, 1, 1]).to_stata(path, value_labels=labels)
    plan = plan_with(units={"id": "id", "arm": "g"}, design={"control": control})
    units = read_units(Location(source=path), plan)
    assert units.arms == (control, "1" if control == "0" else "drug")
    assert units.assignment.tolist() == [1, 0, 1]


def workbook(folder, *sheets, id_format=None, **keys):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
        for cell in sheet["A"] if id_format else ():
            cell.number_format = id_format
    book.save(folder / "t.xlsx")
    return Location(source=folder / "t.xlsx", **keys)


def test_the_sheet_is_found_or_asked_for(tmp_path):
    notes, first, second = [["Notes"]], [["id"], ["a"]], [["id"], ["b"]]
    assert ids_of(workbook(tmp_path, notes, first)) == ["a"]
    assert "sheet =" in refusal(ids_of, workbook(tmp_path, first, second))
    assert ids_of(workbook(tmp_path, first, second, sheet="s2")) == ["b"]
    assert ids_of(workbook(tmp_path, first, second, sheet=3)) == ["b"]
    assert "'S1', 'S2'" in refusal(ids_of, workbook(tmp_path, first, second, sheet="S9"))


def test_excel_ids_are_what_the_sheet_shows(tmp_path):
    assert ids_of(workbook(tmp_path, [["id"], [1017]], id_format="000000")) == ["001017"]
    for lossy in (1234567890123450, datetime.date(2026, 3, 1)):
        assert "not exact" in refusal(ids_of, workbook(tmp_path, [["id"], [lossy]]))


def test_excel_numbers_follow_no_locale(tmp_path):
    table = workbook(tmp_path, [["id", "y"], ["a", 1.234], [], ["b", "1,5"], ["c", 7]])
    assert values_of(table) == [1.234, 1.5, 7]
    assert outcomes_of(table).reading.rows_skipped == 1


@pytest.mark.parametrize(("cell", "expected"), [("=1+1", "no saved result"), ("#DIV/0!", "row 3")])
def test_failed_formulas_are_not_missing_values(tmp_path, cell, expected):
    table = workbook(tmp_path, [["id", "y"], ["a", 1], ["b", cell]])
    assert expected in refusal(values_of, table, missing=0)


def test_json_lines_keep_digits_and_may_lack_keys(tmp_path, monkeypatch):
    monkeypatch.setattr(part, "CHUNK_BYTES", 20)
    lines = '{"id": 1234567890123456789}\n\n{"ID": "007"}\n{"id": 8, "y": 2.5, "z": {}}\n'
    roster = ["007", "1234567890123456789", "8"]
    assert values_of(saved(tmp_path, lines, "t.jsonl"), roster, missing=0) == [None, None, 2.5]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ('{"id": "a", "y": 1, "y": 2}', "key twice"),
        ('[{"id": "a", "y": 1}]', "one JSON list"),
        ('{"id": "a", "y": [1]}', "not a number"),
        ('{"id": "a", "y": Infinity}', "infinite"),
        ('{"id": "a", "why": 1}', "no column 'y'"),
    ],
)
def test_faulty_json_lines(tmp_path, lines, expected):
    assert expected in refusal(values_of, saved(tmp_path, lines, "t.jsonl"), missing=0)
