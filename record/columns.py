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
    text = _read(stored, name)
    ends = np.concatenate(
        [[-1], *(part.start + np.flatnonzero(text[part] == _NEWLINE) for part in pieces(len(text)))]
    )
    units = len(ends) - 1 if units is None else units
    if not 0 < units == len(ends) - 1 or ends[-1] != len(text) - 1:
        raise stored.damaged(name, f"it does not hold {units:,} lines")
    ends += 1
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(text)]
    lines = pa.Array.from_buffers(pa.large_binary(), units, buffers)
    return pc.binary_slice(lines, 0, -1).view(pa.large_string())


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
