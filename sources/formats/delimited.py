"""CSV and TSV. Arrow reads a regular file; Python's csv module reads and explains the rest."""

import csv
import io
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...schemas.errors import InputError, SourceMissingError
from ...schemas.locations import Location
from ..progress import stage
from . import limits
from .encoding import Decoded
from .header import filled, find_columns, find_header, matches
from .raw import Column, RawTable, Request, concatenated, counted, from_arrow, is_blank, numbered

_BATCH = 100_000
_LINE_END = re.compile(rb"\r\n|\r|\n")


@dataclass(frozen=True)
class _Layout:
    """The header is on `line`; the data start at byte `start`, on `data_line`."""

    separator: str
    header: list[str]
    line: int
    data_line: int
    start: int


def read_delimited(text: Decoded, name: str, table: Location, request: Request) -> RawTable:
    data = text.utf8
    layout = _find_layout(data, name, table, request)
    positions = find_columns(name, layout.header, request)
    raw = None if request.preview else _read_regular(data, name, layout, positions)
    raw = raw or _read_irregular(data, name, layout, positions, request.preview)
    raw.decided |= {
        "format": "tsv" if layout.separator == "\t" else "csv",
        "separator": layout.separator,
        "header_row": layout.line,
    }
    return raw


def _lines(data: bytes, start: int = 0) -> io.TextIOWrapper:
    stream = io.BytesIO(data)
    stream.seek(start)
    return io.TextIOWrapper(stream, encoding="utf-8", newline="")


def _find_layout(data: bytes, name: str, table: Location, request: Request) -> _Layout:
    first = (table.header_row or 1) - 1
    start = 0
    for line_end in islice(_LINE_END.finditer(data), first):
        start = line_end.end()
    head = data[start : start + limits.PREVIEW_BYTES].decode(errors="ignore").encode()
    if is_blank(head.decode()):
        if table.header_row and data.strip():
            raise InputError(f"{name} ends before line {table.header_row}. Correct header_row.")
        raise SourceMissingError(f"{name} is empty. Export the table again.")
    separators = table.separator or ("\t" if table.format == "tsv" else ",;\t|")
    best: tuple[tuple[int, ...], _Layout] | None = None
    for separator in separators:
        rows, ends = _first_rows(head, separator)
        if not rows:
            continue
        at = 0 if table.header_row else find_header(rows, request)
        agreeing = sum(len(row) == len(rows[at]) > 1 for row in rows[at:])
        score = (matches(rows[at], request), filled(rows[at]) > 1, agreeing, filled(rows[at]))
        if best is None or score > best[0]:
            length = sum(len(line.encode()) for line in islice(_lines(head), ends[at + 1]))
            lines = first + ends[at] + 1, first + ends[at + 1] + 1
            best = score, _Layout(separator, rows[at], *lines, start + length)
    if best is None:
        raise _unreadable(name, first + 1)
    return best[1]


def _first_rows(head: bytes, separator: str) -> tuple[list[list[str]], list[int]]:
    """Rows, and the number of lines read before each of them and after the last."""
    reader = csv.reader(_lines(head), delimiter=separator, skipinitialspace=separator != " ")
    rows, ends = [], [0]
    try:
        for row in islice(reader, limits.HEADER_SEARCH_ROWS):
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error:
        pass  # Reading the data reports it, with its line.
    return rows, ends


def _read_regular(
    data: bytes, name: str, layout: _Layout, positions: dict[str, int]
) -> RawTable | None:
    """None unless each line is one full row, so that no stray quote can have swallowed any."""
    start, end = layout.start, len(data)
    while end > start and data[end - 1] in b"\r\n":
        end -= 1
    separator = layout.separator.encode()
    if end == start or len(separator) > 1 or not layout.header[-1].strip():
        return None
    if data.find(b'"', start) >= 0:
        last_line = max(data.rfind(b"\n", 0, end), data.rfind(b"\r", 0, end)) + 1
        padded = re.compile(b"[\r\n" + re.escape(separator) + b'] +"')
        if data.count(b'"', last_line) % 2 or (b' "' in data and padded.search(data, start - 1)):
            return None
    names = [str(i) for i in range(len(layout.header))]
    wanted = [names[i] for i in sorted(set(positions.values()))]
    try:
        found = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(start, end - start)),
            pyarrow.csv.ReadOptions(column_names=names, block_size=2**22),
            pyarrow.csv.ParseOptions(delimiter=layout.separator),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.large_string()),
                include_columns=wanted,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    rows = found.num_rows
    if rows != _count_lines(data, start, end):
        return None
    cells = dict(zip(wanted, found.columns, strict=True))
    del found
    trimmed = {key: from_arrow(cells.pop(key), key) for key in wanted}
    columns = {column: trimmed[names[i]] for column, i in positions.items()}
    if _has_blank_row(list(trimmed.values())):
        return None
    lines = range(layout.data_line, layout.data_line + rows)
    decided = {"rows_skipped": layout.line - 1}
    return RawTable(name, layout.header, columns, rows, decided, numbered("line", lines))


def _count_lines(data: bytes, start: int, end: int) -> int:
    count = data.count(b"\n", start, end) + 1
    if data.find(b"\r", start, end) >= 0:
        count += data.count(b"\r", start, end) - data.count(b"\r\n", start, end)
    return count


def _has_blank_row(columns: list[Column]) -> bool:
    if not all(column.cells.null_count for column in columns):
        return False
    return bool(pc.coalesce(*(column.cells for column in columns)).null_count)


def _records(data: bytes, name: str, layout: _Layout) -> Iterator[tuple[int, list[str]]]:
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for text in _lines(data, layout.start):
            taken.append(text)
            yield text

    def parse(source: Iterator[str], *, strict: bool) -> Iterator[list[str]]:
        padding = layout.separator != " "
        return csv.reader(
            source, delimiter=layout.separator, skipinitialspace=padding, strict=strict
        )

    line = layout.data_line
    padding_after = re.compile(f'" +(?=[\r\n{re.escape(layout.separator)}]|$)')
    try:
        for row in parse(lines(), strict=False):
            # A quote left open swallows the lines below it, or runs into the end of the file.
            if len(taken) > 1 or taken[0].count('"') % 2:
                next(parse((padding_after.sub('"', text) for text in taken), strict=True))
            yield line, row
            line += len(taken)
            taken.clear()
    except csv.Error:
        raise _unreadable(name, line) from None


def _unreadable(name: str, line: int) -> InputError:
    return InputError(
        f'{name}, line {line}: a quote (") is never closed, or a cell is longer than '
        f"{csv.field_size_limit():,} characters. Close the quote, and double any quote "
        "inside a quoted cell."
    )


def _read_irregular(
    data: bytes, name: str, layout: _Layout, positions: dict[str, int], preview: bool
) -> RawTable:
    full = len(layout.header)
    width = max((i + 1 for i, cell in enumerate(layout.header) if cell.strip()), default=0)
    pieces: dict[str, list[Column]] = {column: [] for column in positions}
    batch: list[list[str]] = []
    lines, last_line, ragged, widths = array("q"), layout.data_line - 1, [], []
    skipped = waiting = 0
    needed = max(positions.values(), default=-1) + 1

    def flush() -> None:
        for column, i in positions.items():
            cells = pa.array([row[i] for row in batch], pa.large_string())
            pieces[column].append(from_arrow(cells, column))
        batch.clear()
        stage(f"line {last_line:,}")

    try:
        for last_line, row in _records(data, name, layout):
            if is_blank("".join(row)):
                waiting += 1
                continue
            skipped, waiting = skipped + waiting, 0
            if len(row) < width or (len(row) > width and _spills(row, width, full)):
                ragged.append(len(lines))
                widths.append(len(row))
                row += [""] * (width - len(row))
            lines.append(last_line)
            batch.append(row[:needed])
            if preview and len(lines) == limits.PREVIEW_ROWS:
                break
            if len(batch) == _BATCH:
                flush()
    except InputError:
        if not preview:
            raise
    flush()
    columns = {column: concatenated(parts) for column, parts in pieces.items()}
    decided = {"rows_skipped": layout.line - 1 + skipped}
    raw = RawTable(name, layout.header, columns, len(lines), decided, numbered("line", lines))
    if ragged:
        raw.fault(
            f"{counted(len(ragged), 'row')} with more or fewer cells than the header's {width}",
            f"put quotes around cells that hold {layout.separator!r}, such as numbers with a "
            "decimal comma; remove notes and totals; check that the file is not cut short",
            ragged,
            (counted(count, "cell") for count in widths[:10]),
        )
    return raw


def _spills(row: list[str], width: int, full: int) -> bool:
    """Whether a cell lies beyond the header's last name.

    An unquoted "1,5" spills into the room that trailing separators leave, but then the row is
    longer than the header; notes in a column without a name do not make it longer.
    """
    return len(row) > full and not is_blank("".join(row[width:]))
