"""Excel workbooks (.xlsx), read as their cells are stored."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from typing import Any

from ....schemas.errors import InputError, SourceMissingError
from ....schemas.locations import Location
from ...progress import stage
from .. import limits
from ..convert import Inexact, from_values
from ..fingerprints import hash_values
from ..header import find_columns, find_header, matches, name_key
from ..part import Part
from ..raw import Batches, RawTable, Request, counted, is_blank, numbered_rows
from .extra_headers import skip_extra_headers


def read_excel(part: Part, request: Request, raw: RawTable) -> Batches:
    with part.on_disk() as path:
        data = path.read_bytes()
    # openpyxl warns of styles that it does not know.
    with part.read_as("an Excel workbook"), warnings.catch_warnings(action="ignore"):
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        limits.check_unpacked(part.name, len(data), unpacked)
        limits.check_size(part.name, unpacked)
        batch = _read_book(data, part, request, raw)
    yield batch


def _open(data: bytes, *, formulas: bool = False) -> Any:
    import openpyxl

    return closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas))


def _rows(sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # Some writers state too small a size, which would drop rows.
    yield from sheet.iter_rows(min_row=1, min_col=1)


def _value(cell: Any) -> object:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if abs(value) >= 1e15:  # Excel keeps 15 digits.
        return Inexact(value)
    # The format 000000 shows 1017 as 001017, and so does a CSV saved from this sheet.
    if value == int(value) >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return str(int(value)).zfill(len(cell.number_format))
    return value


def _top(sheet: Any, table: Location, request: Request) -> tuple[int, list[list[str]]]:
    """The header's row number, and the header with the rows below it."""
    first = (table.header_row or 1) - 1
    head = islice(_rows(sheet), first, first + limits.HEADER_SEARCH_ROWS)
    rows = [["" if cell.value is None else str(cell.value) for cell in row] for row in head]
    at = 0 if table.header_row else find_header(rows, request)
    return first + at + 1, rows[at:] or [[]]


def _choose_sheet(book: Any, name: str, table: Location, request: Request) -> Any:
    sheets = book.worksheets
    if table.sheet is None:
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        headers = [_top(sheet, table, request)[1][0] for sheet in sheets]
        scores = [
            len(header) if request.preview else (matches(header, request), any(header))
            for header in headers
        ]
        fitting = [s for s, score in zip(sheets, scores, strict=True) if score == max(scores)]
        if len(fitting) == 1 or request.preview or not any(matches(h, request) for h in headers):
            return fitting[0]
        cause, sheets = "has the plan's columns on several sheets", fitting
    else:
        for sheet in sheets:
            if name_key(sheet.title) == name_key(str(table.sheet)):
                return sheet
        if isinstance(table.sheet, int) and 1 <= table.sheet <= len(sheets):
            return sheets[table.sheet - 1]
        cause = f"has no sheet {table.sheet!r}; its sheets are"
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    raise InputError(f'{name} {cause}: {titles}. Choose one with sheet = "..." beside source.')


def _read_book(data: bytes, part: Part, request: Request, raw: RawTable) -> RawTable:
    name, table = part.name, part.table
    with _open(data) as book:
        sheet = _choose_sheet(book, name, table, request)
        header_row, top = _top(sheet, table, request)
        raw.header = header = top[0]
        if not any(header) and table.header_row is None:
            raise SourceMissingError(f"{name}: sheet {sheet.title!r} is empty. Fill it in.")
        positions = find_columns(name, header, request)
        extra = skip_extra_headers(top, range(header_row, header_row + len(top) + 1), part, raw)
        whole_rows = []
        values: dict[int, list[object]] = {i: [] for i in positions.values()}
        numbers: list[int] = []
        unsaved: set[tuple[int, int]] = set()
        for number, row in islice(enumerate(_rows(sheet), 1), header_row + extra, None):
            cells = {i: row[i] for i in values if i < len(row)}
            # A formula's result is stored with its type, unless no spreadsheet ever computed it.
            unsaved.update(
                (number, i)
                for i, cell in cells.items()
                if cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
            )
            if all(is_blank(cell.value) for cell in row):
                continue
            for i, column in values.items():
                column.append(_value(cells[i]) if i in cells else None)
            numbers.append(number)
            if request.fingerprints:
                whole_rows.append([(i, c.value) for i, c in enumerate(row) if c.value is not None])
            if request.preview and len(numbers) == limits.PREVIEW_ROWS:
                break
            if number % 1000 == 0:
                stage(f"row {number:,}")
    raw.decided |= {"sheet": sheet.title, "header_row": header_row}
    raw.skip(numbers[-1] - len(numbers) - extra - 1 if numbers else 0)
    if unsaved and not request.preview:
        _refuse_uncomputed(data, name, sheet.title, unsaved)
    columns = {
        column: from_values(values[i], time=column in request.times)
        for column, i in positions.items()
    }
    hashes = hash_values(whole_rows)
    return raw.batch(columns, len(numbers), numbered_rows(numbers, part.place), hashes.take)


def _refuse_uncomputed(data: bytes, name: str, title: str, blanks: set[tuple[int, int]]) -> None:
    with _open(data, formulas=True) as book:
        places = [
            cell.coordinate
            for number, row in enumerate(_rows(book[title]), 1)
            for i, cell in enumerate(row)
            if cell.data_type == "f" and (number, i) in blanks
        ]
    if places:
        raise InputError(
            f"{name}, sheet {title!r}: {counted(len(places), 'formula')} with no saved result "
            f"({', '.join(places[:5])}). Open the workbook in a spreadsheet and save it again."
        )
