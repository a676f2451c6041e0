"""Where a table came from and how it was read, in a form that a record can hold and compare."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from ..schemas.locations import Location
from ..schemas.record import TableSource
from ..schemas.report import ReadingChange, TableName
from ..schemas.tables import OutcomeTable, UnitTable
from .entry import sha256

Table = TypeVar("Table", UnitTable, OutcomeTable)

# Not among the keys: the place itself, those that can only make a table readable or not, and
# `accept`, which raises a point of its own.
_NO_KEYS = {"source", "query", "url_env", "format", "encoding", "separator", "accept"}
FRAME = "a DataFrame"


def table_source(table: Location, folder: Path | None, *, frame: bool = False) -> TableSource:
    """Paths can hold secrets, so only their digests are kept.

    One is of the whole path, and one of the path from the plan's `folder`, so that moving a
    project changes nothing.
    """
    name, places = None, []
    if frame:
        name, places = FRAME, [FRAME]
    elif table.url_env:
        name, places = f"${table.url_env}", [table.url_env]
    elif table.paths:
        paths = sorted(os.path.normpath(str(path)) for path in table.paths)
        name = Path(paths[0]).name + f" and {len(paths) - 1} more" * (len(paths) > 1)
        places = ["\n".join(paths)]
        if folder and all(map(os.path.isabs, paths)):
            places.append("\n".join(os.path.relpath(path, folder) for path in paths))
    keys = table.model_dump(exclude=_NO_KEYS, exclude_defaults=True)
    return TableSource(
        name=name,
        places=tuple(sha256(os.fsencode(place)) for place in places),
        keys={
            key: str(value) for key, value in keys.items() if (key, value) != ("timezone", "UTC")
        },
    )


def with_source(table: Table, source: TableSource) -> Table:
    return replace(table, reading=table.reading.model_copy(update={"source": source}))


def source_changes(
    table: TableName, registered: TableSource, used: TableSource
) -> Iterator[ReadingChange]:
    """A table whose place was not registered may come from anywhere."""
    if registered.places and not {*registered.places} & {*used.places}:
        yield ReadingChange(table=table, key="source", registered=registered.name, used=used.name)
    for key in {**registered.keys, **used.keys}:
        if (then := registered.keys.get(key)) != (now := used.keys.get(key)):
            yield ReadingChange(table=table, key=key, registered=then, used=now)
