import hashlib
import io
import socket
import sqlite3
import traceback
from contextlib import closing

import pandas as pd
import pytest
import sqlalchemy as sa

from postgres_server import postgres_server
from system_tools import require
from table_samples import ids_of, outcomes_of, plan_with, refusal, values_of
from trialseal.schemas.errors import InputError, SourceMissingError, TransientError
from trialseal.schemas.locations import Location
from trialseal.sources.formats.probe import column_names, modified_at, source_digest
from trialseal.sources.formats.sql import database
from trialseal.sources.units import read_units

ROSTER = ["1234567890123456789", "7", "8"]


def query(text="SELECT * FROM t"):
    return Location(query=text, url_env="TEST_URL")


def fill(url):
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        connection.exec_driver_sql("CREATE TABLE t (id BIGINT, y NUMERIC(9, 2), note TEXT)")
        connection.exec_driver_sql(
            "INSERT INTO t VALUES (8, NULL, 'x'), (7, 2, 'a:b'), (1234567890123456789, 0.1, 'x')"
        )
    return url


@pytest.fixture(scope="module")
def postgres():
    require("PostgreSQL")
    with postgres_server() as url:
        fill(url.replace("postgresql:", "postgresql+psycopg:"))
        yield url


@pytest.fixture
def sqlite(tmp_path):
    return fill(f"sqlite:///{tmp_path}/my data #1.db")


@pytest.fixture(params=["sqlite", "postgres"])
def url(request, monkeypatch):
    monkeypatch.setenv("TEST_URL", found := request.getfixturevalue(request.param))
    monkeypatch.setattr(database, "_BATCH", 1)
    return found


def test_rows_are_read_and_snapshotted(url):
    assert ids_of(query()) == ROSTER
    assert values_of(query(), ROSTER, missing=0) == [0.1, 2, None]
    found = outcomes_of(query(), ROSTER, plan_with({"missing": 0}))
    assert found.reading.sha256 == hashlib.sha256(found.snapshot).hexdigest()
    snapshot = pd.read_parquet(io.BytesIO(found.snapshot))
    assert list(snapshot) == ["id", "y"]
    assert values_of(snapshot, ROSTER, missing=0) == [0.1, 2, None]
    assert "://" not in found.reading.model_dump_json()


def test_the_query_runs_as_typed(url):
    assert ids_of(query("SELECT id FROM t WHERE note LIKE '%:b'; ")) == ["7"]


def test_probes(url):
    assert column_names(query("SELECT * FROM t WHERE id < 0")) == ["id", "y", "note"]
    assert modified_at(query()) is None
    digest = source_digest(query("SELECT * FROM t ORDER BY id"))
    assert digest == source_digest(query("SELECT * FROM t ORDER BY id DESC"))
    assert digest != source_digest(query("SELECT id, y + 1 AS y, note FROM t"))
    assert digest != source_digest(query("SELECT * FROM t UNION ALL SELECT * FROM t"))


@pytest.mark.parametrize("text", ["SELECT * FROM later", "SELECT * FROM t WHERE id < 0"])
@pytest.mark.parametrize("read", [ids_of, source_digest])
def test_not_there_yet(url, text, read):
    with pytest.raises(SourceMissingError):
        read(query(text))


@pytest.mark.parametrize(
    "text",
    [
        "DELETE FROM t RETURNING id",
        "DROP TABLE t",
        "SELECT id FROM t; COMMIT; DELETE FROM t; COMMIT",
    ],
)
def test_a_query_cannot_write(url, text):
    assert "refused the query" in refusal(ids_of, query(text))
    assert ids_of(query()) == ROSTER


def test_a_faulty_query_shows_the_databases_words(url):
    assert "idd" in refusal(ids_of, query("SELECT idd FROM t"))


def test_rows_of_a_query_cannot_be_numbered(url):
    plan = plan_with(units={"arm": "note"}, outcomes=None)
    assert "no fixed order" in refusal(read_units, query(), plan)


def test_a_missing_sqlite_file_is_not_created(tmp_path, monkeypatch):
    monkeypatch.setenv("TEST_URL", f"sqlite:///{tmp_path}/absent.db")
    with pytest.raises(SourceMissingError):
        ids_of(query())
    assert not list(tmp_path.iterdir())


def test_a_lock_is_transient(sqlite, monkeypatch):
    monkeypatch.setenv("TEST_URL", sqlite + "?timeout=0")
    with closing(sqlite3.connect(sqlite.removeprefix("sqlite:///"))) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        with pytest.raises(TransientError):
            ids_of(query())


def test_postgres_types_and_faults(postgres, monkeypatch):
    monkeypatch.setenv("TEST_URL", postgres.replace("postgresql:", "postgres:"))
    unit = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"
    assert values_of(query(f"SELECT '{unit}'::uuid AS id, true AS y"), [unit], kind="binary") == [1]
    with pytest.raises(TransientError):
        ids_of(query("SELECT pg_terminate_backend(pg_backend_pid()) AS id"))
    with pytest.raises(InputError) as caught:
        ids_of(query("SELECT note::int AS id FROM t WHERE id = 7"))
    assert "a:b" in str(caught.value)
    assert "a:b" not in caught.value._without_unit_data


def test_no_fault_shows_the_url(postgres, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        wrong = sa.make_url(postgres).set(password="hunter2")
        cases = [
            (wrong.render_as_string(False), InputError),
            (wrong.set(port=closed.getsockname()[1]).render_as_string(False), TransientError),
            (wrong.set(drivername="nosuch").render_as_string(False), InputError),
            ("hunter2", InputError),
            ("", InputError),
        ]
        for text, kind in cases:
            monkeypatch.setenv("TEST_URL", text)
            with pytest.raises(kind, match="TEST_URL") as caught:
                ids_of(query())
            shown = "".join(traceback.format_exception(caught.value))
            assert "hunter2" not in shown
            assert "127.0.0.1" not in shown
