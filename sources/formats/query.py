"""A query's rows as a table, with the snapshot that goes into the record."""

import hashlib
from collections.abc import Sequence

import pyarrow as pa

from ...schemas.locations import Location
from ..progress import stage
from . import limits
from .columnar import as_parquet
from .database import NAME, no_rows, query_rows
from .header import find_columns
from .raw import Column, RawTable, Request, concatenated, from_arrow, from_values, numbered

_ARROW_TYPES = {int: pa.int64(), float: pa.float64(), str: pa.large_string()}


def read_query(table: Location, request: Request) -> RawTable:
    rows = 0
    with query_rows(table) as (header, batches):
        positions = {} if request.preview else find_columns(NAME, header, request)
        pieces: dict[str, list[Column]] = {name: [] for name in positions}
        for batch in () if request.preview else batches:
            for name, i in positions.items():
                pieces[name].append(_column([row[i] for row in batch], name))
            rows += len(batch)
            limits.check_shape(NAME, rows=rows)
            stage(f"{rows:,} rows")
    if not rows and not request.preview:
        raise no_rows()
    columns = {name: concatenated(parts) for name, parts in pieces.items()}
    snapshot = as_parquet(columns)
    decided = {
        "format": "sql",
        "query": table.query,
        "sha256": hashlib.sha256(snapshot).hexdigest(),
    }
    locate = numbered("row", range(1, rows + 1))
    return RawTable(NAME, header, columns, rows, decided, locate, ordered=False, snapshot=snapshot)


def _column(values: Sequence[object], name: str) -> Column:
    """Arrow's own inference would round integers that stand among floats."""
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) == 1 and (kind := _ARROW_TYPES.get(kinds.pop())):
        try:
            return from_arrow(pa.array(values, kind), name)
        except (OverflowError, pa.ArrowException):
            pass  # Integers past 64 bits become text.
    return from_values(values)
