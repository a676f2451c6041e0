"""JSON Lines: one object a line. A key that a line lacks is a blank cell."""

from contextlib import closing
from functools import partial
from itertools import islice

from ....schemas.errors import InputError
from .. import limits
from ..header import column_key
from ..part import Part
from ..raw import EXAMPLES, Batches, RawTable, Request
from .json_rows import JsonRows, parse_quickly, parse_slowly
from .text import Cursor, note_encoding, parsed_ahead, read_blocks


def read_json_lines(part: Part, request: Request, raw: RawTable) -> Batches:
    if part.head(1000).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"["):
        raise InputError(
            f"{part.name} is one JSON list. Save it as JSON Lines, with one object a line."
        )
    header = {column_key(name): name for name in raw.header}
    cursor = Cursor(part, raw)
    with (
        closing(read_blocks(part)) as blocks,
        closing(parsed_ahead(partial(_parse, request), blocks)) as ahead,
    ):
        for block, rows in ahead:
            note_encoding(block, raw, request)
            if rows.faults and not (request.preview and len(rows.lines)):
                faults = (f"line {cursor.line + k} has {what}" for k, what in rows.faults.items())
                raise InputError(
                    f"{part.name}: {', '.join(islice(faults, EXAMPLES))}. Write one object a line, "
                    "each key once, and check that the file is not cut short."
                )
            for name in rows.names:
                header.setdefault(column_key(name), name)
            limits.check_shape(part.name, columns=len(header))
            raw.header = list(header.values())
            yield from cursor.advance(rows)


def _parse(request: Request, data: bytes) -> JsonRows:
    if request.preview:
        return parse_slowly(data, request, most=limits.PREVIEW_ROWS)
    return parse_quickly(data, request) or parse_slowly(data, request)
