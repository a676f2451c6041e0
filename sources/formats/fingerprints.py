"""Quick 64-bit hashes, to look up ids, find copies and notice change. They secure nothing."""

import hashlib
from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .raw import Column, Hashes, Offsets, flags, text_bytes

BLOCK = 2**15  # Rows at a time, so that temporaries stay in the processor's cache.
_ODD = np.uint64(0x9E3779B97F4A7C15)
_LONG_BYTES = 4096  # More than any id has.
_LOW_BYTES = np.array([2 ** (8 * count) - 1 for count in range(9)], np.uint64)


def mixed(hashes: Hashes, words: Hashes | np.uint64) -> Hashes:
    """Each hash with one more word in it."""
    stirred = hashes ^ words
    # The multipliers of SplitMix64 (Steele, Lea and Flood, 2014), in Stafford's variant 13.
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        stirred *= np.uint64(multiplier)
        stirred ^= stirred >> np.uint64(32)
    return stirred


def hash_spans(data: bytes | NDArray[np.uint8], starts: Offsets, ends: Offsets) -> Hashes:
    """One hash for each `data[start:end]`."""
    codes, hashes = np.frombuffer(data, np.uint8), np.empty(len(starts), np.uint64)
    for first in range(0, len(starts), BLOCK):
        block = slice(first, first + BLOCK)
        hashes[block] = _hash_block(codes, starts[block], ends[block])
    return hashes


def _hash_block(codes: NDArray[np.uint8], starts: Offsets, ends: Offsets) -> Hashes:
    """Takes eight bytes at a time, across all the spans."""
    hashes, lengths = np.zeros(len(starts), np.uint64), ends - starts
    shortest, longest = int(lengths.min()), int(lengths.max())
    if longest > _LONG_BYTES:
        long = lengths > _LONG_BYTES
        hashes = _hash_block(codes, starts, np.where(long, starts, ends))
        for row in np.flatnonzero(long):
            digest = hashlib.sha256(codes[starts[row] : ends[row]].data).digest()
            hashes[row] = int.from_bytes(digest[:8])
        return hashes
    low = int(starts.min())
    padded = np.concatenate([codes[low : ends.max()], np.zeros(8, np.uint8)])
    word_at = np.ndarray(len(padded) - 7, "<u8", padded, 0, (1,))
    evenly_spaced = shortest == longest and np.array_equal(starts[1:], ends[:-1])
    for at in range(0, longest, 8):
        rows = slice(None) if at < shortest else np.flatnonzero(lengths > at)
        if evenly_spaced:
            words = word_at[at:-1:longest] & _LOW_BYTES[min(longest - at, 8)]
        else:
            words = word_at[starts[rows] + (at - low)]
            if at + 8 > shortest:
                words &= _LOW_BYTES.take(lengths[rows] - at, mode="clip")
        hashes[rows] = mixed(hashes[rows], words)
    return hashes


def hash_text(text: pa.LargeStringArray) -> Hashes:
    """Under accept = ["tied-arms"] a result depends on the hashes of ids: never change them."""
    offsets, data = text_bytes(text.fill_null("") if text.null_count else text)
    return hash_spans(data, offsets[:-1], offsets[1:])


def hash_values(rows: Iterable[object]) -> Hashes:
    """Of Python objects, by how they print."""
    return hash_text(pa.array(map(ascii, rows), pa.large_string()))


def hash_rows(table: pa.Table) -> Hashes:
    hashes = np.zeros(table.num_rows, np.uint64)
    for column in table.columns:
        hashes = mixed(hashes, _hash_cells(column.combine_chunks()))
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
            cells = mixed(_steady_hashes(column), hash_values([name]))
            # An absent column equals a blank one, so the columns are added and blanks add nothing.
            hashes += np.where(flags(column.cells.is_null(nan_is_null=True)), np.uint64(0), cells)
        self.rows += rows
        self._total += int(mixed(hashes, hashes >> np.uint64(1)).sum())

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
