import gzip
import io
import os
import subprocess
import sys
import threading
from datetime import UTC, datetime

import pytest

from table_samples import ids_of, refusal, saved
from trialseal.schemas.errors import SourceMissingError, TransientError
from trialseal.schemas.locations import Location
from trialseal.sources import progress
from trialseal.sources.formats import limits
from trialseal.sources.formats.part import Part
from trialseal.sources.formats.probe import column_names, modified_at, source_digest


@pytest.mark.parametrize("read", [ids_of, column_names, source_digest, modified_at])
def test_what_is_not_there_yet(tmp_path, read):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(SourceMissingError):
            read(Location(source=path))


@pytest.mark.parametrize("content", ["id\na\n", "no such column\na\n"])
def test_a_file_that_grows_while_read_is_worth_another_try(tmp_path, monkeypatch, content):
    chunks = Part.chunks

    def read_then_append(part):
        yield from list(chunks(part))
        part.file.path.write_text(content + "b\n")

    monkeypatch.setattr(Part, "chunks", read_then_append)
    with pytest.raises(TransientError):
        ids_of(saved(tmp_path, content))


def test_limits(tmp_path, monkeypatch):
    table = saved(tmp_path, "<stata_dta>", "t.dta")
    os.truncate(table.source, limits.HELD_BYTES + 1)
    assert "over the limit" in refusal(ids_of, table)
    table.source.unlink()
    assert "20,001 columns" in refusal(ids_of, saved(tmp_path, "id" + ",x" * 20_000))
    assert "1,000 characters" in refusal(ids_of, saved(tmp_path, "id\n" + "x" * 1001))
    monkeypatch.setattr(limits, "FREELY_UNPACKED_BYTES", 2**20)
    assert "unpacks to more" in refusal(ids_of, saved(tmp_path, gzip.compress(b"a\n" * 2**21)))


def test_other_kinds_of_file_are_named(tmp_path):
    assert "Save it as plain .xlsx" in refusal(
        ids_of, saved(tmp_path, b"\xd0\xcf\x11\xe0", "t.xls")
    )
    os.mkfifo(tmp_path / "pipe")
    assert "pipe" in refusal(ids_of, Location(source=tmp_path / "pipe"))


def test_the_header_of_a_file_larger_than_the_preview(tmp_path):
    content = ("Title\nid;café\n" + "é;1\n" * 400_000).encode("utf-16")
    assert column_names(saved(tmp_path, content)) == ["id", "café"]


def test_modified_at_is_the_newest_parts(tmp_path):
    for name, seconds in (("a.parquet", 200), ("b.parquet", 100), ("_SUCCESS", 300)):
        os.utime(saved(tmp_path, "x", name).source, (seconds, seconds))
    assert modified_at(Location(source=tmp_path)) == datetime.fromtimestamp(200, UTC)


def test_plans_and_digests_need_no_heavy_import(tmp_path):
    script = (
        "import sys; from trialseal.sources.formats import probe\n"
        "from trialseal.sources.plan import file as plan_file\n"
        "probe.source_digest(plan_file.Location(source=sys.argv[1]))\n"
        "assert not {'pandas', 'pyarrow', 'sqlalchemy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, saved(tmp_path, "x").source], check=True)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(monkeypatch, terminal):
    drawn = threading.Event()

    class Screen(io.StringIO):
        def isatty(self):
            return terminal

        def write(self, text):
            if "Reading: row 5" in text:
                drawn.set()
            return super().write(text)

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Screen())
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    with progress.progress("Reading"):
        progress.stage("row 5")
        assert drawn.wait(20 if terminal else 0.3) == terminal
