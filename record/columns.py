"""Stored columns, in forms so plain that their bytes never depend on a library's version."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..stats.arrays import pieces
from .entry import StoredEntry

_NEWLINE = ord("\n")


def id_bytes(ids: pa.LargeStringArray) -> memoryview:
    """Each id on a line of its own."""
    nothing, newline = (pa.scalar(text, pa.large_string()) for text in ("", "\n"))
    _, offsets, text = pc.binary_join_element_wise(ids, nothing, newline).buffers()
    return memoryview(text)[: np.frombuffer(offsets, np.int64)[len(ids)]]


def read_ids(stored: StoredEntry, name: str, units: int | None = None) -> pa.LargeStringArray:
    """The line ends are squeezed out in place, since a second copy of the ids can be gigabytes."""
    text = _read(stored, name)
    parts = [text[part] for part in pieces(len(text), 2**19)]
    lines = sum(int(np.count_nonzero(part == _NEWLINE)) for part in parts)
    units = lines if units is None else units
    if not 0 < units == lines or text[-1] != _NEWLINE:
        raise stored.damaged(name, f"it does not hold {units:,} lines")
    offsets, line, length = np.zeros(units + 1, np.int64), 1, 0
    for part in parts:
        is_end = part == _NEWLINE
        ends, kept = np.flatnonzero(is_end), part[~is_end]
        offsets[line : line + len(ends)] = length + ends - np.arange(len(ends))
        text[length : length + len(kept)] = kept
        line, length = line + len(ends), length + len(kept)
    return pa.LargeStringArray.from_buffers(units, pa.py_buffer(offsets), pa.py_buffer(text))


def number_bytes(values: NDArray[np.float64]) -> memoryview:
    """Little-endian doubles, with one spelling for zero and one for a gap."""
    canonical = values + 0.0
    canonical[np.isnan(canonical)] = np.nan
    return canonical.astype("<f8", copy=False).data.cast("B")


def read_numbers(stored: StoredEntry, name: str, units: int) -> NDArray[np.float64]:
    return np.frombuffer(_sized(stored, name, 8 * units), "<f8")


def read_arms(stored: StoredEntry, name: str, units: int, arms: int) -> NDArray[np.uint8]:
    assignment = np.frombuffer(_sized(stored, name, units), np.uint8)
    if assignment.max(initial=0) >= arms:
        raise stored.damaged(name, "it holds an arm that was not registered")
    return assignment


def group_bytes(numbers: NDArray[np.uint32]) -> memoryview:
    return np.ascontiguousarray(numbers, "<u4").data.cast("B")


def read_groups(stored: StoredEntry, name: str, units: int) -> NDArray[np.uint32]:
    numbers = np.frombuffer(_sized(stored, name, 4 * units), "<u4")
    highest = np.maximum.accumulate(numbers)
    if highest[:1].any() or (np.diff(highest) > 1).any():
        raise stored.damaged(name, "its groups are not numbered by first appearance")
    return numbers


def _read(stored: StoredEntry, name: str) -> NDArray[np.uint8]:
    # NumPy asks the system for large pages, which fill several times as fast as those of bytes.
    return np.asarray(stored.read_into(name, lambda size: np.empty(size, np.uint8).data))


def _sized(stored: StoredEntry, name: str, size: int) -> NDArray[np.uint8]:
    content = _read(stored, name)
    if len(content) != size:
        raise stored.damaged(name, "it does not hold one value for each unit")
    return content
