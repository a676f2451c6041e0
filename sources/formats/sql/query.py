"""A query's rows as a table, with the snapshot that goes into the record."""

import hashlib
from collections.abc import Sequence
from datetime import datetime
from functools import partial

from ....schemas.errors import SourceMissingError
from ....schemas.locations import Location
from ..convert import as_parquet, concatenated, from_objects
from ..fingerprints import ContentDigest, hash_values
from ..header import column_key, find_columns
from ..raw import Batches, Column, Hashes, RawTable, Request, Rows, numbered_rows
from .database import Records, query_rows
from .faults import NAME

_NO_ROWS = "The query returns no rows. Run again once the table is filled."


def read_query(table: Location, request: Request, raw: RawTable) -> Batches:
    raw.decided |= {"format": "sql", "query": table.query}
    with query_rows(table, request.until) as (raw.header, batches):
        if request.preview:
            return
        positions = find_columns(NAME, raw.header, request)
        pieces: dict[str, list[Column]] = {name: [] for name in positions}
        for records in batches:
            columns = _columns(records, positions, request.times)
            for name, column in columns.items():
                pieces[name].append(column)
            locate = numbered_rows(range(raw.rows + 1, raw.rows + 1 + len(records)))
            yield raw.batch(columns, len(records), locate, partial(_fingerprint, records))
    if not raw.rows:
        raise SourceMissingError(_NO_ROWS)
    raw.snapshot = as_parquet({name: concatenated(parts) for name, parts in pieces.items()})
    raw.decided["sha256"] = hashlib.sha256(raw.snapshot).hexdigest()


def rows_digest(table: Location, names: Sequence[str], until: datetime | None) -> str:
    digest, keys = ContentDigest(), set(map(column_key, names))
    with query_rows(table, until) as (header, batches):
        used = {name: i for i, name in enumerate(header) if column_key(name) in keys}
        for records in batches:
            digest.add(_columns(records, used or {name: i for i, name in enumerate(header)}))
    if not digest.rows:
        raise SourceMissingError(_NO_ROWS)
    return digest.hexdigest()


def _fingerprint(records: Records, rows: Rows) -> Hashes:
    return hash_values(
        [bytes(cell) if isinstance(cell, memoryview) else cell for cell in records[row]]
        for row in rows.tolist()
    )


def _columns(
    records: Records, positions: dict[str, int], times: Sequence[str] = ()
) -> dict[str, Column]:
    return {
        name: from_objects([record[i] for record in records], name, time=name in times)
        for name, i in positions.items()
    }
