"""Dotted paths into JSON Lines and Parquet."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from table_samples import outcomes_of, plan_with, refusal, saved
from trialseal.schemas.locations import Location
from trialseal.sources.formats.raw import Request
from trialseal.sources.formats.readers.json_rows import parse_quickly, parse_slowly

ROWS = [
    {"id": "e1", "p": {"user": {"id": "a"}, "amount": 1, "tags": ["x"]}},
    {"id": "e2", "p": {"user": {"id": "b"}}},
    {"id": "e3", "p": {"user": {"id": "c"}, "amount": 2.5}},
]


def lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


def amounts(table, column="p.amount", unit="p.user.id"):
    plan = plan_with({"column": column, "missing": 0}, outcomes={"id": unit})
    return [None if y != y else y for y in outcomes_of(table, "abc", plan).values["y"].tolist()]


@pytest.fixture(params=["jsonl", "parquet"])
def table(request, tmp_path):
    if request.param == "jsonl":
        return saved(tmp_path, lines(ROWS), "t.jsonl")
    pq.write_table(pa.Table.from_pylist(ROWS), tmp_path / "t.parquet")
    return Location(source=tmp_path / "t.parquet")


def test_a_dotted_path_in_any_case(table):
    assert amounts(table) == amounts(table, "P.Amount") == [1, None, 2.5]


@pytest.mark.parametrize("typed", ["amount", "p.amuont", "props.amount"])
def test_the_suggested_name_is_the_right_one(table, typed):
    assert "did you mean 'p.amount'?" in refusal(amounts, table, typed)


def test_an_object_or_a_list_is_no_cell(table):
    assert "'p.user.id'" in refusal(amounts, table, unit="p.user")
    assert "'p.tags'" in refusal(amounts, table, "p.tags")


def test_keys_of_a_parquet_map(tmp_path):
    cells = pa.array([{"amount": "1"}, None, {"amount": "2.5"}], pa.map_(pa.string(), pa.string()))
    pq.write_table(pa.table({"id": list("abc"), "p": cells}), tmp_path / "t.parquet")
    table = Location(source=tmp_path / "t.parquet")
    assert amounts(table, unit="id") == [1, None, 2.5]
    assert "did you mean 'p.amount'" in refusal(amounts, table, "p.amuont", "id")


@pytest.mark.parametrize(
    "odd",
    [{"p": {"Amount": 7}}, {"P": {"amount": 7}}, {"p.amount": 7}, {"p": {"amount": "7"}}],
)
def test_a_line_written_in_another_way_is_not_lost(tmp_path, odd):
    rows = [{"id": "a", "p": {"amount": 1}}, {"id": "b", **odd}, {"id": "c", "p": None}]
    assert amounts(saved(tmp_path, lines(rows), "t.jsonl"), unit="id") == [1, 7, None]


def test_both_parsers_agree_where_a_key_first_comes_late():
    rows = [{"n": 2**60 + i, "p": {"ok": i % 2 == 0, "gone": None}} for i in range(30)]
    rows.append({"n": 5, "p": {"sum": 0.1, "at": "2026-03-01"}})
    request, data = Request(("n", "p.ok", "p.sum", "p.at", "p.gone")), lines(rows).encode()
    quick, slow = (
        {name: column.text().to_pylist() for name, column in parse(data, request).columns.items()}
        for parse in (parse_quickly, parse_slowly)
    )
    assert quick == slow
    assert (quick["n"][1], quick["p.sum"][-1]) == (str(2**60 + 1), "0.1")
