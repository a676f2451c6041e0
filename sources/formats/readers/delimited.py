"""CSV and TSV: find the separator and the header, then read the rows block by block."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice

import numpy as np

from ....schemas.errors import InputError, SourceMissingError
from .. import limits
from ..encoding import Block
from ..header import filled, find_columns, find_header, matches
from ..part import Part
from ..raw import Batches, RawTable, Request, counted, is_blank
from .csv_rows import (
    CsvRows,
    Dialect,
    first_doubtful_line,
    join_pieces,
    parse_quickly,
    parse_slowly,
)
from .extra_headers import skip_extra_headers
from .quotes import with_doubled_quotes
from .text import Cursor, line_starts, note_encoding, parsed_ahead, read_blocks

_PIECE_BYTES = 2**16
_LINE_END = re.compile(rb"\r\n|\r|\n")


@dataclass(frozen=True)
class _Top:
    """The header and the rows below it. Row k starts on `lines[k]`, and one more line follows."""

    separator: str
    rows: list[list[str]]
    lines: list[int]


def read_delimited(part: Part, request: Request, raw: RawTable) -> Batches:
    with closing(read_blocks(part)) as blocks:
        first = _first_block(blocks)
        top = _find_top(first.utf8, part, request)
        raw.header = top.rows[0]
        positions = find_columns(part.name, raw.header, request)
        dialect = Dialect(top.separator, raw.header, positions, part.table.quote)
        if len(raw.header) > 1 and raw.decided.get("separator", top.separator) != top.separator:
            raise InputError(
                f"{part.name} is separated by {top.separator!r}, and the parts before it by "
                f"{raw.decided['separator']!r}. Export all the parts in the same way."
            )
        raw.decided |= {
            "format": "tsv" if top.separator == "\t" else "csv",
            "separator": top.separator,
            "header_row": top.lines[0],
        }
        raw.skip(top.lines[0] - 1)
        line = top.lines[1 + skip_extra_headers(top.rows, top.lines, part, raw)]
        start = _offset_of(line, first.utf8)
        skipped = _parse(dialect, first.utf8[_offset_of(top.lines[1], first.utf8) : start])
        if skipped.broken or skipped.rest:  # A stray quote would take rows of data along.
            raise _unreadable(part.name, top.lines[1] + skipped.line_count)
        first, cursor = replace(first, utf8=first.utf8[start:]), Cursor(part, raw, line)
        if request.preview:
            data = with_doubled_quotes(first.utf8, dialect.separator, dialect.quote)
            rows = parse_slowly(data, dialect, last=True, most=limits.PREVIEW_ROWS)
            yield from cursor.advance(rows)
            return
        with closing(parsed_ahead(partial(_parse, dialect), chain([first], blocks))) as ahead:
            for rows in _joined(ahead, dialect, request, raw):
                if rows.broken or len(rows.rest) > limits.LINE_BYTES:
                    raise _unreadable(part.name, cursor.line + rows.line_count)
                if (doubtful := first_doubtful_line(rows, dialect)) is not None:
                    raise _doubtful(part.name, cursor.line + doubtful)
                for batch in cursor.advance(rows):
                    _note_ragged_rows(batch, rows, dialect)
                    yield batch


def _first_block(blocks: Iterator[Block]) -> Block:
    first = next(blocks, Block(b"", "utf-8"))
    while len(first.utf8) < limits.PREVIEW_BYTES and (more := next(blocks, None)):
        first = replace(more if more.guessed else first, utf8=first.utf8 + more.utf8)
    return first


def _offset_of(line: int, data: bytes) -> int:
    if line == 1:
        return 0
    end = next(islice(_LINE_END.finditer(data), line - 2, None), None)
    return end.end() if end else len(data)


def _find_top(data: bytes, part: Part, request: Request) -> _Top:
    table = part.table
    first = table.header_row or 1
    start = _offset_of(first, data)
    head = data[start : start + limits.PREVIEW_BYTES].decode(errors="ignore")
    if is_blank(head):
        if table.header_row and data.strip():
            raise InputError(f"{part.name} ends before line {first}. Correct header_row.")
        raise SourceMissingError(f"{part.name} is empty. Export the table again.")
    best: tuple[tuple[int, ...], _Top] | None = None
    for separator in table.separator or ("\t" if table.format == "tsv" else ",;\t|"):
        rows, lines = _first_rows(head, Dialect(separator, [], {}, table.quote), first)
        if not rows:
            continue
        at = 0 if table.header_row else find_header(rows, request)
        agreeing = sum(len(row) == len(rows[at]) > 1 for row in rows[at:])
        score = (matches(rows[at], request), filled(rows[at]) > 1, agreeing, filled(rows[at]))
        if best is None or score > best[0]:
            best = score, _Top(separator, rows[at:], lines[at:])
        if score[0] == len(request.required) > 1:
            break  # A table may have thousands of parts, and no separator can do better.
    if best is None:
        raise _unreadable(part.name, first)
    return best[1]


def _first_rows(head: str, dialect: Dialect, first: int) -> tuple[list[list[str]], list[int]]:
    head = with_doubled_quotes(head.encode(), dialect.separator, dialect.quote).decode()
    reader = dialect.records(io.StringIO(head, newline=""))
    rows, lines = [], [first]
    with suppress(csv.Error):  # Reading the data reports it, with its line.
        for row in islice(reader, limits.HEADER_SEARCH_ROWS):
            rows.append(row)
            lines.append(first + reader.line_num)
    return rows, lines


def _parse(dialect: Dialect, data: bytes) -> CsvRows:
    rows = _parse_in_pieces(dialect, with_doubled_quotes(data, dialect.separator, dialect.quote))
    # What is left over will be parsed again, so it must be as the file has it.
    rest = data[line_starts(data)[rows.line_count] :] if rows.rest else b""
    return replace(rows, data=data, rest=rest)


def _parse_in_pieces(dialect: Dialect, data: bytes) -> CsvRows:
    """A block that Arrow cannot take is cut in pieces, so that one odd row slows only its own."""
    if whole := parse_quickly(data, dialect):
        return whole
    starts = line_starts(data)
    cuts = np.unique(starts[np.searchsorted(starts, range(_PIECE_BYTES, len(data), _PIECE_BYTES))])
    pieces, start = [], 0
    for end in (*cuts.tolist(), len(data)):
        text = data[start:end]
        pieces.append(parse_quickly(text, dialect) or parse_slowly(text, dialect))
        start = end - len(pieces[-1].rest)
        if pieces[-1].broken:
            break
    return join_pieces(data, pieces)


def _joined(
    ahead: Iterator[tuple[Block, CsvRows]], dialect: Dialect, request: Request, raw: RawTable
) -> Iterator[CsvRows]:
    """A block that starts inside a quoted cell was parsed in vain, and is parsed again."""
    rest = b""
    for block, parsed in ahead:
        note_encoding(block, raw, request)
        rows = _parse(dialect, rest + block.utf8) if rest else parsed
        rest = rows.rest
        yield rows
    if rest:
        yield replace(_parse(dialect, rest), broken=True)


def _note_ragged_rows(batch: RawTable, rows: CsvRows, dialect: Dialect) -> None:
    batch.fault_rows(
        np.array(list(rows.ragged), np.intp),
        (counted(cells, "cell") for cells in rows.ragged.values()),
        f"with more or fewer cells than the header's {dialect.width}",
        f"put quotes around cells that hold {dialect.separator!r}, such as numbers with a "
        "decimal comma; remove notes and totals; check that the file is not cut short. "
        'If a quote (") is only text in this file, add quote = "none" beside source',
    )


def _unreadable(name: str, line: int) -> InputError:
    return InputError(
        f'{name}, line {line}: a quote (") is never closed, or a cell is longer than '
        f"{csv.field_size_limit():,} characters. Close the quote, and double any quote "
        'inside a quoted cell. Or add quote = "none" beside source if quotes are only text, or '
        'quote = "backslash" if the file writes \\" for one.'
    )


def _doubtful(name: str, line: int) -> InputError:
    return InputError(
        f'{name}, line {line}: a quote (") joins lines into one cell, but each of them could be a '
        'row. Say which beside source: quote = "none" if quotes are only text in this file, or '
        'quote = "double" if they enclose cells.'
    )
