"""JSON Lines: one object a line. A key that a line lacks is a blank cell."""

from contextlib import closing
from functools import partial

from ....schemas.errors import InputError
from .. import limits
from ..header import column_key
from ..part import Part
from ..raw import Batches, RawTable, Request, counted
from .json_rows import Parsed, parse_quickly, parse_slowly
from .text import Block, locate_lines, parsed_ahead, read_blocks


def read_json_lines(part: Part, request: Request, raw: RawTable) -> Batches:
    if part.head(1000).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"["):
        raise InputError(
            f"{part.name} is one JSON list. Save it as JSON Lines, with one object a line."
        )
    header = {column_key(name): name for name in raw.header}
    line, counted_to = 1, 0
    with (
        closing(read_blocks(part)) as blocks,
        closing(parsed_ahead(partial(_parse, request), blocks)) as ahead,
    ):
        for block, rows in ahead:
            block.note_encoding(raw, request)
            if not (request.preview and len(rows.lines)):
                _refuse_faulty_lines(part.name, line, rows)
            for name in rows.names:
                header.setdefault(column_key(name), name)
            limits.check_shape(part.name, columns=len(header))
            raw.header = list(header.values())
            if count := len(rows.lines):
                last = line + int(rows.lines[-1])
                raw.skip(last - counted_to - count)
                counted_to = last
                locate = locate_lines(part, line, rows.lines)
                yield raw.batch(rows.columns, count, locate, rows.fingerprint)
                if request.preview:
                    return
            line += rows.line_count


def _parse(request: Request, block: Block) -> Parsed:
    if request.preview:
        return parse_slowly(block.utf8, request, most=limits.PREVIEW_ROWS)
    return parse_quickly(block.utf8, request) or parse_slowly(block.utf8, request)


def _refuse_faulty_lines(name: str, first: int, rows: Parsed) -> None:
    faults = ((rows.broken, "without one whole JSON object"), (rows.repeated, "with a key twice"))
    for lines, what in faults:
        if lines:
            listed = ", ".join(str(first + line) for line in lines[:5])
            raise InputError(
                f"{name}: at least {counted(len(lines), 'line')} {what} (line {listed}). Write "
                "one object a line, each key once, and check that the file is not cut short."
            )
