import hashlib
import io
import json
import socket
import sqlite3
import subprocess
import sys
import threading
import traceback
from contextlib import closing
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest
import sqlalchemy as sa

from postgres_server import postgres_server
from system_tools import require
from table_samples import ids_of, outcomes_of, plan_with, refusal, values_of
from trialseal.schemas.errors import InputError, SourceMissingError, TableError, TransientError
from trialseal.schemas.locations import Location
from trialseal.sources.formats.probe import column_names, modified_at, source_digest
from trialseal.sources.formats.raw import Request
from trialseal.sources.formats.sql import database
from trialseal.sources.formats.table import read_table
from trialseal.sources.units import read_units

ROSTER = ["1234567890123456789", "7", "8"]


def query(text="SELECT * FROM t", **keys):
    return Location(query=text, url_env="TEST_URL", **keys)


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


@pytest.fixture(scope="module")
def duckdb(tmp_path_factory):
    return fill(f"duckdb:///{tmp_path_factory.mktemp('duckdb')}/warehouse.duckdb")


@pytest.fixture(params=["sqlite", "postgres", "duckdb"])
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


@pytest.mark.parametrize("dialect", ["sqlite", "duckdb"])
def test_a_missing_database_file_is_not_created(tmp_path, monkeypatch, dialect):
    monkeypatch.setenv("TEST_URL", f"{dialect}:///{tmp_path}/absent.db")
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


def test_the_digest_covers_only_the_used_columns_and_no_float_noise(url):
    def digest(y, note):
        return source_digest(
            query(f"SELECT id, {y} AS y, {note} AS note FROM t"), ["ID", "y", "arm"]
        )

    a, b, c = (f"CAST({n} AS DOUBLE PRECISION)" for n in (0.1, 0.2, 0.3))
    assert digest(f"({a} + {b}) + {c}", "'x'") == digest(f"{a} + ({b} + {c})", "'z'")
    assert digest(f"{a} + {b} - {c}", "'x'") == digest(f"{a} - {a}", "'x'")
    assert digest(f"{a} + 1234.56", "'x'") != digest(f"{a} + 1234.57", "'x'")


def test_a_parallel_sum_keeps_its_digest(monkeypatch):
    monkeypatch.setenv("TEST_URL", "duckdb:///:memory:")
    text = "SELECT i % 500 AS id, sum(i / 7) AS y FROM (FROM range(300000) r(i) ORDER BY random())"
    table = query(text + " GROUP BY 1")
    assert len({source_digest(table, ["id", "y"]) for _ in range(3)}) == 1


@pytest.mark.parametrize(("zone", "expected"), [(None, ["1"]), ("Europe/Berlin", ["1", "2"])])
def test_until_is_bound_and_other_colons_stay(url, zone, expected):
    typed = "" if url.startswith("sqlite") else "::timestamp"
    rows = " UNION ALL ".join(
        f"SELECT {i} AS id, '2027-01-15 {clock}'{typed} AS seen"
        for i, clock in enumerate(["11:59:59", "12:00:00", "13:00:00"], 1)
    )
    text = f"""SELECT id, ':until 5% :a' AS note FROM ({rows}) AS log -- it's :until
               WHERE seen < :until AND seen <> :until ORDER BY id"""
    request = Request(("id", "note"), until=datetime(2027, 1, 15, 12, tzinfo=UTC))
    columns = read_table(query(text, timezone=zone), request).columns
    assert columns["id"].text().to_pylist() == expected
    assert columns["note"].cells[0].as_py() == ":until 5% :a"


@pytest.mark.parametrize("server", ["postgres", "duckdb"])
def test_typed_times_stay_typed(request, monkeypatch, server):
    monkeypatch.setenv("TEST_URL", request.getfixturevalue(server))
    text = "SELECT '2027-01-15 12:00+02:00'::timestamptz AS t, :until::date - 0 AS d"
    wanted = Request(("t", "d"), times=("t", "d"), until=datetime(2027, 1, 15, tzinfo=UTC))
    columns = read_table(query(text), wanted).columns
    assert columns["t"].cells[0].as_py() == datetime(2027, 1, 15, 10, tzinfo=UTC)
    assert columns["d"].cells[0].as_py() == datetime(2027, 1, 15, tzinfo=UTC).date()


def test_only_a_missing_table_is_waited_for(url):
    for name in ("later", "permission"):
        with pytest.raises(SourceMissingError, match=f"The database says: .*{name}"):
            ids_of(query(f"SELECT id FROM {name}"))
    for text in ("SELECT wrong.id FROM t", "SELECT wrong(id) AS id FROM t"):
        with pytest.raises(TableError, match="wrong"):
            ids_of(query(text))


def test_a_table_that_the_user_may_not_read_is_not_waited_for(postgres, monkeypatch):
    admin = sa.make_url(postgres).set(drivername="postgresql+psycopg")
    with sa.create_engine(admin, poolclass=sa.NullPool).begin() as connection:
        connection.exec_driver_sql("CREATE ROLE guest LOGIN PASSWORD 'hunter2'")
        connection.exec_driver_sql(
            "CREATE FUNCTION refuse(words text) RETURNS int LANGUAGE plpgsql AS "
            "$$ BEGIN RAISE USING ERRCODE = '42S02', MESSAGE = words; END $$"
        )
    guest = admin.set(username="guest", password="hunter2")
    monkeypatch.setenv("TEST_URL", guest.render_as_string(False))
    with pytest.raises(TableError, match="permission denied for table t"):
        ids_of(query())
    # Snowflake's state and words for this, raised by a real server.
    words = "SQL compilation error:\nObject ''T'' does not exist or not authorized. hunter2"
    with pytest.raises(TableError, match="not authorized") as caught:
        ids_of(query(f"SELECT refuse('{words}') AS id"))
    assert "hunter2" not in str(caught.value)


def test_a_duckdb_file_that_is_being_written_is_transient(duckdb, monkeypatch):
    monkeypatch.setenv("TEST_URL", duckdb)
    script = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    command = [sys.executable, "-c", script, duckdb.removeprefix("duckdb:///")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        with pytest.raises(TransientError, match="locked"):
            ids_of(query())
        writer.communicate(b"\n")


class TrinoStandIn(BaseHTTPRequestHandler):
    """Answers with the HTTP status, or the error, that the query ends in."""

    def do_POST(self):
        wish = self.rfile.read(int(self.headers["Content-Length"])).decode().split()[-1]
        answer = {"id": "1", "infoUri": "", "stats": {}}
        if wish == "later":
            answer["error"] = {"errorType": "USER_ERROR", "message": "Table 'later' does not exist"}
        else:
            kind = {"rawType": "varchar", "arguments": [{"kind": "LONG", "value": 9}]}
            answer["columns"] = [{"name": "id", "type": "varchar", "typeSignature": kind}]
            answer["data"] = [["a"], ["b"]]
        self.send_response(int(wish) if wish.isdigit() else 200)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, *arguments):
        pass


def test_a_driver_that_connects_lazily(monkeypatch):
    def fault(wish, kind, words):
        with pytest.raises(kind, match=words) as caught:
            ids_of(query(f"SELECT id FROM {wish}"))
        assert type(caught.value) is kind
        assert "127.0.0.1" not in "".join(traceback.format_exception(caught.value))

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), TrinoStandIn) as server:
        monkeypatch.setenv("TEST_URL", f"trino://analyst@127.0.0.1:{server.server_port}/hive")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            assert ids_of(query()) == ["a", "b"]
            fault("later", SourceMissingError, "Table 'later' does not exist")
            fault(503, TransientError, "HTTP status 503")
            fault(500, TransientError, "HTTP status 500")
            fault(401, InputError, "password")
            fault(404, InputError, "HTTP status 404")
        finally:
            server.shutdown()
    fault("t", TransientError, "cannot be reached")


@pytest.mark.parametrize("server", ["postgres", "duckdb"])
def test_the_session_is_in_the_plans_zone_with_or_without_until(request, monkeypatch, server):
    monkeypatch.setenv("TEST_URL", request.getfixturevalue(server))
    monkeypatch.setenv("PGTZ", "America/New_York")
    hour = "SELECT extract(hour FROM TIMESTAMPTZ '2026-03-14 14:30Z')::int AS id"
    assert ids_of(query(hour)) == ["14"]
    assert ids_of(query(hour, timezone="Asia/Tokyo")) == ["23"]


def test_postgres_escapes_and_infinity(postgres, monkeypatch):
    monkeypatch.setenv("TEST_URL", postgres)
    text = (
        r"SELECT E'it\'s' AS id, 'infinity'::date AS ends WHERE now() > :until - interval '1 day'"
    )
    assert ids_of(query(text)) == ["it's"]
    timed = plan_with(units={"id": "id", "time": "ends"})
    assert "row 1: 'infinity'" in refusal(read_units, query(text), timed)
    assert "durations" in refusal(values_of, query("SELECT 'a' AS id, interval '1 day' AS y"), "a")
