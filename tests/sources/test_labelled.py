"""Stata, SPSS and SAS. The files in sas/ hold made-up rows, written with ReadStat's C library."""

import gzip
from datetime import date, datetime
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

from table_samples import ids_of, outcomes_of, plan_with, refusal, saved, values_of
from trialseal.schemas.locations import Location
from trialseal.sources.formats.raw import Request
from trialseal.sources.formats.table import read_table
from trialseal.sources.units import read_units

SAS = Path(__file__).with_name("sas")


def column(table, name, **keys):
    return read_table(table, Request((name,), **keys)).columns[name]


def test_spss_missing_codes_are_missing_and_keep_their_labels(tmp_path):
    frame = pd.DataFrame({"id": list("abcd"), "y": [1, 99, -3, 2], "s": ["x", "DK", "x", "z"]})
    pyreadstat.write_sav(
        frame,
        path := tmp_path / "t.sav",
        variable_value_labels={"y": {1: "never", 99: "refused"}},
        missing_ranges={"y": [{"lo": -9, "hi": -1}, 99], "s": ["DK"]},
    )
    table = Location(source=path)
    assert values_of(table, "abcd", missing=0) == [1, None, None, 2]
    y = column(table, "y")
    assert y.labels.to_pylist() == ["never", None, None, "2"]
    assert y.declared_missing.labels.to_pylist() == [None, "refused", "-3", None]
    assert y.declared_missing.text().to_pylist() == [None, "99", "-3", None]
    assert column(table, "s").cells.to_pylist() == ["x", None, "x", "z"]
    notices = outcomes_of(table, "abcd", plan_with({"missing": 0})).reading.notices
    assert "'y' has 2 values" in notices[0].text


def test_statas_lettered_missing_values(tmp_path):
    pyreadstat.write_dta(
        pd.DataFrame({"id": list("abc"), "y": pd.Series([1.5, "a", 3.0], dtype=object)}),
        path := tmp_path / "t.dta",
        variable_value_labels={"y": {"a": "refused"}},
        missing_user_values={"y": ["a"]},
    )
    assert values_of(Location(source=path), missing=0) == [1.5, None, 3]
    missing = column(Location(source=path), "y").declared_missing
    assert (missing.cells[1].as_py(), missing.labels[1].as_py()) == (".a", "refused")


def test_a_stata_file_that_lost_its_labels_is_refused(tmp_path):
    frame = pd.DataFrame({"id": [1, 2]})
    frame.to_stata(tmp_path / "t.dta", value_labels={"id": {1: "one"}}, version=118)
    table = saved(tmp_path, (tmp_path / "t.dta").read_bytes()[:-40], "t.dta")
    assert "cut short" in refusal(ids_of, table)


def test_statas_short_floats_equal_their_decimals(tmp_path):
    frame = pd.DataFrame({"id": list("abc"), "y": [0.1, 2.7, None]}).astype({"y": "float32"})
    frame.to_stata(tmp_path / "t.dta")
    assert values_of(Location(source=tmp_path / "t.dta"), missing=0) == [0.1, 2.7, None]


def test_sas_takes_its_labels_from_the_catalog_beside_it(tmp_path):
    table = saved(tmp_path, (SAS / "trial.sas7bdat.gz").read_bytes(), "trial.sas7bdat.gz")
    assert values_of(table, missing=0) == [1.5, None, 3]
    assert (
        column(table, "seen", times=("seen",)).cells[0].as_py().isoformat() == "2026-03-01T10:00:00"
    )
    assert column(table, "arm").labels is None
    saved(tmp_path, gzip.decompress((SAS / "formats.sas7bcat.gz").read_bytes()), "formats.sas7bcat")
    for control, arms in (("placebo", ("placebo", "drug")), ("0", ("0", "1"))):
        plan = plan_with(units={"id": "id", "arm": "arm"}, design={"control": control})
        units = read_units(table, plan)
        assert (units.arms, units.assignment.tolist()) == (arms, [0, 1, 1])
        assert "formats.sas7bcat" in units.reading.notices[0].text


def test_a_transport_file_cut_between_records_or_with_two_tables(tmp_path):
    frame = pd.DataFrame({"id": [f"unit-{i:04}" for i in range(99)], "y": 1.5})
    pyreadstat.write_xport(frame, tmp_path / "t.xpt", file_format_version=5)
    content = (tmp_path / "t.xpt").read_bytes()
    assert len(ids_of(saved(tmp_path, content, "t.xpt"))) == 99
    assert "cut short" in refusal(ids_of, saved(tmp_path, content[:-160], "t.xpt"))
    assert "several" in refusal(ids_of, saved(tmp_path, content + content[240:], "t.xpt"))


def test_text_in_another_code_page_asks_for_encoding(tmp_path):
    pyreadstat.write_xport(pd.DataFrame({"id": ["cafe", "b"]}), tmp_path / "t.xpt")
    content = (tmp_path / "t.xpt").read_bytes().replace(b"cafe", "café".encode("cp1252"))
    assert 'encoding = "cp1252"' in refusal(ids_of, saved(tmp_path, content, "t.xpt"))
    assert ids_of(saved(tmp_path, content, "t.xpt", encoding="cp1252")) == ["b", "café"]


WRITERS = {
    "t.sav": pyreadstat.write_sav,
    "t.xpt": pyreadstat.write_xport,
    "t.dta": pyreadstat.write_dta,
    "t.parquet": pd.DataFrame.to_parquet,
    "t.xlsx": pd.DataFrame.to_excel,
    "frame": None,
}


@pytest.mark.parametrize("name", WRITERS)
def test_typed_times_arrive_typed_where_asked(tmp_path, name):
    moment = datetime.fromisoformat("2026-03-01 10:30:15")
    table = pd.DataFrame({"id": ["a", "b"], "t": [moment, None], "d": [date(2026, 3, 2), None]})
    if WRITERS[name]:
        WRITERS[name](table, tmp_path / name)
        table = Location(source=tmp_path / name)
    found = read_table(table, Request(("id", "t", "d"), times=("t", "d"))).columns
    assert found["t"].cells.to_pylist() == [moment, None]
    assert found["d"].is_time
    assert found["d"].text()[0].as_py().startswith("2026-03-02")
    assert column(table, "t").is_text
