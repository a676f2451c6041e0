"""Quick questions about a table, answered without checking it."""

import hashlib
from collections.abc import Sequence
from datetime import UTC, datetime

from ...schemas.errors import SourceMissingError, TrialsealError
from ...schemas.locations import Location
from ...schemas.urls import Address, address_of, is_bucket_url
from .files import list_files, steady_files


def exists(table: Location) -> bool:
    """Whether the table's files are there. True for a query, which only running it can tell.

    Files that are there but cannot be used count as there: reading them gives the reason.
    """
    if not table.paths:
        return table.query is not None
    try:
        list_files(table)
    except TrialsealError as error:
        return not isinstance(error, SourceMissingError)
    return True


def files_of(table: Location) -> list[Address]:
    """Where the table's files are, or nothing if they are not all there."""
    try:
        return [address_of(str(file.path)) for file in list_files(table).files]
    except TrialsealError:
        return []


def column_names(table: Location) -> list[str]:
    """The names in the header."""
    from .raw import Request
    from .table import read_table

    return [name.strip() for name in read_table(table, Request()).header if name.strip()]


def source_digest(
    table: Location, columns: Sequence[str] = (), until: datetime | None = None
) -> str:
    """The files' `Reading.sha256`. For a query, a digest of `columns` (or all) in any row order."""
    if table.query is not None:
        from .sql.query import rows_digest

        return rows_digest(table, columns, until)
    with steady_files(table) as listing:
        return listing.digest()


def change_digest(table: Location, columns: Sequence[str], until: datetime | None) -> str:
    """A digest that changes with the table. A bucket's listing gives one without a download."""
    if not any(map(is_bucket_url, table.paths)):
        return source_digest(table, columns, until)
    versions = [(file.inner, file.size, file.version) for file in list_files(table).files]
    return hashlib.sha256(ascii(versions).encode()).hexdigest()


def modified_at(table: Location) -> datetime | None:
    """When the file, or the newest part, was last written. None for a query."""
    if table.query is not None:
        return None
    return datetime.fromtimestamp(max(file.modified for file in list_files(table).files), UTC)
