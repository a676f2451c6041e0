"""Arrow arrays and Python objects become columns."""

import io
import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...schemas.errors import InputError
from .raw import SPACES, Column, content_bytes, text_bytes

_ARROW_TYPES = {
    int: pa.int64(),
    float: pa.float64(),
    str: pa.large_string(),
    timedelta: pa.duration("us"),
}


class ColumnError(InputError):
    """A column of a type that cannot be read. The table's name is yet to be put before it."""


def from_arrow(cells: pa.Array | pa.ChunkedArray, name: str, *, time: bool = False) -> Column:
    """A column of Arrow cells. With `time`, dates and timestamps keep their type."""
    cells = pa.chunked_array([cells]) if isinstance(cells, pa.Array) else cells
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    kind = cells.type
    if pa.types.is_integer(kind) or pa.types.is_float64(kind):
        return Column(cells)
    if time and (pa.types.is_timestamp(kind) or pa.types.is_date(kind)):
        return Column(cells.cast(pa.date32(), safe=False) if pa.types.is_date64(kind) else cells)
    if pa.types.is_duration(kind) or pa.types.is_interval(kind):
        raise ColumnError(
            f"column {name!r} holds durations, and the plan cannot say in what unit. Convert them "
            'to numbers in the unit of the bounds: in pandas, divide by pd.Timedelta("1 day"); in '
            "SQL, use extract(epoch from ...) / 86400."
        )
    if pa.types.is_decimal128(kind) and 0 <= kind.scale <= 6:  # Arrow prints these in full.
        text = pc.replace_substring_regex(cells.cast(pa.large_string()), r"\.0+$", "")
        return Column(text, np.ones(len(text), dtype=np.bool_))
    if isinstance(kind, pa.BaseExtensionType) or pa.types.is_decimal(kind):
        return from_values(cells.to_pylist())
    try:
        text = cells.cast(pa.large_string())
    except pa.ArrowException:
        raise ColumnError(
            f"column {name!r} holds {kind}, which is neither text nor numbers. "
            + (
                f"Name one of its fields, such as {f'{name}.{kind[0].name}'!r}."
                if pa.types.is_struct(kind) and kind.num_fields
                else "Export it as text or numbers, with one value in each row."
            )
        ) from None
    if pa.types.is_floating(kind):
        # Through the shortest decimal, so that a 32-bit 0.1 equals the 0.1 of a CSV file.
        # Past 2**24 such a float has lost digits, and must not pass for a whole number.
        if (pc.max(pc.abs(cells.cast(pa.float64()))).as_py() or 0) < 2**24:
            return Column(text.cast(pa.float64()))
        if time:
            raise ColumnError(
                f"column {name!r} holds times as 32-bit numbers, which have lost a minute or more. "
                "Export them again from their origin, as doubles or as dates."
            )
        numbers = text.cast(pa.float64()).to_pylist()
        return from_values([Inexact(n) if n and abs(n) >= 2**24 else n for n in numbers])
    if pa.types.is_boolean(kind) or pa.types.is_temporal(kind):
        return Column(text, np.ones(len(text), dtype=np.bool_))
    return Column(pa.chunked_array(map(_trimmed, text.chunks), pa.large_string()))


class Inexact(float):
    """A number from a format that did not keep all its digits, and so is no use as an id."""


def from_objects(values: Sequence[object], name: str, *, time: bool = False) -> Column:
    """A column of Python objects, by Arrow where all have one type. It would round a mixture."""
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) == 1 and (kind := _ARROW_TYPES.get(kinds.pop())):
        with suppress(OverflowError, UnicodeError, pa.ArrowException):  # As past 64 bits.
            return from_arrow(pa.array(values, kind, from_pandas=True), name)
    return from_values(values, time=time)


def from_values(values: Sequence[object], *, time: bool = False) -> Column:
    """A column of Python objects, which may be of mixed types."""
    if time and (times := _as_times(values)) is not None:
        return Column(pa.chunked_array([times]))
    pairs = [(value, False) if type(value) is str else _as_text(value) for value in values]
    try:
        text = pa.array([text for text, _ in pairs], pa.large_string())
    except UnicodeError:
        raise InputError(
            "The table holds text that is not valid Unicode. Export it again."
        ) from None
    typed = np.array([typed for _, typed in pairs], dtype=np.bool_)
    return Column(pa.chunked_array([_trimmed(text)]), typed if typed.any() else None)


def _as_times(values: Sequence[object]) -> pa.Array | None:
    """The values as times, if all are dates, or all timestamps with a zone, or all without."""
    kinds = {(type(v), bool(getattr(v, "tzinfo", None))) for v in values if v is not None}
    if len(kinds) != 1 or not issubclass((kind := kinds.pop())[0], date):
        return None
    stamp = pa.timestamp("us", "UTC" if kind[1] else None)
    return pa.array(values, stamp if issubclass(kind[0], datetime) else pa.date32())


def blank_column(rows: int) -> Column:
    return Column(pa.chunked_array([pa.nulls(rows, pa.large_string())]))


def concatenated(pieces: Sequence[Column]) -> Column:
    """Join pieces of a column: as text if their types differ. Blanks suit any type."""
    if len(pieces) == 1:
        return pieces[0]
    kinds = {p.cells.type for p in pieces if p.cells.null_count < len(p.cells)}
    kind = kinds.pop() if len(kinds) == 1 else pa.large_string()
    alike = [_as_type(piece, kind) for piece in pieces]
    typed = labels = missing = None
    if any(piece.typed is not None for piece in alike):
        typed = np.concatenate(
            [np.zeros(len(p.cells), np.bool_) if p.typed is None else p.typed for p in alike]
        )
    if any(piece.labels is not None for piece in pieces):
        names = [piece.text() if piece.labels is None else piece.labels for piece in pieces]
        labels = _chained(names, pa.large_string())
    if any(piece.declared_missing for piece in pieces):
        missing = concatenated([p.declared_missing or blank_column(len(p.cells)) for p in pieces])
    return Column(_chained([piece.cells for piece in alike], kind), typed, labels, missing)


def _as_type(piece: Column, kind: pa.DataType) -> Column:
    rows = len(piece.cells)
    if piece.cells.type == kind:
        return piece
    if piece.cells.null_count == rows:
        return Column(pa.chunked_array([pa.nulls(rows, kind)]))
    return Column(piece.text(), np.ones(rows, np.bool_))


def _chained(pieces: Sequence[pa.ChunkedArray], kind: pa.DataType) -> pa.ChunkedArray:
    return pa.chunked_array([chunk for piece in pieces for chunk in piece.chunks], kind)


def _may_be_padded(text: pa.LargeStringArray) -> bool:
    # As signed bytes, spaces and all that is not ASCII come below "!".
    if not len(text) or content_bytes(text).view(np.int8).min(initial=127) >= ord("!"):
        return False
    offsets, data = text_bytes(text)
    edges = (data.view(np.int8).take(at, mode="clip") for at in (offsets[:-1], offsets[1:] - 1))
    return any(edge.min() < ord("!") for edge in edges)


def _trimmed(text: pa.Array) -> pa.Array:
    if _may_be_padded(text):
        text = pc.utf8_trim(text, SPACES)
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
    return str(value), not isinstance(value, str | UUID)


def as_parquet(columns: dict[str, Column]) -> bytes:
    sink = io.BytesIO()
    pq.write_table(pa.table({name: column.cells for name, column in columns.items()}), sink)
    return sink.getvalue()
