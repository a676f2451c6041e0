"""Choose the reader for a file, a query or a frame."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PurePath

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.errors import InputError, SourceMissingError
from ...schemas.locations import Location, TableFormat
from ..progress import stage
from . import files, limits
from .delimited import read_delimited
from .encoding import decode
from .raw import RawTable, Request, flags

_BY_SUFFIX: dict[str, TableFormat] = {
    ".parquet": "parquet",
    ".dta": "stata",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "jsonl",
}
_BY_MAGIC: dict[bytes, TableFormat] = {
    b"PAR1\x15": "parquet",
    b"PK\x03\x04": "excel",
    b"<stata_dta>": "stata",
    b'{"': "jsonl",
}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as plain .xlsx",
    b"SQLite format 3": "an SQLite database. Read it with query and url_env",
    b"%PDF-": "a PDF. Export the table as CSV",
    b"\x28\xb5\x2f\xfd": "packed with zstd. Unpack it, or pack it with gzip",
    b"\xfd7zXZ": "packed with xz. Unpack it, or pack it with gzip",
    b"BZh91AY": "packed with bzip2. Unpack it, or pack it with gzip",
    b"ARROW1": "an Arrow file. Save it as Parquet",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the table with git lfs pull",
}


def read_table(table: Location | pd.DataFrame, request: Request) -> RawTable:
    if isinstance(table, pd.DataFrame):
        from .columnar import read_frame

        raw = read_frame(table, request)
    elif table.query is not None:
        from .query import read_query

        raw = read_query(table, request)
    else:
        raw = _read_path(files.source_of(table), table, request)
    if request.preview:
        return raw
    limits.check_shape(raw.name, rows=raw.rows)
    if raw.rows == 0:
        raise SourceMissingError(f"{raw.name} has a header but no rows. Export the table again.")
    _refuse_long_cells(raw)
    pa.default_memory_pool().release_unused()
    return raw


def _read_path(path: Path, table: Location, request: Request) -> RawTable:
    with files.steady_parts(path) as parts, ThreadPoolExecutor(1) as pool:
        digest = None if request.preview else pool.submit(files.digest, path, parts)
        if parts != [path] or _format(_head(path), path.name, table) == "parquet":
            from .columnar import read_parquet

            raw = read_parquet(path, parts, request)
        else:
            raw = _read_file(path, table, request)
        raw.name = raw.name.encode(errors="replace").decode()  # A name need not be Unicode.
        raw.decided["sha256"] = digest and digest.result()
        return raw


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(64)


def _format(head: bytes, name: str, table: Location) -> TableFormat:
    """The plan's word, else the first bytes, else the extension."""
    for magic, what in _UNREADABLE.items():
        if head.startswith(magic):
            raise InputError(f"{name} is {what}.")
    marked = next((kind for magic, kind in _BY_MAGIC.items() if head.startswith(magic)), None)
    if head.startswith((b"PK", b"\x1f\x8b")) and table.format == "parquet":
        return "csv"  # Packed: the format is settled after unpacking.
    return table.format or marked or _BY_SUFFIX.get(PurePath(name).suffix.lower(), "csv")


def _read_file(path: Path, table: Location, request: Request) -> RawTable:
    name = path.name
    most = limits.PREVIEW_BYTES if request.preview else None
    content = files.unpack(path, table.member, at_most=most)
    kind = _format(content.data[:64], content.inner_name, table)
    whole = most is None or len(content.data) <= most
    if not whole and kind in ("excel", "stata", "parquet"):
        content = files.unpack(path, table.member)
    stage(f"parsing {len(content.data) / 1e6:,.0f} MB")
    if kind == "excel":
        from .excel import read_excel

        raw = read_excel(content.data, name, table, request)
    elif kind in ("stata", "parquet"):
        from .columnar import read_parquet, read_stata

        if kind == "stata":
            raw = read_stata(content.data, name, request)
        else:
            raw = read_parquet(path, [content.data], request)
    else:
        text = decode(content.data, name, table.encoding, whole=whole)
        if kind == "jsonl":
            from .json_lines import read_json_lines

            raw = read_json_lines(text.utf8, name, request)
        else:
            raw = read_delimited(text, name, table, request)
        raw.decided["encoding"] = text.encoding
        # A header that spells one of the plan's accented names confirms the code page.
        raw.encoding_guessed = text.guessed and "".join(request.required).isascii()
    raw.decided |= {"compression": content.compression, "member": content.member}
    return raw


def _refuse_long_cells(raw: RawTable) -> None:
    limit, found = limits.CELL_CHARACTERS, False
    for name, column in raw.columns.items():
        if column.is_text and (pc.max(pc.binary_length(column.cells)).as_py() or 0) > limit:
            long = flags(pc.greater(pc.utf8_length(column.cells), limit))
            what = f"with more than {limit:,} characters in {name!r}"
            raw.fault_where(long, column, what, "shorten them, or name another column")
            found |= bool(long.any())
    if found:
        raw.raise_faults()
