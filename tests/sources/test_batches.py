"""How a file is cut into blocks must change nothing."""

import csv
import gzip
import io
import random
import threading

import numpy as np
import pandas as pd
import pytest

from table_samples import ids_of, refusal, saved
from trialseal.schemas.locations import Location
from trialseal.sources.formats import limits, part
from trialseal.sources.formats.fingerprints import hash_spans
from trialseal.sources.formats.raw import Request
from trialseal.sources.formats.readers import delimited
from trialseal.sources.formats.table import read_batches, read_table


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(part, "CHUNK_BYTES", 61)
    monkeypatch.setattr(limits, "PREVIEW_BYTES", 100)
    monkeypatch.setattr(delimited, "_PIECE_BYTES", 20)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("seed", range(12))
def test_cells_and_lines_are_those_that_were_written(tmp_path, seed):
    rng = random.Random(seed)
    end = rng.choice(["\n", "\r\n", "\r"])
    notes = ["x", "é", "a,b", 'q"q', f"a{end}b", f"a{end * 2}1,2{end}" * 9 + "z"]
    text, expected, empty = io.StringIO(newline=""), [], 0
    writer = csv.writer(text, lineterminator=end)
    writer.writerow(["id", "note"])
    for unit in map(str, range(60)):
        if rng.random() < 0.1:
            text.write(rng.choice(["", ",", " ", '"",""']) + end)
            empty += 1
        note = rng.choice(notes) if rng.random() < 0.3 else "x"
        expected.append((unit, note, f"line {text.getvalue().count(end) + 1}"))
        writer.writerow([unit, note])
    content = (text.getvalue() + end * 40).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    raw = read_table(saved(tmp_path, content), Request(("id", "note")))
    cells = (column.cells.to_pylist() for column in raw.columns.values())
    assert list(zip(*cells, map(raw.locate, range(raw.rows)), strict=True)) == expected
    assert raw.reading().rows_skipped == empty


@pytest.mark.usefixtures("small_blocks")
def test_a_fault_in_many_batches_is_one_problem(tmp_path):
    message = refusal(ids_of, saved(tmp_path, "id,y\n" + "".join(f"{i},1,5\n" for i in range(99))))
    assert "1 problem\n- 99 rows with more or fewer cells" in message
    assert message.count("3 cells") == 5


@pytest.mark.usefixtures("small_blocks")
def test_a_quote_left_open_is_found_across_blocks(tmp_path):
    rows = "".join(f"{i},x\n" for i in range(50))
    for tail in ("", '7,"x"\n'):
        table = saved(tmp_path, f'id,note\n{rows}a,"open\n{rows}{tail}')
        assert "line 52: a quote" in refusal(ids_of, table)


def test_one_stray_byte_changes_no_other_cell(tmp_path):
    raw = read_table(saved(tmp_path, "id\né\n".encode() + b"\xe8\n"), Request(("id",)))
    assert (raw.columns["id"].cells.to_pylist(), raw.encoding_guessed) == (["é", "è"], True)


@pytest.mark.usefixtures("small_blocks")
def test_batches_come_as_the_file_is_read_and_leave_no_thread(tmp_path):
    threads = threading.active_count()
    with read_batches(saved(tmp_path, "id\n" + "1\n" * 9999), Request(("id",))) as (raw, batches):
        first, second = next(batches), next(batches)
        assert second.locate(0) == f"line {first.rows + 2}"
        assert raw.rows < 200
    assert threading.active_count() == threads


def test_an_archive_of_too_many_rows_is_refused_before_any_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 10**6)
    monkeypatch.setattr(part, "CHUNK_BYTES", 2**20)
    monkeypatch.setattr(delimited, "_find_top", None)
    table = saved(tmp_path, gzip.compress(b"id\n" + b"1\n" * 2**21, 1))
    assert "rows, over the limit" in refusal(ids_of, table)


@pytest.mark.parametrize("kind", ["csv", "json", "parquet", "excel", "stata", "frame"])
def test_fingerprints_see_the_unused_columns(tmp_path, kind):
    table = pd.DataFrame({"id": "a", "y": 1.5, "order": ["first", "second", "first"]})
    if kind != "frame":
        path = tmp_path / ("t.xlsx" if kind == "excel" else "t.dta" if kind == "stata" else "t")
        options = {"json": {"orient": "records", "lines": True}, "stata": {"write_index": False}}
        getattr(table, f"to_{kind}")(path, **options.get(kind, {"index": False}))
        table = Location(source=path)
    raw = read_table(table, Request(("id", "y"), fingerprints=True))
    first, second, third = raw.fingerprint(np.arange(3))
    assert first == third != second


def test_every_byte_of_a_span_counts_and_no_other():
    for size in (1, 7, 8, 9, 30, 5000):
        rows = [b"a" * at + b"b" + b"a" * (size - at - 1) for at in range(0, size, size // 50 + 1)]
        starts = np.arange(2 * len(rows)) * size
        hashes = hash_spans(b"".join(rows * 2), starts, starts + size).tolist()
        assert hashes[: len(rows)] == hashes[len(rows) :]
        assert len(set(hashes)) == len(rows)
