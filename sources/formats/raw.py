"""What every format's reader returns: the wanted columns, as they were stored."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...schemas.errors import InputError, Problem, TableError
from ...schemas.record import Reading

Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]
Floats = NDArray[np.float64]
EXAMPLES = 5
_SPACES = " \t\r\n\v\f\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"


@dataclass(frozen=True)
class Request:
    """The columns to read. With none, it asks for a preview: all columns of the first rows."""

    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()

    @property
    def preview(self) -> bool:
        return not self.required


@dataclass(frozen=True, repr=False)
class Column:
    """`cells` are float64, integers or trimmed text, in which a blank is null.

    `typed` marks text that was stored as a number, a date or the like, and so follows no
    locale. `labels` are Stata's names for the values.
    """

    cells: pa.ChunkedArray
    typed: Mask | None = None
    labels: pa.ChunkedArray | None = None

    @property
    def is_text(self) -> bool:
        return bool(pa.types.is_large_string(self.cells.type))

    def text(self) -> pa.ChunkedArray:
        """Whole numbers are written without a point, as long as all their digits are known."""
        if not pa.types.is_floating(self.cells.type):
            return self.cells.cast(pa.large_string())
        values = self.cells.to_numpy()
        whole = (np.abs(values) < 2**53) & (values == np.floor(values))
        digits = pa.array(np.where(whole, values, 0).astype(np.int64), mask=~whole)
        others = pa.array(values, mask=whole | np.isnan(values))
        parts = (part.cast(pa.large_string()) for part in (digits, others))
        return pa.chunked_array([pc.coalesce(*parts)])


@dataclass(repr=False)
class RawTable:
    """The columns by the plan's names for them, and the problems found in them so far."""

    name: str
    header: list[str]
    columns: dict[str, Column]
    rows: int
    decided: dict[str, Any]
    locate: Callable[[int], str]
    ordered: bool = True
    encoding_guessed: bool = False
    snapshot: bytes | None = None
    _problems: list[Problem] = field(default_factory=list)

    def fault(
        self, cause: str, fix: str, rows: Iterable[int] = (), shown: Iterable[str] | Column = ()
    ) -> None:
        """Note a problem. `shown` is what to print for each row, or alone if there are none."""
        first = [int(row) for row in islice(rows, EXAMPLES)]
        if isinstance(shown, Column):
            shown = [quote(shown.cells[row].as_py()) for row in first]
        if first:
            shown = [f"{self.locate(row)}: {text}" for row, text in zip(first, shown, strict=False)]
        problem = Problem(cause, fix, list(shown))
        if problem not in self._problems:  # Two metrics may share a column.
            self._problems.append(problem)

    def fault_where(self, mask: Mask, column: Column, what: str, fix: str) -> None:
        """Note a problem if any row is marked. `what` reads on from "3 rows"."""
        if mask.any():
            rows = np.flatnonzero(mask)
            self.fault(f"{counted(len(rows), 'row')} {what}", fix, rows, column)

    def raise_faults(self) -> None:
        if self._problems:
            raise TableError(self.name, self._problems)

    def reading(self, **counts: Any) -> Reading:
        return Reading(name=self.name, rows=self.rows, **self.decided, **counts)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quote(value: object) -> str:
    """A cell for a message: short, and with control characters spelt out."""
    if value is None or value == "":
        return "(blank)"
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def flags(marks: pa.Array | pa.ChunkedArray) -> Mask:
    """Arrow's booleans as NumPy's, with null as false."""
    return np.asarray(marks.fill_null(False).to_numpy(zero_copy_only=False), dtype=np.bool_)


def holds_any(text: pa.Array | pa.ChunkedArray, marks: str) -> bool:
    """Whether any cell holds any of these characters."""
    return any(pc.any(pc.match_substring(text, mark)).as_py() for mark in marks)


def text_bytes(text: pa.LargeStringArray) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """The offsets of the strings, and the bytes that they point into."""
    _, offsets, data = text.buffers()
    starts = np.frombuffer(offsets, np.int64)[text.offset : text.offset + len(text) + 1]
    return starts, np.frombuffer(data or b"", np.uint8)


def content_bytes(text: pa.LargeStringArray) -> NDArray[np.uint8]:
    """The strings' bytes, end to end. Scanning them is much faster than any string kernel."""
    offsets, data = text_bytes(text)
    return data[offsets[0] : offsets[-1]]


def numbered(word: str, numbers: Sequence[int]) -> Callable[[int], str]:
    return lambda row: f"{word} {numbers[row]}"


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip(_SPACES))


def from_arrow(cells: pa.Array | pa.ChunkedArray, name: str) -> Column:
    cells = pa.chunked_array([cells]) if isinstance(cells, pa.Array) else cells
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    kind = cells.type
    if pa.types.is_integer(kind) or pa.types.is_float64(kind):
        return Column(cells)
    if isinstance(kind, pa.BaseExtensionType) or pa.types.is_decimal(kind):
        return from_values(cells.to_pylist())
    try:
        text = cells.cast(pa.large_string())
    except pa.ArrowException:
        raise InputError(
            f"Column {name!r} holds {kind}, which is neither text nor numbers. "
            "Convert it to one of them."
        ) from None
    if pa.types.is_floating(kind):
        # Through the shortest decimal, so that a 32-bit 0.1 equals the 0.1 of a CSV file.
        # Past 2**24 such a float has lost digits, and must not pass for a whole number.
        if (pc.max(pc.abs(cells.cast(pa.float64()))).as_py() or 0) < 2**24:
            return Column(text.cast(pa.float64()))
        return from_values([_short_float(cell) for cell in text.to_pylist()])
    if pa.types.is_boolean(kind) or pa.types.is_temporal(kind):
        return Column(text, np.ones(len(text), dtype=np.bool_))
    return Column(pa.chunked_array(map(_trimmed, text.chunks), pa.large_string()))


class Inexact(float):
    """A number from a format that did not keep all its digits, and so is no use as an id."""


def from_values(values: Sequence[object]) -> Column:
    """A column of Python objects, which may be of mixed types."""
    pairs = [(value, False) if type(value) is str else _as_text(value) for value in values]
    try:
        text = pa.array([text for text, _ in pairs], pa.large_string())
    except UnicodeError:
        raise InputError(
            "The table holds text that is not valid Unicode. Export it again."
        ) from None
    typed = np.array([typed for _, typed in pairs], dtype=np.bool_)
    return Column(pa.chunked_array([_trimmed(text)]), typed if typed.any() else None)


def concatenated(pieces: Sequence[Column]) -> Column:
    if len({piece.cells.type for piece in pieces}) > 1:
        pieces = [
            piece if piece.is_text else Column(piece.text(), np.ones(len(piece.cells), np.bool_))
            for piece in pieces
        ]
    chunks = [chunk for piece in pieces for chunk in piece.cells.chunks]
    cells = pa.chunked_array(chunks, pieces[0].cells.type)
    if all(piece.typed is None for piece in pieces):
        return Column(cells)
    masks = [np.zeros(len(p.cells), np.bool_) if p.typed is None else p.typed for p in pieces]
    return Column(cells, np.concatenate(masks))


def _short_float(text: str | None) -> float | None:
    if text is None:
        return None
    return Inexact(text) if abs(float(text)) >= 2**24 else float(text)


def _trimmed(text: pa.Array) -> pa.Array:
    # As signed bytes, spaces and all that is not ASCII come below "!".
    if len(text) and content_bytes(text).view(np.int8).min(initial=127) < ord("!"):
        text = pc.utf8_trim(text, _SPACES)
    blank = pc.equal(pc.binary_length(text), 0)
    return pc.if_else(blank, None, text) if pc.any(blank).as_py() else text


def _as_text(value: object) -> tuple[str | None, bool]:
    if value is None:
        return None, False
    if isinstance(value, bool | np.bool_):
        return str(value).lower(), True
    if isinstance(value, Inexact):
        return f"{value:.17e}", True
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return None, False
        whole = abs(float(value)) < 2**53 and float(value).is_integer()
        return str(int(value) if whole else value), True
    if isinstance(value, Decimal) and value.is_finite() and value.adjusted() < 40:
        return str(int(value) if value == value.to_integral_value() else value), True
    if isinstance(value, bytes | memoryview):
        try:
            return bytes(value).decode(), False
        except UnicodeError:
            return repr(bytes(value)), True
    is_text = isinstance(value, str | UUID)
    return str(value), not is_text
