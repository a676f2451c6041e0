"""Quick questions about a table, answered without checking it."""

from datetime import UTC, datetime

from ...schemas.locations import Location
from . import files


def column_names(table: Location) -> list[str]:
    """The names in the header."""
    from .raw import Request
    from .table import read_table

    return [name.strip() for name in read_table(table, Request()).header if name.strip()]


def source_digest(table: Location) -> str:
    """A file's or folder's `Reading.sha256`; for a query, a digest of its rows in any order."""
    if table.query is not None:
        from .database import rows_digest

        return rows_digest(table)
    path = files.source_of(table)
    with files.steady_parts(path) as parts:
        return files.digest(path, parts)


def modified_at(table: Location) -> datetime | None:
    """When the file, or the folder's newest part, was last written. None for a query."""
    if table.query is not None:
        return None
    with files.steady_parts(files.source_of(table)) as parts:
        return datetime.fromtimestamp(max(part.stat().st_mtime for part in parts), UTC)
