"""The formats of file, how each is recognized, and its reader."""

from collections.abc import Callable
from dataclasses import dataclass

from ...schemas.errors import InputError
from ...schemas.locations import TableFormat
from .part import Part
from .raw import Batches, RawTable, Request
from .readers.delimited import read_delimited
from .readers.excel import read_excel
from .readers.json_lines import read_json_lines
from .readers.labelled import read_sas, read_spss, read_stata
from .readers.parquet import read_parquet

# A reader sets the table's header, notes what it decided, and yields `table.batch(...)`.
Reader = Callable[[Part, Request, RawTable], Batches]


@dataclass(frozen=True)
class FileFormat:
    read: Reader
    suffixes: tuple[str, ...] = ()
    first_bytes: tuple[bytes, ...] = ()


_SAS7BDAT = bytes(12) + b"\xc2\xea\x81\x60"
FORMATS: dict[TableFormat, FileFormat] = {
    "csv": FileFormat(read_delimited),
    "tsv": FileFormat(read_delimited),
    "parquet": FileFormat(read_parquet, (".parquet",), (b"PAR1\x15",)),
    "excel": FileFormat(read_excel, (), (b"PK\x03\x04",)),
    "jsonl": FileFormat(read_json_lines, (".jsonl", ".ndjson", ".json"), (b'{"',)),
    "stata": FileFormat(read_stata, (".dta",), (b"<stata_dta>",)),
    "spss": FileFormat(read_spss, (".sav", ".zsav"), (b"$FL2", b"$FL3")),
    "sas": FileFormat(read_sas, (".xpt", ".sas7bdat"), (b"HEADER RECORD***", _SAS7BDAT)),
}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as plain .xlsx",
    b"SQLite format 3": "an SQLite database. Read it with query and url_env",
    b"%PDF-": "a PDF. Export the table as CSV",
    b"\x28\xb5\x2f\xfd": "packed with zstd. Unpack it, or pack it with gzip",
    b"\xfd7zXZ": "packed with xz. Unpack it, or pack it with gzip",
    b"BZh91AY": "packed with bzip2. Unpack it, or pack it with gzip",
    b"ARROW1": "an Arrow file. Save it as Parquet",
    b"Obj\x01": "an Avro file. Export the table as Parquet or CSV",
    b"**COMPRESSED**": "a SAS CPORT file. Write it with the XPORT engine, or as .sas7bdat",
    bytes(12) + b"\xc2\xea\x81\x63": "a SAS format catalog. Name the .sas7bdat file beside it",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the table with git lfs pull",
}


def format_of(part: Part, head: bytes) -> TableFormat:
    """The plan's word, else the first bytes, else the extension."""
    for first_bytes, what in _UNREADABLE.items():
        if head.startswith(first_bytes):
            raise InputError(f"{part.name} is {what}.")
    if head[8:12] == b"DUCK" and b"\0" in head:
        raise InputError(f"{part.name} is a DuckDB database. Read it with query and url_env.")
    by_content = [name for name, known in FORMATS.items() if head.startswith(known.first_bytes)]
    by_suffix = [name for name, known in FORMATS.items() if part.suffix in known.suffixes]
    return part.table.format or next(iter(by_content + by_suffix), "csv")
