"""Run a query read-only through SQLAlchemy. No message here may hold any part of the URL."""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ...schemas.errors import (
    InputError,
    Problem,
    SourceMissingError,
    TableError,
    TransientError,
    TrialsealError,
)
from ...schemas.locations import Location

NAME = "query"
Batches = Iterator[Sequence[Sequence[Any]]]
_BATCH = 20_000
_READ_ONLY = {
    "postgresql": "SET TRANSACTION READ ONLY",
    "mysql": "SET SESSION TRANSACTION READ ONLY",
    "mariadb": "SET SESSION TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
    "sqlite": "PRAGMA query_only = ON",
}
# By SQLSTATE: connections, rollbacks, resources, locks, shutdowns and timeouts, system faults.
_PASSING_STATES = ("08", "40", "53", "55P03", "57", "58")
_MISSING_STATES = ("42P01", "42S02", "3F000")
_MISSING = re.compile(
    r"no such table|(table|object)\b.* (does not|doesn't) exist|invalid object name|"
    r"not found: table|TABLE_OR_VIEW_NOT_FOUND",
    re.IGNORECASE,
)
_PASSING = re.compile(
    r"is locked|deadlock|disk i/o|timed? ?out|lost connection|gone away", re.IGNORECASE
)
_DENIED = re.compile(
    r"authentication|password|access denied|login failed|pg_hba|does not exist|unknown database|"
    r"permission denied|invalid .*(option|value)",
    re.IGNORECASE,
)


@contextmanager
def query_rows(table: Location) -> Iterator[tuple[list[str], Batches]]:
    """Yield the result's column names and its rows in batches. Nothing is ever committed."""
    variable = table.url_env or ""
    url = _url(variable)
    with ExitStack() as stack:
        connection = stack.enter_context(_connect(url, variable))
        try:
            if statement := _READ_ONLY.get(url.get_backend_name()):
                connection.exec_driver_sql(statement)
            # The query goes to the driver as typed, so that % and :name keep their meaning.
            result = connection.exec_driver_sql(
                table.query or "", execution_options={"no_parameters": True, "stream_results": True}
            )
            stack.enter_context(result)
            if not result.returns_rows:
                raise InputError("The query returns no table. Give one SELECT statement.")
            yield list(result.keys()), result.partitions(_BATCH)
        except sa.exc.SQLAlchemyError as error:
            raise _query_fault(error, url) from None


def no_rows() -> SourceMissingError:
    return SourceMissingError("The query returns no rows. Run again once the table is filled.")


def rows_digest(table: Location) -> str:
    """Adding up the rows' digests ignores their order, but not how often each occurs."""
    total = count = 0
    with query_rows(table) as (names, batches):
        for batch in batches:
            count += len(batch)
            for row in batch:
                cells = [bytes(cell) if isinstance(cell, memoryview) else cell for cell in row]
                total += int.from_bytes(hashlib.sha256(ascii(cells).encode()).digest())
    if not count:
        raise no_rows()
    return hashlib.sha256(ascii((names, count, total)).encode()).hexdigest()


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
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        if "uri" not in url.query:
            path = Path(url.database or "").absolute()
            if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises on a name too long
                raise SourceMissingError(
                    f"The SQLite file that {variable} names does not exist. Put it there, or "
                    "correct the URL; an absolute path follows four slashes."
                )
            url = url.set(database=path.as_uri())
        url = url.update_query_dict({"uri": "true", "mode": "ro"})
    return url


def _bad_url(variable: str) -> InputError:
    return InputError(
        f"{variable} does not hold a database URL that SQLAlchemy can use. Write it as "
        "dialect://user:password@host/database, with special characters percent-encoded."
    )


def _connect(url: sa.URL, variable: str) -> sa.Connection:
    if "@" in (url.host or ""):  # An unescaped @ would send part of the password to DNS.
        raise _bad_url(variable)
    if url.get_backend_name() == "postgresql" and "connect_timeout" not in url.query:
        url = url.update_query_dict(
            {"connect_timeout": "30"} if "psycopg" in url.drivername else {}
        )
    try:
        engine = sa.create_engine(url, poolclass=sa.NullPool)
    except (ImportError, sa.exc.NoSuchModuleError):
        raise InputError(
            f"No driver is installed for the database that {variable} names. For PostgreSQL, run "
            "pip install 'psycopg[binary]'; for others, install their SQLAlchemy dialect."
        ) from None
    except (sa.exc.SQLAlchemyError, ValueError, TypeError):
        raise _bad_url(variable) from None
    if engine.dialect.is_async:
        raise InputError(f"{variable} names an asynchronous driver. Name a plain one.")
    try:
        return engine.connect()
    except Exception as error:  # Drivers raise their own kinds, with the host and user in them.
        if _DENIED.search(str(error)) or url.get_backend_name() == "sqlite":
            raise InputError(
                f"The database that {variable} names cannot be opened with that URL. Check the "
                "user, the password, the database's name and the options."
            ) from None
        raise TransientError(
            f"The database that {variable} names cannot be reached. Check that it is running, "
            "and the URL's host and port."
        ) from None


def _query_fault(error: sa.exc.SQLAlchemyError, url: sa.URL) -> TrialsealError:
    cause = getattr(error, "orig", None) or error
    state = str(getattr(cause, "sqlstate", None) or getattr(cause, "pgcode", None) or "")
    said = str(cause).strip().partition("\n")[0]
    if state.startswith(_MISSING_STATES) or (not state and _MISSING.search(said)):
        return SourceMissingError(
            "A table that the query names does not exist. Run again once it is there, or "
            "correct the query."
        )
    lost = getattr(error, "connection_invalidated", False)
    if lost or state.startswith(_PASSING_STATES) or (not state and _PASSING.search(said)):
        return TransientError(
            "The database was locked, ran out of time or dropped the connection"
            f"{f' (SQLSTATE {state})' if state else ''}. Try again."
        )
    if url.password:
        said = said.replace(url.password, "***")
    for private in filter(None, (url.username, url.host, url.database)):
        said = re.sub(rf"(?<!\w){re.escape(private)}(?!\w)", "***", said)
    # The database's words may quote a cell, so they count as an example.
    problem = Problem(
        f"the database refused the query{f' (SQLSTATE {state})' if state else ''}",
        "give one SELECT statement that this user may run; the query cannot write",
        [said[:300]],
    )
    return TableError(NAME, [problem])
