import pandas as pd
import pytest

from table_samples import ids_of, notices, plan_with, read_both, refusal, saved
from trialseal.schemas.locations import Location
from trialseal.sources.units import read_units

KEYS = {
    "separator": ";",
    "quote": "none",
    "header_row": 2,
    "sheet": "Data",
    "member": "t.csv",
    "encoding": "cp1252",
    "decimal": ",",
    "thousands": ".",
    "timezone": "Asia/Tokyo",
    "date_order": "day-first",
    "time_numbers": "excel",
}


@pytest.fixture
def parquet(tmp_path):
    pd.DataFrame({"id": ["a", "b"]}).to_parquet(path := tmp_path / "t.parquet")
    return path


@pytest.mark.parametrize("key", KEYS)
def test_a_key_that_changes_nothing_is_noted(parquet, key):
    units = read_units(Location(source=parquet, **{key: KEYS[key]}), plan_with())
    (notice,) = units.reading.notices
    assert (notice.kind, notice.serious) == ("unused-key", False)
    assert f"sets {key} for t.parquet" in notice.text


def test_rows_that_cannot_be_skipped_are_refused(parquet):
    assert "remove data_row" in refusal(ids_of, Location(source=parquet, data_row=4))


def test_a_byte_order_mark_outranks_the_key_and_says_so(tmp_path):
    table = saved(tmp_path, "id\né".encode("utf-16"), encoding="cp1252")
    assert "utf-16-le" in notices(read_units(table, plan_with()))["unused-key"].text
    table = saved(tmp_path, "id\né".encode("utf-16"), encoding="utf-16")
    assert not notices(read_units(table, plan_with()))


def test_keys_that_work_on_one_side_of_a_single_table_are_not_noted(tmp_path):
    keys = {key: KEYS[key] for key in KEYS.keys() - {"sheet", "member", "time_numbers"}}
    content = "Title\nid;arm;at;y\na;control;03/04/2026;1,5\nb;treatment;05/04/2026;2\n"
    table = saved(tmp_path, content, **keys)
    plan = plan_with(units={"id": "id", "arm": "arm", "time": "at"}, outcomes=None)
    assert not [read for read in read_both(table, table, plan) if "unused-key" in notices(read)]
