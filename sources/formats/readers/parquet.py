"""Parquet. The fields of a struct, and the keys of a map, are columns with dotted names."""

from collections.abc import Iterator, Sequence
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from .. import limits
from ..convert import from_arrow
from ..fingerprints import hash_rows
from ..header import column_key, find_columns
from ..part import Part
from ..raw import Batches, Hashes, RawTable, Request, Rows, numbered_rows

_BATCH_ROWS = 2**19
FieldPath = tuple[str, ...]


def read_parquet(part: Part, request: Request, raw: RawTable) -> Batches:
    with (
        part.read_as("a Parquet file"),
        part.plain_file() as path,
        pq.ParquetFile(path, pre_buffer=False) as file,
    ):
        yield from _batches(file, part, request, raw)


def _batches(file: pq.ParquetFile, part: Part, request: Request, raw: RawTable) -> Batches:
    fields = list(_fields(file.schema_arrow))
    paths = [path for path, _ in fields]
    stored = {path: path for path in paths}
    for path, kind in fields:
        if pa.types.is_map(kind) and _reaches_into(path, request):
            keys = {(*path, key): path for key in _map_keys(file, path)}
            paths += keys
            stored |= keys
    raw.header = [".".join(path) for path in paths]
    wanted = {name: paths[i] for name, i in find_columns(part.name, raw.header, request).items()}
    if not request.preview:
        limits.check_shape(part.name, rows=file.metadata.num_rows)
    read = list(dict.fromkeys(".".join(stored[path]) for path in wanted.values()))
    size = limits.PREVIEW_ROWS if request.preview else _BATCH_ROWS
    first = 1
    for records in file.iter_batches(size, columns=None if request.fingerprints else read):
        columns = {}
        for name, path in wanted.items():
            cells = _cells(records, path)
            if not (request.preview and _is_unreadable(cells.type)):
                columns[name] = from_arrow(cells, name, time=name in request.times)
        locate = numbered_rows(range(first, first + records.num_rows), part.place)
        yield raw.batch(columns, records.num_rows, locate, partial(_fingerprint, records))
        first += records.num_rows


def _fields(
    fields: Sequence[pa.Field], above: FieldPath = ()
) -> Iterator[tuple[FieldPath, pa.DataType]]:
    for field in fields:
        yield (*above, field.name), field.type
        if pa.types.is_struct(field.type):
            yield from _fields(list(field.type), (*above, field.name))


def _reaches_into(path: FieldPath, request: Request) -> bool:
    start = column_key(".".join(path)) + "."
    return any(column_key(name).startswith(start) for name in request.names)


def _map_keys(file: pq.ParquetFile, path: FieldPath) -> list[str]:
    """A map's keys are data, so it takes a pass over the column to learn them."""
    keys = set()
    for records in file.iter_batches(_BATCH_ROWS, columns=[".".join(path)]):
        keys.update(_cells(records, path).keys.unique().to_pylist())
    return sorted(key for key in keys if isinstance(key, str))


def _cells(records: pa.RecordBatch, path: FieldPath) -> pa.Array:
    cells = records[path[0]]
    for name in path[1:]:
        if pa.types.is_map(cells.type):
            cells = pc.map_lookup(cells, pa.scalar(name, cells.type.key_type), "last")
        else:
            cells = pc.struct_field(cells, cells.type.get_field_index(name))
    return cells


def _fingerprint(records: pa.RecordBatch, rows: Rows) -> Hashes:
    return hash_rows(pa.table(records.take(rows)))


def _is_unreadable(kind: pa.DataType) -> bool:
    return bool(pa.types.is_nested(kind) or pa.types.is_binary(kind))
