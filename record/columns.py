"""Stored columns, in forms so plain that their bytes never depend on a library's version."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .entry import StoredEntry

_NEWLINE = ord("\n")


def id_bytes(ids: pa.LargeStringArray) -> memoryview:
    """Each id on a line of its own."""
    nothing, newline = (pa.scalar(text, pa.large_string()) for text in ("", "\n"))
    _, offsets, text = pc.binary_join_element_wise(ids, nothing, newline).buffers()
    return memoryview(text)[: np.frombuffer(offsets, np.int64)[len(ids)]]


def read_ids(stored: StoredEntry, name: str, units: int | None = None) -> pa.LargeStringArray:
    text = np.frombuffer(stored.read(name), np.uint8)
    is_end = text == _NEWLINE
    ends = np.flatnonzero(is_end)
    units = len(ends) if units is None else units
    if not 0 < units == len(ends) or ends[-1] != len(text) - 1:
        raise stored.damaged(name, f"it does not hold {units:,} lines")
    offsets = np.concatenate([[0], ends - np.arange(units)])
    letters = text[np.logical_not(is_end, out=is_end)]
    return pa.LargeStringArray.from_buffers(units, pa.py_buffer(offsets), pa.py_buffer(letters))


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


def _sized(stored: StoredEntry, name: str, size: int) -> bytes:
    content = stored.read(name)
    if len(content) != size:
        raise stored.damaged(name, "it does not hold one value for each unit")
    return content
