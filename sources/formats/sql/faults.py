"""What a driver's error means: wait, try again, or mend something. No message holds the URL."""

import re
from collections.abc import Iterator
from urllib.parse import quote, quote_plus

import sqlalchemy as sa

from ....schemas.errors import (
    InputError,
    Problem,
    SourceMissingError,
    TableError,
    TransientError,
    TrialsealError,
)

NAME = "query"
# By SQLSTATE: connections, rollbacks, resources, locks, shutdowns and timeouts, system faults.
_TRANSIENT_STATES = ("08", "40", "53", "55P03", "57", "58")
_MISSING_STATES = ("42P01", "42S02", "3F000")
_MISSING = re.compile(
    r"no such table|(table|object|schema)\b.* (does not|doesn't) exist|invalid object name|"
    r"not found: table|TABLE_OR_VIEW_NOT_FOUND|no files found that match",
    re.IGNORECASE,
)
# These share their SQLSTATE or their words with a missing table, but waiting cannot mend them.
_NOT_MISSING = re.compile(
    r"FROM-clause|not authorized|permission|\b(column|function)\b.* (does not|doesn't) exist",
    re.IGNORECASE,
)
_TRANSIENT = re.compile(
    r"is locked|could not set lock|deadlock|disk i/o|timed? ?out|lost connection|gone away",
    re.IGNORECASE,
)
_DENIED = re.compile(
    r"authentication|password|access denied|login failed|pg_hba|does not exist|unknown database|"
    r"permission denied|invalid .*(option|value)|certificate|wrong.version.number",
    re.IGNORECASE,
)
_HTTP_STATUS = re.compile(r"(?:error|http|status)(?: code)?:? ([45]\d\d)\b|^([45]\d\d) ", re.I)


def connection_fault(error: Exception, url: sa.URL, variable: str) -> TrialsealError:
    """Explain a failure to connect. Drivers' own words name the host and the user."""
    database, said = f"The database that {variable} names", " ".join(map(str, _causes(error)))
    in_a_file, status = url.get_backend_name() in ("sqlite", "duckdb"), _http_status(error)
    answer = f" (HTTP status {status})" if status else ""
    if in_a_file and _TRANSIENT.search(said):
        return TransientError(f"{database} is locked by another program. Try again.")
    denied = status < 500 and status not in (408, 429) if status else _DENIED.search(said)
    if denied or in_a_file:
        return InputError(
            f"{database} cannot be opened with that URL{answer}. Check the user and the password, "
            "the database's name and the options."
        )
    return TransientError(
        f"{database} cannot be reached{answer}. Check that it is running, and the URL's host "
        "and port."
    )


def query_fault(error: Exception, url: sa.URL, variable: str) -> TrialsealError:
    # Some drivers, such as Trino's, first connect when they are given a query.
    if any(isinstance(cause, OSError) for cause in _causes(error)) or _http_status(error):
        return connection_fault(error, url, variable)
    cause = getattr(error, "orig", None) or error
    state = str(getattr(cause, "sqlstate", None) or getattr(cause, "pgcode", None) or "")
    said = _first_sentence(cause)
    code = f" (SQLSTATE {state})" if state else ""
    words = _without_url(said, url)[:300]
    missing = state.startswith(_MISSING_STATES) if state else _MISSING.search(said)
    # PostgreSQL may speak another language, but names the routine that fails on a wrong alias.
    routine = getattr(getattr(cause, "diag", None), "source_function", None)
    if missing and not _NOT_MISSING.search(_unquoted(said)) and routine != "errorMissingRTE":
        return SourceMissingError(
            "A table that the query names does not exist. The database says: "
            f"{words.rstrip('.!')}. Run again once it is there, or correct the query."
        )
    lost = getattr(error, "connection_invalidated", False)
    if lost or (
        state.startswith(_TRANSIENT_STATES) if state else _TRANSIENT.search(_unquoted(said))
    ):
        return TransientError(
            f"The database was locked, ran out of time or dropped the connection{code}. Try again."
        )
    # The database's words may quote a cell, so they count as an example.
    problem = Problem(
        f"the database refused the query{code}",
        "correct the query, or have this user allowed to run it. It must be one SELECT "
        "statement, and cannot write",
        [words],
    )
    return TableError(NAME, [problem])


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _http_status(error: Exception) -> int | None:
    """Drivers that speak HTTP raise errors outside the database API's classes."""
    cause = getattr(error, "orig", None) or error
    if "http" in type(cause).__name__.lower() and (status := _HTTP_STATUS.search(str(cause))):
        return int(status[1] or status[2])
    return None


def _first_sentence(cause: BaseException) -> str:
    """Later lines repeat the query, but Snowflake's first is only a heading."""
    message = getattr(cause, "message", None)
    lines = (message if isinstance(message, str) and message else str(cause)).strip().splitlines()
    return " ".join(lines[: 2 if lines and lines[0].endswith(":") else 1]) or type(cause).__name__


def _unquoted(said: str) -> str:
    """A table may well be called "permission" or "timeout"."""
    return re.sub(r"\"[^\"]*\"|(?<!\w)'[^']*'|(?<=table: )\S+|(?<=with name )\S+", "", said)


def _without_url(said: str, url: sa.URL) -> str:
    said = re.sub(r"\w[\w+]*://\S+", "***", said)
    if password := url.password:
        for form in (password, quote(password, safe=""), quote_plus(password)):
            said = said.replace(form, "***")
    options = [v for values in url.normalized_query.values() for v in values if len(v) >= 8]
    for private in filter(None, (url.username, url.host, url.database, *options)):
        said = re.sub(rf"(?<!\w){re.escape(private)}(?!\w)", "***", said)
    return said
