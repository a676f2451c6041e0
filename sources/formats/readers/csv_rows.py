"""Parse a block of CSV. Arrow takes regular rows; the csv module takes and explains the rest."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ....schemas.locations import Quote
from ..convert import concatenated, from_arrow
from ..raw import SPACES, Mask, Offsets, flags, is_blank
from .text import TextRows, line_starts


@dataclass(frozen=True)
class Dialect:
    """How a file's rows are laid out, and the positions of the wanted columns."""

    separator: str
    header: list[str]
    positions: dict[str, int]
    quote: Quote | None = None

    @cached_property
    def width(self) -> int:
        """The number of cells up to the header's last name."""
        return max((i + 1 for i, cell in enumerate(self.header) if cell.strip()), default=0)

    def records(self, lines: Iterable[str], *, strict: bool = False) -> Any:
        """A reader of the csv module."""
        padded = self.separator != " "
        return csv.reader(
            lines,
            delimiter=self.separator,
            skipinitialspace=padded,
            strict=strict,
            quoting=csv.QUOTE_NONE if self.quote == "none" else csv.QUOTE_MINIMAL,
        )


@dataclass(frozen=True, repr=False)
class CsvRows(TextRows):
    """Rows of CSV. `ragged` gives the number of cells in those of the wrong width.

    `rest` is a last row that a quote leaves open. If `broken`, the next line cannot be read.
    """

    ragged: dict[int, int] = field(default_factory=dict)
    rest: bytes = b""
    broken: bool = False


def join_pieces(data: bytes, pieces: Sequence[CsvRows]) -> CsvRows:
    firsts = np.cumsum([0, *(piece.line_count for piece in pieces)])
    rows_above = accumulate((len(piece.lines) for piece in pieces), initial=0)
    last = pieces[-1]
    return CsvRows(
        data,
        {name: concatenated([p.columns[name] for p in pieces]) for name in last.columns},
        np.concatenate([piece.lines + firsts[k] for k, piece in enumerate(pieces)]),
        np.concatenate([piece.ends + firsts[k] for k, piece in enumerate(pieces)]),
        int(firsts[-1]),
        {
            above + row: cells
            for piece, above in zip(pieces, rows_above, strict=False)
            for row, cells in piece.ragged.items()
        },
        last.rest,
        last.broken,
    )


def parse_quickly(data: bytes, dialect: Dialect) -> CsvRows | None:
    """Parse with Arrow. None unless each row is full or empty, and no quote is astray."""
    separator, quoted = dialect.separator.encode(), dialect.quote != "none" and b'"' in data
    if len(separator) > 1 or (quoted and b' "' in data and _has_padded_quote(data, separator)):
        return None
    # Arrow lets the end of the data close a quote. Such a quote swallows an added empty line.
    padded = data + b"\r\n" * (1 if data.endswith((b"\r", b"\n")) else 2) if quoted else data
    if (table := _arrow_table(padded, dialect)) is not None:
        rows = table.num_rows - quoted
        if not quoted or rows == len(line_starts(data)) - 1:
            return _without_empty_rows(data, table[:rows], np.arange(rows + 1), b"", dialect)
    if not quoted or (bounds := _row_bounds(data, separator)) is None:
        return None
    end, rows = line_starts(data)[bounds[-1]], len(bounds) - 1
    if end < len(data):
        table = _arrow_table(data[:end], dialect)
    if table is None or table.num_rows != rows + (end == len(data)):
        return None
    return _without_empty_rows(data, table[:rows], bounds, data[end:], dialect)


def first_doubtful_line(rows: CsvRows, dialect: Dialect) -> int | None:
    """Where a quote joins lines, if without quotes every line would be a whole row as well."""
    if dialect.quote or len(rows.lines) == rows.line_count or len(dialect.header) < 2:
        return None
    if not len(joined := rows.lines[rows.ends - rows.lines > 1]):
        return None
    lines = rows.data[: len(rows.data) - len(rows.rest)]
    unquoted = _arrow_table(lines, replace(dialect, quote="none"))
    return None if unquoted is None else int(joined[0])


def _arrow_table(data: bytes, dialect: Dialect) -> pa.Table | None:
    if not (data and dialect.positions and dialect.separator.isascii()):
        return None
    names = [str(i) for i in range(len(dialect.header))]
    wanted = [names[i] for i in sorted(set(dialect.positions.values()))]
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=names, block_size=len(data) + 1, use_threads=False
            ),
            pyarrow.csv.ParseOptions(
                delimiter=dialect.separator,
                quote_char=dialect.quote != "none" and '"',
                newlines_in_values=True,
                ignore_empty_lines=False,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.large_string()),
                include_columns=wanted,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None


def _has_padded_quote(data: bytes, separator: bytes) -> bool:
    """Arrow takes a quote after a cell's leading spaces as text."""
    pattern = rf'(^|[\r\n\x{{{separator[0]:x}}}]) +"'
    return bool(pc.match_substring_regex(pa.scalar(data, pa.large_binary()), pattern).as_py())


def _row_bounds(data: bytes, separator: bytes) -> Offsets | None:
    """The lines on which rows start, if each quote opens a cell, closes one, or is doubled."""
    codes = np.frombuffer(b"\n" + data + b"\n", np.uint8)
    quotes = np.flatnonzero(codes == ord('"')) - 1
    may_adjoin = np.zeros(256, np.bool_)
    may_adjoin[list(b'"\r\n' + separator)] = True
    if not (may_adjoin[codes[quotes[::2]]].all() and may_adjoin[codes[quotes[1::2] + 2]].all()):
        return None
    return np.flatnonzero(np.searchsorted(quotes, line_starts(data)) % 2 == 0)


def _without_empty_rows(
    data: bytes, table: pa.Table, bounds: Offsets, rest: bytes, dialect: Dialect
) -> CsvRows:
    columns = {name: from_arrow(table[str(i)], name) for name, i in dialect.positions.items()}
    lines, ends = bounds[:-1], bounds[1:]
    if all(column.cells.null_count for column in columns.values()):
        keep = flags(pc.coalesce(*(column.cells for column in columns.values())).is_valid())
        if not keep.all():
            keep[~keep] = ~_are_empty(data, bounds, ~keep, dialect.separator)
            columns = {name: column.take(keep) for name, column in columns.items()}
            lines, ends = lines[keep], ends[keep]
    return CsvRows(data, columns, lines, ends, int(bounds[-1]), rest=rest)


def _are_empty(data: bytes, bounds: Offsets, rows: Mask, separator: str) -> Mask:
    """Whether the marked rows are blank in the unused columns too."""
    offsets = pa.py_buffer(line_starts(data)[bounds])
    text = pa.LargeStringArray.from_buffers(len(rows), offsets, pa.py_buffer(data)).filter(rows)
    mark = rf"\x{{{ord(separator):x}}}"
    cell = f'( *"[{SPACES}]*")?[{SPACES}]*'
    return flags(pc.match_substring_regex(text, f"^{cell}({mark}{cell})*$"))


def parse_slowly(
    data: bytes, dialect: Dialect, *, last: bool = False, most: int | None = None
) -> CsvRows:
    """Parse with the csv module. A quote may stay open, unless the data are the file's `last`."""
    taken: list[str] = []
    exhausted = False

    def source() -> Iterator[str]:
        nonlocal exhausted
        for text in io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline=""):
            taken.append(text)
            yield text
        exhausted = True

    padding_after = re.compile(f'" +(?=[\r\n{re.escape(dialect.separator)}]|$)')
    width, full = dialect.width, len(dialect.header)
    rows: list[list[str]] = []
    lines, ends, ragged = [], [], {}
    line, rest, broken = 0, b"", False
    try:
        for row in dialect.records(source()):
            if exhausted:  # The reader asked for another line, so a quote is open.
                rest, broken = "".join(taken).encode(), last
                break
            # A stray quote swallows the lines down to the next one.
            if len(taken) > 1 or taken[0].count('"') % 2:
                next(dialect.records((padding_after.sub('"', t) for t in taken), strict=True))
            if not is_blank("".join(row)):
                if len(row) < width or _spills(row, width, full):
                    ragged[len(rows)] = len(row)
                    row.extend([""] * (width - len(row)))
                rows.append(row)
                lines.append(line)
                ends.append(line + len(taken))
            line += len(taken)
            taken.clear()
            if len(rows) == most:
                break
    except csv.Error:
        broken = True
    columns = {
        name: from_arrow(pa.array([row[i] for row in rows], pa.large_string()), name)
        for name, i in dialect.positions.items()
    }
    first, after = np.array(lines, np.int64), np.array(ends, np.int64)
    return CsvRows(data, columns, first, after, line, ragged, rest, broken)


def _spills(row: list[str], width: int, full: int) -> bool:
    """Whether a cell lies beyond the header's last name.

    An unquoted "1,5" spills into the room that trailing separators leave, but then the row is
    longer than the header; notes in a column without a name do not make it longer.
    """
    return len(row) > full and not is_blank("".join(row[width:]))
