"""Run a query read-only through SQLAlchemy. No message here may hold any part of the URL."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from ....schemas.errors import InputError, SourceMissingError
from ....schemas.locations import Location
from .faults import connection_fault, query_fault

Records = Sequence[Sequence[Any]]
_BATCH = 50_000
_READ_ONLY = {
    "postgresql": "SET TRANSACTION READ ONLY",
    "mysql": "SET SESSION TRANSACTION READ ONLY",
    "mariadb": "SET SESSION TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
    "sqlite": "PRAGMA query_only = ON",
}
# Times gain and lose their zones in the session's zone, so that must be the plan's.
_SET_ZONE = {"postgresql": "SET LOCAL TIME ZONE '{}'", "duckdb": "SET TimeZone = '{}'"}
_WITHOUT_ZONES = ("sqlite", "mysql", "mariadb")
_WITH_BACKSLASHES = ("mysql", "mariadb", "snowflake", "bigquery", "clickhouse", "databricks")
_ESCAPED_STRING = r"'(?:[^'\\]|\\.|'')*'"
# Strings, quoted names and comments come first, so that :until inside them is left alone.
_TOKENS = (
    rf"\bE{_ESCAPED_STRING}|"
    r"""'[^']*'|"[^"]*"|`[^`]*`|--[^\n]*|/\*.*?\*/|\$(\w*)\$.*?\$\1\$|"""
    r"(?P<until>(?<![:\w]):until\b)|:"
)


@contextmanager
def query_rows(
    table: Location, until: datetime | None
) -> Iterator[tuple[list[str], Iterator[Records]]]:
    """Yield the result's column names and its rows in batches. Nothing is ever committed."""
    variable = table.url_env or ""
    url = _url(variable)

    @contextmanager
    def explained() -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # Not every driver keeps to the database API's errors.
            raise query_fault(error, url, variable) from None

    def batches(result: sa.CursorResult[Any]) -> Iterator[Records]:
        with explained():
            yield from result.partitions(_BATCH)

    with ExitStack() as stack:
        connection = _connect(url, variable)
        stack.callback(_close, connection)
        with explained():
            if url.get_driver_name() == "psycopg":
                _load_infinity_as_text(connection)
            result = _execute(connection, url.get_backend_name(), table, until or datetime.now(UTC))
        stack.callback(_close, result)
        if not result.returns_rows:
            raise InputError("The query returns no table. Give one SELECT statement.")
        yield list(result.keys()), batches(result)


def _load_infinity_as_text(connection: sa.Connection) -> None:
    """Python has no such date, so psycopg would fail on one even in a column that is not used."""
    driver: Any = connection.connection.driver_connection
    for name in ("date", "timestamp", "timestamptz"):
        usual = driver.adapters.get_loader(driver.adapters.types[name].oid, 0)
        driver.adapters.register_loader(name, _lenient(usual))


def _lenient(usual: Any) -> type:
    from psycopg.adapt import Loader

    class Lenient(Loader):
        def __init__(self, oid: int, context: Any = None) -> None:
            self._usual = usual(oid, context)

        def load(self, data: Any) -> object:
            text = bytes(data)
            return text.decode() if text.endswith(b"infinity") else self._usual.load(data)

    return Lenient


def _close(resource: sa.Connection | sa.CursorResult[Any]) -> None:
    """Closing a dead connection fails too, which would hide why it died."""
    with suppress(Exception):
        resource.close()


def _execute(
    connection: sa.Connection, backend: str, table: Location, until: datetime
) -> sa.CursorResult[Any]:
    query = table.query or ""
    if statement := _READ_ONLY.get(backend):
        connection.exec_driver_sql(statement)
    zone = ZoneInfo(table.timezone) if table.timezone else UTC
    if statement := _SET_ZONE.get(backend):
        connection.exec_driver_sql(statement.format(str(zone).replace("'", "''")))
    strings = f"{_ESCAPED_STRING}|" if backend in _WITH_BACKSLASHES else ""
    tokens = re.compile(strings + _TOKENS, re.DOTALL | re.IGNORECASE)
    if not any(token["until"] for token in tokens.finditer(query)):
        # The query goes to the driver as typed, so that % and :name keep their meaning.
        options = {"no_parameters": True, "stream_results": True}
        return connection.exec_driver_sql(query, execution_options=options)
    local = until.astimezone(zone)
    value = local.replace(tzinfo=None).isoformat(" ") if backend in _WITHOUT_ZONES else local
    escaped = tokens.sub(lambda t: "(:until)" if t["until"] else t[0].replace(":", r"\:"), query)
    bound = sa.text(escaped).bindparams(until=value)
    return connection.execute(bound, execution_options={"stream_results": True})


def _url(variable: str) -> sa.URL:
    if not (text := os.environ.get(variable, "").strip()):
        raise InputError(
            f"The environment variable {variable} is not set. Set it to the database's URL, "
            "on the machine that runs the query."
        )
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise _bad_url(variable) from None
    if url.drivername in ("postgres", "postgresql"):
        driver = "psycopg2" if find_spec("psycopg2") and not find_spec("psycopg") else "psycopg"
        url = url.set(drivername=f"postgresql+{driver}")
    # Both SQLite and DuckDB would create a file that is not there.
    if (path := _file_of(url)) and not os.path.exists(path):  # noqa: PTH110 - a name too long
        raise SourceMissingError(
            f"The database file that {variable} names does not exist. Put it there, or "
            "correct the URL; an absolute path follows four slashes."
        )
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        url = url.set(database=path.as_uri()) if path else url
        url = url.update_query_dict({"uri": "true", "mode": "ro"})
    return url


def _file_of(url: sa.URL) -> Path | None:
    name, backend = url.database or "", url.get_backend_name()
    if backend == "duckdb" and name and not re.match(r":memory:|\w\w+:", name):
        return Path(name).expanduser().absolute()
    if backend == "sqlite" and name not in ("", ":memory:") and "uri" not in url.query:
        return Path(name).absolute()
    return None


def _bad_url(variable: str) -> InputError:
    return InputError(
        f"{variable} does not hold a database URL that SQLAlchemy can use. Write it as "
        "dialect://user:password@host/database, with special characters percent-encoded."
    )


def _connect(url: sa.URL, variable: str) -> sa.Connection:
    if "@" in (url.host or ""):  # An unescaped @ would send part of the password to DNS.
        raise _bad_url(variable)
    if "psycopg" in url.drivername and "connect_timeout" not in url.query:
        url = url.update_query_dict({"connect_timeout": "30"})
    options = {"read_only": True} if url.get_backend_name() == "duckdb" and _file_of(url) else {}
    try:
        engine = sa.create_engine(url, poolclass=sa.NullPool, connect_args=options)
    except (ImportError, sa.exc.NoSuchModuleError):
        raise InputError(
            f"No driver is installed for the database that {variable} names. For PostgreSQL, run "
            "pip install 'psycopg[binary]'; for DuckDB, pip install duckdb-engine; for others, "
            "install their SQLAlchemy dialect."
        ) from None
    except (sa.exc.SQLAlchemyError, ValueError, TypeError):
        raise _bad_url(variable) from None
    if engine.dialect.is_async:
        raise InputError(f"{variable} names an asynchronous driver. Name a plain one.")
    try:
        return engine.connect()
    except Exception as error:  # Drivers raise their own kinds, with the host and user in them.
        raise connection_fault(error, url, variable) from None
