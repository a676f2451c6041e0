"""Quick 64-bit hashes of rows, to find copies and to notice change. They secure nothing."""

import hashlib
from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .raw import Column, Hashes, flags, text_bytes

_ODD = np.uint64(0x9E3779B97F4A7C15)
_LONG_BYTES = 2048
_BYTE_MASKS = np.array([2 ** (8 * count) - 1 for count in range(9)], np.uint64)


def _mixed(hashes: Hashes, words: Hashes) -> Hashes:
    mixed = hashes ^ words
    for _ in range(2):
        mixed *= _ODD
        mixed ^= mixed >> np.uint64(32)
    return mixed


def hash_spans(data: bytes, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> Hashes:
    """One hash for each `data[start:end]`, taken eight bytes at a time across all the spans."""
    words = np.ndarray(len(data) + 1, "<u8", data + bytes(8), strides=(1,))
    lengths = ends - starts
    hashes = lengths.astype(np.uint64) * _ODD
    for row in np.flatnonzero(lengths > _LONG_BYTES):
        hashes[row] = int.from_bytes(hashlib.sha256(data[starts[row] : ends[row]]).digest()[:8])
    rows = np.flatnonzero((lengths > 0) & (lengths <= _LONG_BYTES))
    at, left, running = starts[rows], lengths[rows], hashes[rows]
    while len(rows):
        running = _mixed(running, words[at] & _BYTE_MASKS[np.minimum(left, 8)])
        at, left = at + 8, left - 8
        if not (going := left > 0).all():
            hashes[rows] = running
            rows, at, left, running = rows[going], at[going], left[going], running[going]
    return hashes


def hash_text(text: pa.LargeStringArray) -> Hashes:
    offsets, data = text_bytes(text.fill_null(""))
    return hash_spans(data.tobytes(), offsets[:-1], offsets[1:])


def hash_values(rows: Iterable[object]) -> Hashes:
    """Of Python objects, by how they print."""
    return hash_text(pa.array(map(ascii, rows), pa.large_string()))


def hash_rows(table: pa.Table) -> Hashes:
    hashes = np.zeros(table.num_rows, np.uint64)
    for column in table.columns:
        hashes = _mixed(hashes, _hash_cells(column.combine_chunks()))
    return hashes


def _hash_cells(cells: pa.Array) -> Hashes:
    kind = cells.type
    if pa.types.is_struct(kind) and kind.num_fields:
        return hash_rows(pa.table(cells.flatten(), [field.name for field in kind]))
    if pa.types.is_primitive(kind) and not pa.types.is_null(kind) and kind.bit_width == 64:
        bits = cells.view(pa.uint64()).fill_null(int(_ODD)).to_numpy()
        return np.asarray(bits, np.uint64)
    try:
        return hash_text(cells.cast(pa.large_string()))
    except pa.ArrowException:
        return hash_values(cells.to_pylist())


class ContentDigest:
    """A digest of rows that ignores their order and batching, but not how often each occurs.

    Fractions count to about seven digits. A database that adds them up in parallel gives other
    last digits on every run, though nothing has changed.
    """

    def __init__(self) -> None:
        self.rows = 0
        self._total = 0

    def add(self, columns: Mapping[str, Column]) -> None:
        rows = max((len(column.cells) for column in columns.values()), default=0)
        hashes = np.zeros(rows, np.uint64)
        for name, column in columns.items():
            cells = _mixed(_steady_hashes(column), hash_values([name]))
            # An absent column equals a blank one, so the columns are added and blanks add nothing.
            hashes += np.where(flags(column.cells.is_null(nan_is_null=True)), np.uint64(0), cells)
        self.rows += rows
        self._total += int(_mixed(hashes, hashes >> np.uint64(1)).sum())

    def hexdigest(self) -> str:
        return hashlib.sha256(f"{self.rows} {self._total % 2**64}".encode()).hexdigest()


def _steady_hashes(column: Column) -> Hashes:
    if pa.types.is_floating(column.cells.type):
        values = column.cells.to_numpy()
        # The factor moves the points where rounding flips away from round numbers.
        with np.errstate(over="ignore"):
            coarse = (np.where(np.abs(values) < 1e-9, 0, values) * 0.7071067).astype(np.float32)
        return coarse.view(np.uint32).astype(np.uint64)
    return hash_text(column.text().combine_chunks())
