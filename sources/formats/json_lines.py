"""JSON Lines: one object a line. A key that a line lacks is a blank cell."""

import io
import json
from array import array
from functools import lru_cache
from typing import Any

from ...schemas.errors import InputError, SourceMissingError
from ..progress import stage
from . import limits
from .header import column_key, find_columns
from .raw import Column, RawTable, Request, concatenated, counted, from_values, numbered

_BATCH = 100_000


class _Pairs(list[tuple[str, Any]]):
    """An object's members, with repeated keys still there to be refused."""


def read_json_lines(data: bytes, name: str, request: Request) -> RawTable:
    if data[:1000].lstrip().startswith(b"["):
        raise InputError(f"{name} is one JSON list. Save it as JSON Lines, with one object a line.")
    key_of = lru_cache(maxsize=None)(column_key)
    decoder = json.JSONDecoder(object_pairs_hook=_Pairs)
    header: dict[str, str] = {}
    batch: list[dict[str, Any]] = []
    pieces: dict[str, list[Column]] = {
        column_key(column): [] for column in (*request.required, *request.optional)
    }
    lines, broken, repeated = array("q"), [], []

    def flush() -> None:
        for key in header if request.preview else list(pieces):
            pieces.setdefault(key, []).append(from_values([row.get(key) for row in batch]))
        batch.clear()
        stage(f"{len(lines):,} rows")

    for number, line in enumerate(io.TextIOWrapper(io.BytesIO(data), encoding="utf-8"), 1):
        if line.isspace():
            continue
        try:
            pairs = decoder.decode(line)
        except (ValueError, RecursionError):
            pairs = None
        if not isinstance(pairs, _Pairs):
            broken.append(number)
            continue
        row = {key_of(key): value for key, value in pairs}
        if not row.keys() <= header.keys():
            header |= {key_of(key): key for key, _ in pairs if key_of(key) not in header}
            limits.check_shape(name, columns=len(header))
        if len(row) < len(pairs):
            keys = [key_of(key) for key, _ in pairs if key_of(key) in pieces]
            if len(set(keys)) < len(keys):
                repeated.append(number)
        batch.append({key: row[key] for key in (row if request.preview else pieces) if key in row})
        lines.append(number)
        if request.preview and len(lines) == limits.PREVIEW_ROWS:
            break
        if len(batch) == _BATCH:
            flush()
    for numbers, what in (
        (broken, "without one whole JSON object"),
        (repeated, "with a key twice"),
    ):
        if numbers and not (request.preview and lines):
            raise InputError(
                f"{name}: {counted(len(numbers), 'line')} {what} "
                f"(line {', '.join(map(str, numbers[:5]))}). Write one object a line, each key "
                "once, in UTF-8, and check that the file is not cut short."
            )
    if not lines:
        raise SourceMissingError(f"{name} is empty. Export the table again.")
    flush()
    names = list(header.values())
    columns = {
        column: concatenated(pieces[column_key(names[i])])
        for column, i in find_columns(name, names, request).items()
    }
    decided = {"format": "jsonl", "rows_skipped": lines[-1] - len(lines)}
    return RawTable(name, names, columns, len(lines), decided, numbered("line", lines))
