"""Parse a block of CSV. Arrow takes regular rows; the csv module takes and explains the rest."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..convert import concatenated, from_arrow
from ..raw import SPACES, Column, Hashes, Mask, Offsets, Rows, flags, is_blank
from .text import count_of, hash_lines, line_starts


@dataclass(frozen=True)
class Dialect:
    """How a file's rows are laid out, and the positions of the wanted columns."""

    separator: str
    header: list[str]
    positions: dict[str, int]

    @cached_property
    def width(self) -> int:
        """The number of cells up to the header's last name."""
        return max((i + 1 for i, cell in enumerate(self.header) if cell.strip()), default=0)

    def records(self, lines: Iterable[str], *, strict: bool = False) -> Iterator[list[str]]:
        padded = self.separator != " "
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=padded, strict=strict)


@dataclass(frozen=True, repr=False)
class Parsed:
    """The rows on the first `line_count` lines of `data`, counted from 0.

    Row k runs from `lines[k]` up to `ends[k]`. `ragged` gives the number of cells in rows of
    the wrong width. `rest` is a last row that a quote leaves open. If `broken`, the next line
    cannot be read.
    """

    data: bytes
    columns: dict[str, Column]
    lines: Offsets
    ends: Offsets
    line_count: int
    empty: int = 0
    empty_at_end: int = 0
    ragged: dict[int, int] = field(default_factory=dict)
    rest: bytes = b""
    broken: bool = False

    def fingerprint(self, rows: Rows) -> Hashes:
        starts = line_starts(self.data)
        return hash_lines(self.data, starts[self.lines[rows]], starts[self.ends[rows]])

    @staticmethod
    def joined(data: bytes, pieces: Sequence["Parsed"]) -> "Parsed":
        lines, ends = [], []
        ragged: dict[int, int] = {}
        line = row = empty_at_end = 0
        for piece in pieces:
            lines.append(piece.lines + line)
            ends.append(piece.ends + line)
            ragged |= {row + at: cells for at, cells in piece.ragged.items()}
            empty_at_end = piece.empty_at_end + (0 if len(piece.lines) else empty_at_end)
            line, row = line + piece.line_count, row + len(piece.lines)
        last = pieces[-1]
        return Parsed(
            data,
            {name: concatenated([p.columns[name] for p in pieces]) for name in last.columns},
            np.concatenate(lines),
            np.concatenate(ends),
            line,
            sum(piece.empty for piece in pieces),
            empty_at_end,
            ragged,
            last.rest,
            last.broken,
        )


def parse_quickly(data: bytes, dialect: Dialect) -> Parsed | None:
    """None unless every row is full or empty, and no stray quote can have swallowed any."""
    separator = dialect.separator.encode()
    if not data or len(separator) > 1 or not dialect.positions:
        return None
    quoted = b'"' in data
    if quoted and b' "' in data and _has_padded_quote(data, separator):
        return None
    found = _arrow_table(data, dialect)
    if found is not None and not (quoted and _may_span_lines(data, found.num_rows, dialect)):
        return _without_empty_rows(data, found, np.arange(found.num_rows + 1), b"", dialect)
    if not quoted or (bounds := _row_bounds(data, separator)) is None:
        return None
    end = line_starts(data)[bounds[-1]]
    if end < len(data):
        found = _arrow_table(data[:end], dialect)
    if found is None or found.num_rows != len(bounds) - 1:
        return None
    return _without_empty_rows(data, found, bounds, data[end:], dialect)


def _arrow_table(data: bytes, dialect: Dialect) -> pa.Table | None:
    names = [str(i) for i in range(len(dialect.header))]
    wanted = [names[i] for i in sorted(set(dialect.positions.values()))]
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=names, block_size=len(data) + 1, use_threads=False
            ),
            pyarrow.csv.ParseOptions(
                delimiter=dialect.separator, newlines_in_values=True, ignore_empty_lines=False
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


def _may_span_lines(data: bytes, rows: int, dialect: Dialect) -> bool:
    lines = len(line_starts(data)) - 1 if b"\r" in data else count_of("\n", data[:-1]) + 1
    body = data[-(2**18) :].rstrip(b"\r\n")
    start = max(body.rfind(b"\n"), body.rfind(b"\r")) + 1
    try:  # Arrow lets the end of the data close a quote.
        next(dialect.records([body[start:].decode(errors="ignore")], strict=True))
    except csv.Error:
        return True
    return rows != lines or (not start and len(data) > 2**18)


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
    data: bytes, found: pa.Table, bounds: Offsets, rest: bytes, dialect: Dialect
) -> Parsed:
    by_position = {int(name): from_arrow(found[name], name) for name in found.column_names}
    lines, ends, empty_at_end = bounds[:-1], bounds[1:], 0
    if all(column.cells.null_count for column in by_position.values()):
        keep = flags(pc.coalesce(*(column.cells for column in by_position.values())).is_valid())
        if not keep.all():
            keep[~keep] = ~_are_empty(data, bounds, ~keep, dialect.separator)
            by_position = {i: column.take(keep) for i, column in by_position.items()}
            lines, ends = lines[keep], ends[keep]
            empty_at_end = int(np.argmax(keep[::-1])) if len(lines) else len(keep)
    columns = {name: by_position[i] for name, i in dialect.positions.items()}
    empty = found.num_rows - len(lines)
    return Parsed(data, columns, lines, ends, int(bounds[-1]), empty, empty_at_end, rest=rest)


def _are_empty(data: bytes, bounds: Offsets, rows: Mask, separator: str) -> Mask:
    """Whether the marked rows are blank in the unused columns too."""
    offsets = pa.py_buffer(line_starts(data)[bounds])
    text = pa.LargeStringArray.from_buffers(len(rows), offsets, pa.py_buffer(data)).filter(rows)
    mark = rf"\x{{{ord(separator):x}}}"
    cell = f'( *"[{SPACES}]*")?[{SPACES}]*'
    return flags(pc.match_substring_regex(text, f"^{cell}({mark}{cell})*$"))


def parse_slowly(
    data: bytes, dialect: Dialect, *, last: bool = False, most: int | None = None
) -> Parsed:
    """Unless the data are the `last` of the file, a quote may stay open at their end."""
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
    line = empty = empty_at_end = 0
    rest, broken = b"", False
    try:
        for row in dialect.records(source()):
            if exhausted:  # The reader asked for another line, so a quote is open.
                rest, broken = "".join(taken).encode(), last
                break
            # A stray quote swallows the lines down to the next one.
            if len(taken) > 1 or taken[0].count('"') % 2:
                next(dialect.records((padding_after.sub('"', t) for t in taken), strict=True))
            if is_blank("".join(row)):
                empty, empty_at_end = empty + 1, empty_at_end + 1
            else:
                if len(row) < width or _spills(row, width, full):
                    ragged[len(rows)] = len(row)
                    row.extend([""] * (width - len(row)))
                rows.append(row)
                lines.append(line)
                ends.append(line + len(taken))
                empty_at_end = 0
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
    return Parsed(data, columns, first, after, line, empty, empty_at_end, ragged, rest, broken)


def _spills(row: list[str], width: int, full: int) -> bool:
    """Whether a cell lies beyond the header's last name.

    An unquoted "1,5" spills into the room that trailing separators leave, but then the row is
    longer than the header; notes in a column without a name do not make it longer.
    """
    return len(row) > full and not is_blank("".join(row[width:]))
