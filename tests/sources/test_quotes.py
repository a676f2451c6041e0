import csv
import io
import random

import pytest

from table_samples import ids_of, refusal, saved
from trialseal.sources.formats import limits, part
from trialseal.sources.formats.raw import Request
from trialseal.sources.formats.table import read_table


def notes(table):
    return read_table(table, Request(("id", "note"))).columns["note"].cells.to_pylist()


@pytest.mark.parametrize("quote", [None, "backslash"])
@pytest.mark.parametrize("seed", range(6))
def test_quotes_as_spark_escapes_them(tmp_path, monkeypatch, seed, quote):
    monkeypatch.setattr(part, "CHUNK_BYTES", 97)
    monkeypatch.setattr(limits, "PREVIEW_BYTES", 100)
    odd = ['{"a":"b","c":1}', '5"', 'say "hi, you"', 'a\n"b"\nc', "a,b", r"\N", '"']
    cells = ["x"] * 40 + random.Random(seed).choices(odd, k=60)
    written = (c if c in ("x", r"\N") else '"' + c.replace('"', r"\"") + '"' for c in cells)
    content = "id,note,y\n" + "".join(f"{i},{cell},1\n" for i, cell in enumerate(written))
    assert notes(saved(tmp_path, content, quote=quote)) == cells


def test_a_backslash_at_the_end_of_a_cell_escapes_nothing(tmp_path):
    cells, text = ["C:\\dir\\", 'a\\"b', "x,\\"], io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows([("id", "note"), *enumerate(cells)])
    assert notes(saved(tmp_path, text.getvalue())) == cells


@pytest.mark.parametrize("separator", "\t,|")
def test_stray_quotes_swallow_no_rows(tmp_path, separator):
    cells = ["x", '"red shoes', "y", "z", 'tv 55"', "w"]
    rows = [("id", "note", "y"), *((str(i), cell, "1") for i, cell in enumerate(cells))]
    content = "\n".join(map(separator.join, rows))
    assert 'line 3: a quote (") joins' in refusal(ids_of, saved(tmp_path, content))
    assert notes(saved(tmp_path, content, quote="none")) == cells
    assert ids_of(saved(tmp_path, content, quote="double")) == ["0", "1", "5"]
    assert 'quote = "none"' in refusal(ids_of, saved(tmp_path, content.replace('55"', "")))
