"""Read a table from files, a query or a frame: in batches, or whole."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.errors import InputError, SourceMissingError
from ...schemas.locations import Location
from ..progress import stage
from . import limits
from .buckets import BucketPath
from .convert import ColumnError, blank_column, concatenated, from_arrow
from .files import FileSet, steady_files
from .fingerprints import hash_values
from .folders import folder_columns
from .header import column_key, find_columns
from .part import Part, open_part
from .raw import Batches, Column, Hashes, RawTable, Request, Rows, flags, text_bytes
from .registry import FORMATS, Reader, format_of

if TYPE_CHECKING:
    import pandas as pd


def read_table(table: "Location | pd.DataFrame", request: Request) -> RawTable:
    """All the rows at once. An optional column that only some parts have is blank in the rest."""
    pieces: list[tuple[int, dict[str, Column]]] = []
    hashes = []
    with read_batches(table, request) as (raw, batches):
        for batch in batches:
            pieces.append((batch.rows, batch.columns))
            if request.fingerprints:
                hashes.append(batch.fingerprint(np.arange(batch.rows)))
    for name in dict.fromkeys(name for _, columns in pieces for name in columns):
        raw.columns[name] = concatenated(
            [held.pop(name) if name in held else blank_column(rows) for rows, held in pieces]
        )
    if hashes:
        raw.fingerprint = np.concatenate(hashes).take
    pa.default_memory_pool().release_unused()
    return raw


@contextmanager
def read_batches(
    table: "Location | pd.DataFrame", request: Request
) -> Iterator[tuple[RawTable, Iterator[RawTable]]]:
    """The table without its cells, and its rows in batches, in the order of the file.

    The table's row count, digest and snapshot are final once the last batch has been taken.
    """
    with ExitStack() as stack:
        if not isinstance(table, Location):
            from .readers.frame import read_frame

            raw = RawTable("data frame")
            batches = read_frame(table, request, raw)
        elif table.query is not None:
            from .sql.faults import NAME
            from .sql.query import read_query

            raw = RawTable(NAME, ordered=False)
            batches = read_query(table, request, raw)
        else:
            listing = stack.enter_context(steady_files(table))
            raw = RawTable(_printable(listing.name), ordered=len(listing.files) == 1)
            batches = _read_files(listing, table, request, raw)
        try:
            yield raw, _checked(raw, stack.enter_context(closing(batches)), request)
        except ColumnError as error:
            raise InputError(f"{raw.name}: {error}") from None


def _checked(raw: RawTable, batches: Batches, request: Request) -> Iterator[RawTable]:
    if request.preview:
        yield from islice(batches, 1)
        return
    for batch in batches:
        limits.check_shape(raw.name, rows=raw.rows)
        _refuse_long_cells(batch)
        stage(f"{raw.rows:,} rows")
        if batch.rows:
            yield batch
    if not raw.rows:
        raise SourceMissingError(f"{raw.name} has a header but no rows. Export the table again.")


def _read_files(listing: FileSet, table: Location, request: Request, raw: RawTable) -> Batches:
    paths = [file.path for file in listing.files]
    if stored := [path.stored for path in paths if isinstance(path, BucketPath)]:
        yield from _read_parts(listing, table, request, raw)
        raw.decided["sha256"] = listing.digest()  # Objects are hashed as they are fetched.
        if any(one.is_read_in_part for one in stored):
            raw.notice(
                "columns-fetched",
                "Only some columns were fetched",
                f"Of {raw.name}, only the columns in use were fetched from the bucket. So its "
                "SHA-256 covers each large file's size and version (ETag), and not its content.",
            )
        return
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        try:
            digest = None if request.preview else pool.submit(listing.digest, stop)
            yield from _read_parts(listing, table, request, raw)
            raw.decided["sha256"] = digest and digest.result()
        finally:
            stop.set()


def _read_parts(listing: FileSet, table: Location, request: Request, raw: RawTable) -> Batches:
    first: tuple[str, object] | None = None
    for file in listing.files:
        inner = _printable(file.inner)
        name = f"{_printable(listing.folder.name)}/{inner}" if listing.folder else inner
        part = open_part(file, table, name, "" if raw.ordered else f"{inner}, ")
        head = part.head(64)
        if len(head) < 64 and not head.strip():
            continue  # Spark and its like write a file even for a share of no rows.
        kind = format_of(part, head)
        raw.decided |= {"format": kind, "compression": part.compression, "member": part.member}
        if first and first[1] != kind:
            raise InputError(
                f"{first[0]} is {first[1]} and {name} is {kind}, but the parts of a table share "
                "one format. If both are parts, export them in the same way. If one is not, "
                "move it out of the folder, or name the parts with a pattern."
            )
        first = first or (name, kind)
        yield from _read_part(part, FORMATS[kind].read, request, raw)
    if first is None:
        raise SourceMissingError(f"{raw.name} is empty. Export the table again.")
    if raw.rows:  # JSON Lines has no header, so only now is it known what the table lacks.
        find_columns(raw.name, raw.header, request)
    raw.decided["parts"] = len(listing.files)


def _read_part(part: Part, reader: Reader, request: Request, raw: RawTable) -> Batches:
    by_folder = folder_columns(part.file.path)
    by_key = {column_key(key): value for key, value in by_folder.items()}
    names = tuple(by_folder) if request.preview else request.names
    given = {name: by_key[column_key(name)] for name in names if column_key(name) in by_key}
    if not request.preview:
        required = tuple(name for name in request.required if name not in given)
        request = replace(request, required=required, optional=(*request.optional, *given))
    salt = hash_values([by_folder])[0]

    def add_to_header() -> None:
        stored = set(map(column_key, raw.header))
        raw.header = [*raw.header, *(k for k in by_folder if column_key(k) not in stored)]

    with closing(reader(part, request, raw)) as batches:
        for batch in batches:
            for name in given.keys() - batch.columns.keys():
                batch.columns[name] = from_arrow(pa.repeat(given[name], batch.rows), name)
            if by_folder:
                batch.fingerprint = partial(_salted, batch.fingerprint, salt)
            add_to_header()
            batch.part = "" if raw.ordered else _printable(part.file.inner)
            yield batch
    add_to_header()


def _salted(fingerprint: Callable[[Rows], Hashes], salt: np.uint64, rows: Rows) -> Hashes:
    return fingerprint(rows) ^ salt


def _printable(name: str) -> str:
    """The name for a message. A file's own need not be Unicode."""
    return name.encode(errors="replace").decode()


def _refuse_long_cells(batch: RawTable) -> None:
    limit = limits.CELL_CHARACTERS
    for name, column in batch.columns.items():
        if column.is_text and any(_longest(chunk) > limit for chunk in column.cells.chunks):
            long = flags(pc.greater(pc.utf8_length(column.cells), limit))
            what = f"with more than {limit:,} characters in {name!r}"
            batch.fault_where(long, column, what, "shorten them, or name another column")
            if long.any():
                batch.raise_faults()


def _longest(text: pa.LargeStringArray) -> int:
    return int(np.diff(text_bytes(text)[0]).max()) if len(text) else 0
