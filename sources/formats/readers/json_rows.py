"""Parse a block of JSON Lines. Arrow takes regular lines; Python takes and explains the rest."""

import io
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from ....schemas.errors import InputError
from ..convert import blank_column, from_arrow, from_values
from ..header import column_key
from ..raw import Offsets, Request
from .text import TextRows, line_starts

KeyPath = tuple[str, ...]
_DEEPEST = 20
_LOWER_CASE = bytes(range(256)).lower()


class _Members(list[tuple[str, Any]]):
    """An object's members, with repeated keys still there to be refused."""


_DECODER = json.JSONDecoder(object_pairs_hook=_Members)


@dataclass(frozen=True, repr=False)
class JsonRows(TextRows):
    """Rows of JSON, with the keys seen as dotted `names`, and `faults` by line."""

    names: list[str]
    faults: dict[int, str] = field(default_factory=dict)


def _members(line: str) -> _Members | None:
    try:
        members = _DECODER.decode(line)
    except (ValueError, RecursionError):
        return None
    return members if isinstance(members, _Members) else None


def _flattened(members: _Members, above: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    for key, value in members:
        yield (*above, key), value
        if isinstance(value, _Members) and len(above) < _DEEPEST:
            yield from _flattened(value, (*above, key))


@lru_cache(maxsize=2**16)
def _path_key(path: KeyPath) -> str:
    return column_key(".".join(path))


def _matching(name: str, pairs: Sequence[tuple[KeyPath, Any]]) -> Sequence[tuple[KeyPath, Any]]:
    """As in a header, an exact spelling wins over one in another case."""
    return [pair for pair in pairs if ".".join(pair[0]) == name] or pairs


def _cell(name: str, value: object) -> object:
    if not isinstance(value, _Members):
        return value
    if value:
        raise InputError(
            f"{name!r} holds an object, which is neither text nor a number. Name one of its "
            f"fields, such as {f'{name}.{value[0][0]}'!r}."
        )
    return "{}"


def parse_slowly(data: bytes, request: Request, most: int | None = None) -> JsonRows:
    wanted = {name: column_key(name) for name in request.names}
    seen: dict[str, KeyPath] = {}
    rows: list[dict[str, Any]] = []
    lines, faults = [], {}
    number = -1
    for number, line in enumerate(io.TextIOWrapper(io.BytesIO(data), encoding="utf-8")):
        if line.isspace():
            continue
        if (members := _members(line)) is None:
            faults[number] = "no whole JSON object"
            continue
        by_key: dict[str, list[tuple[KeyPath, Any]]] = {}
        for path, value in _flattened(members):
            key = _path_key(path)
            # Unused objects may have other keys on every line, so the first few must do.
            if key not in seen and (len(seen) < 1000 or key in wanted.values()):
                seen[key] = path
            by_key.setdefault(key, []).append((path, value))
        row = {}
        for name, key in wanted.items():
            if pairs := by_key.get(key):
                if len(pairs) > 1 and len(pairs := list(_matching(name, pairs))) > 1:
                    faults[number] = "a key twice"
                row[name] = _cell(name, pairs[0][1])
        if request.preview:
            row = {".".join(seen[key]): pairs[0][1] for key, pairs in by_key.items() if key in seen}
        rows.append(row)
        lines.append(number)
        if len(rows) == most:
            break
    names = [".".join(path) for path in seen.values()]
    present = [n for n in wanted if n in request.required or wanted[n] in seen]
    if request.preview:
        present = [n for n in names if not any(isinstance(row.get(n), list) for row in rows)]
    columns = {name: from_values([row.get(name) for row in rows]) for name in present}
    firsts = np.array(lines, np.int64)
    return JsonRows(data, columns, firsts, firsts + 1, number + 1, names, faults)


def parse_quickly(data: bytes, request: Request) -> JsonRows | None:
    """Parse with Arrow. None unless each line is an object, and keys keep spelling and type."""
    starts = line_starts(data)
    first = np.frombuffer(data, np.uint8)[starts[:-1]]
    lines = np.flatnonzero((first != ord("\n")) & (first != ord("\r")))
    if not len(lines) or (first[lines] != ord("{")).any() or not "".join(request.names).isascii():
        return None
    search = _KeySearch(data, starts, lines)
    examples = {name: example for name in request.names if (example := search.example(name))}
    table = _arrow_table(data, dict(examples.values()))
    if table is None or table.num_rows != len(lines):
        return None
    columns = {}
    for name in request.names:
        column = blank_column(len(lines))
        if name in examples:
            path = examples[name][0]
            cells = pc.struct_field(table[path[0]], list(path[1:])) if path[1:] else table[path[0]]
            if pa.types.is_floating(cells.type) and (pc.max(pc.abs(cells)).as_py() or 0) >= 2**53:
                return None  # A long id would lose digits.
            column = from_arrow(cells, name)
        filled = len(lines) - cells.null_count if name in examples else 0
        # Arrow passes over a key in another spelling, so each mention must be accounted for.
        if filled < len(lines) and search.mentions(name, name in examples) != filled:
            return None
        if name in examples or name in request.required:
            columns[name] = column
    return JsonRows(data, columns, lines, lines + 1, len(starts) - 1, list(search.names))


@dataclass(repr=False)
class _KeySearch:
    """Searches a block's text for the last key of a dotted name, in any case and spacing."""

    data: bytes
    starts: Offsets
    lines: Offsets
    names: dict[str, None] = field(default_factory=dict)

    @cached_property
    def _squeezed(self) -> bytes:
        return self.data.translate(_LOWER_CASE, b" _\t")

    @staticmethod
    def _ending(name: str) -> bytes:
        return name.rpartition(".")[2].encode().translate(_LOWER_CASE, b" _\t") + b'":'

    def example(self, name: str) -> tuple[KeyPath, Any] | None:
        """The name's path as the file spells it, and a value from there."""
        for line in self.lines[:20].tolist():
            if (pair := self._on_line(line, name)) and pair[1] is not None:
                return pair
        key = re.escape(self._ending(name))
        key += b'(?<=[".]' + key + b")"
        match = re.search(key + b"(?!null)", self._squeezed) or re.search(key, self._squeezed)
        return match and self._on_line(self._squeezed.count(b"\n", 0, match.start()), name)

    def mentions(self, name: str, known: bool) -> int:
        """How often the key stands before a value. Unless it is `known`, null counts too."""
        text = pa.scalar(self._squeezed, pa.large_binary())
        pattern = r'["\.]' + "".join(rf"\x{code:02x}" for code in self._ending(name))
        return int(pc.count_substring_regex(text, pattern + ("[^n]" if known else "")).as_py())

    def _on_line(self, line: int, name: str) -> tuple[KeyPath, Any] | None:
        members = _members(self.data[self.starts[line] : self.starts[line + 1]].decode())
        pairs = list(_flattened(members or _Members()))
        self.names |= dict.fromkeys(".".join(path) for path, _ in pairs)
        matches = _matching(
            name, [pair for pair in pairs if _path_key(pair[0]) == column_key(name)]
        )
        return matches[0] if matches else None


def _arrow_table(data: bytes, examples: dict[KeyPath, Any]) -> pa.Table | None:
    if not examples or any(isinstance(value, list) for value in examples.values()):
        return None
    options = pyarrow.json.ParseOptions(
        explicit_schema=pa.schema(_fields(examples)), unexpected_field_behavior="ignore"
    )
    try:
        reading = pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1)
        table = pyarrow.json.read_json(pa.BufferReader(data), reading, options)
        table.validate(full=True)
    except pa.ArrowException:
        return None
    return table


def _fields(examples: dict[KeyPath, Any]) -> Iterator[pa.Field]:
    for key in dict.fromkeys(path[0] for path in examples):
        if (key,) in examples:
            yield pa.field(key, _arrow_type(examples[key,]))
        else:
            inner = {path[1:]: value for path, value in examples.items() if path[0] == key}
            yield pa.field(key, pa.struct(list(_fields(inner))))


def _arrow_type(value: object) -> pa.DataType:
    if isinstance(value, bool):
        return pa.bool_()
    if isinstance(value, int | float):
        # An amount may have a fraction on the next line; a long whole number is an id or a time.
        return pa.int64() if isinstance(value, int) and abs(value) >= 2**40 else pa.float64()
    return pa.string()
