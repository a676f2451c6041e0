"""Parquet. The fields of a struct, and the keys of a map, are columns with dotted names."""

from collections.abc import Iterator, Sequence
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ....schemas.errors import InputError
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
        part.seekable() as source,
        # In nanoseconds, a placeholder such as 9999-12-31 would wrap around to another date.
        pq.ParquetFile(source, pre_buffer=False, coerce_int96_timestamp_unit="us") as file,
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
    instants = [n for n in request.times if n in wanted and _is_utc_int96(file, wanted[n], part)]
    size = limits.PREVIEW_ROWS if request.preview else _BATCH_ROWS
    first = 1
    whole_rows = request.fingerprints and not request.frugal
    for records in file.iter_batches(size, columns=None if whole_rows else read):
        columns = {}
        for name, path in wanted.items():
            cells = _cells(records, path)
            if name in instants:
                cells = cells.cast(pa.timestamp("us", "UTC"))
            if not (request.preview and _is_unreadable(cells.type)):
                columns[name] = from_arrow(cells, name, time=name in request.times)
        locate = numbered_rows(range(first, first + records.num_rows), part.place)
        yield raw.batch(columns, records.num_rows, locate, partial(_fingerprint, records))
        first += records.num_rows


def _is_utc_int96(file: pq.ParquetFile, path: FieldPath, part: Part) -> bool:
    """Whether these are INT96 times that mean UTC. The type itself has no place to say so."""
    name, writer = ".".join(path), file.metadata.created_by or ""
    if not any(leaf.path == name and leaf.physical_type == "INT96" for leaf in file.schema):
        return False
    spark = any(key.startswith(b"org.apache.spark") for key in file.metadata.metadata or ())
    if spark or writer.startswith("parquet-mr"):  # Spark, Hive and Athena write UTC.
        return True
    if part.table.timezone not in (None, "UTC") and not writer.startswith("impala"):
        raise InputError(
            f"{part.name} holds {name!r} as INT96, which most programs write in UTC and some in "
            "local time. If it is UTC, remove timezone beside source. If not, export it again "
            "as ordinary timestamps."
        )
    return False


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
    return bool(pa.types.is_nested(kind) or pa.types.is_binary(kind) or pa.types.is_duration(kind))
