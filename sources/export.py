"""Write the assignment for the system that will apply it."""

import errno
import os
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ..record.durable import replacing
from ..schemas.errors import InputError, Problem, TableError
from .formats.raw import EXAMPLES, content_bytes, counted, quote, text_bytes

EXCEL_ROWS = 1_048_575
_SEPARATORS = {".csv": ",", ".tsv": "\t"}
_FORMULA_STARTS = np.frombuffer(b"=+-@", np.uint8)
_CHANGED_BY_EXCEL = r"[\x00-\x1f]|_x[0-9A-Fa-f]{4}_"
_BATCH = 2**20


def check_export(path: Path, ids: pa.LargeStringArray, arms: Sequence[str]) -> None:
    """Raise InputError if `write_assignment` would refuse."""
    suffix = path.suffix.lower()
    if suffix not in (*_SEPARATORS, ".parquet", ".xlsx"):
        raise InputError(f"Cannot export to {path}: end its name in .csv, .tsv, .parquet or .xlsx.")
    if not os.path.isdir(path.parent):  # noqa: PTH112 - Path.is_dir raises on a name too long
        raise InputError(f"Cannot export to {path}: there is no folder {path.parent}. Create it.")
    if os.path.isdir(path) or not os.access(path.parent, os.W_OK):  # noqa: PTH112
        raise InputError(
            f"Cannot export to {path}: it is a folder, or its folder is read-only. "
            "Choose another place."
        )
    if suffix == ".xlsx":
        if len(ids) > EXCEL_ROWS:
            raise InputError(
                f"Cannot export to {path}: a sheet holds {EXCEL_ROWS:,} units, not {len(ids):,}. "
                "Export to .parquet or .csv."
            )
        for texts in (ids, pa.array(arms, pa.large_string())):
            if pc.any(pc.match_substring_regex(texts, _CHANGED_BY_EXCEL)).as_py():
                raise InputError(
                    f"Cannot export to {path}: an id or an arm's name holds a control character, "
                    "or a code like _x0041_, which Excel would change. Export to .parquet."
                )
    if suffix in _SEPARATORS:
        problems = [
            Problem(
                f"{counted(len(risky), what)} starting with =, +, - or @, which a spreadsheet "
                "would run as a formula; a text file cannot keep them both exact and inert",
                "export to .xlsx or .parquet, where they stay text",
                [quote(text) for text in risky[:EXAMPLES].to_pylist()],
            )
            for what, texts in (("id", ids), ("arm label", pa.array(arms, pa.large_string())))
            if len(risky := _formula_like(texts))
        ]
        if problems:
            raise TableError(path.name, problems)


def write_assignment(
    path: Path,
    ids: pa.LargeStringArray,
    arms: Sequence[str],
    assignment: NDArray[np.uint8],
    waves: NDArray[np.intp] | None = None,
) -> None:
    """Write the columns unit_id, arm and any wave. The file appears whole, or not at all."""
    check_export(path, ids, arms)
    suffix = path.suffix.lower()
    table = assignment_table(ids, arms, assignment, waves)
    try:
        with replacing(path) as file:
            if suffix == ".xlsx":
                _write_excel(file, table)
            elif suffix == ".parquet":
                pq.write_table(table, file, store_schema=False)
            else:
                _write_delimited(file, table, _SEPARATORS[suffix])
    except OSError as error:
        fix = "Free some space" if error.errno == errno.ENOSPC else "Close it in other programs"
        raise InputError(
            f"Cannot export to {path}: {error.strerror or error}. {fix}, or choose another place."
        ) from None


def assignment_table(
    ids: pa.LargeStringArray,
    arms: Sequence[str],
    assignment: NDArray[np.uint8],
    waves: NDArray[np.intp] | None,
) -> pa.Table:
    columns = {"unit_id": ids, "arm": pa.array(arms, pa.large_string()).take(assignment)}
    return pa.table(columns if waves is None else {**columns, "wave": waves})


def _formula_like(texts: pa.LargeStringArray) -> pa.LargeStringArray:
    offsets, data = text_bytes(texts)
    suspects = texts.filter(np.isin(data[offsets[:-1]], _FORMULA_STARTS))
    # A negative whole number is only ever a number.
    return suspects.filter(pc.invert(pc.match_substring_regex(suspects, r"^-\d+$")))


def _write_delimited(file: IO[bytes], table: pa.Table, separator: str) -> None:
    """Cells are quoted only if some spreadsheet's locale would split one of them."""
    contents = (content_bytes(column.chunk(0)).tobytes() for column in table.columns[:2])
    plain = not any(mark in content for content in contents for mark in b'",;|\t\r\n')
    file.write(f"{separator.join(table.column_names)}\n".encode())
    style = "none" if plain else "needed"
    options = pyarrow.csv.WriteOptions(
        include_header=False, batch_size=_BATCH, delimiter=separator, quoting_style=style
    )
    pyarrow.csv.write_csv(table, file, options)


def _write_excel(file: IO[bytes], table: pa.Table) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import Cell, WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("assignment")

    def text_cell(text: str) -> Cell:
        cell = WriteOnlyCell(sheet, text)
        cell.data_type, cell.number_format = "s", "@"
        return cell

    sheet.append(table.column_names)
    for unit, arm, *wave in zip(*table.to_pydict().values(), strict=True):
        sheet.append([text_cell(unit), text_cell(arm), *wave])
    book.save(file)
