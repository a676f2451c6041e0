"""Ids in the outcome table that the unit table does not hold."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa

from ..cells.sorting import sort_ids
from ..formats.fingerprints import hash_text
from ..formats.raw import EXAMPLES, Rows, quote

_STRANGERS_KEPT = 2**20


def look_alike(ids: pa.LargeStringArray, others: pa.LargeStringArray) -> bool:
    return bool(_shapes(ids) & _shapes(others))


def _shapes(ids: pa.LargeStringArray) -> set[str]:
    """The kinds of id that make up a tenth or more: u17 and u204 are both "u9"."""
    sample = ids.take(np.linspace(0, len(ids) - 1, 500).astype(np.intp)).to_pylist()
    shapes = Counter(
        re.sub(r"\d+", "9", re.sub(r"[a-z\d]{8,}", _run_shape, text.lower())) for text in sample
    )
    # Short random codes have no shape in common, not even among themselves.
    return {shape for shape, count in shapes.items() if count >= 50} or {"varied"}


def _run_shape(run: re.Match[str]) -> str:
    return run[0] if re.fullmatch(r"[a-z]*\d+", run[0]) else "x"


class Strangers:
    """The unknown ids. Where they are many, a sample by hash, which no order of rows affects."""

    def __init__(self) -> None:
        self.rows = 0
        self.examples: dict[int, str] = {}
        self._pieces: list[tuple[pa.LargeStringArray, Rows]] = []
        self._halvings = 0

    @property
    def thinned(self) -> bool:
        return self._halvings > 0

    def add(self, ids: pa.LargeStringArray, rows: Rows) -> None:
        self.rows += len(rows)
        for place in range(min(len(rows), EXAMPLES - len(self.examples))):
            self.examples[int(rows[place])] = quote(ids[place].as_py())
        self._pieces.append(self._thin(ids, rows))
        if sum(len(rows) for _, rows in self._pieces) > 2 * _STRANGERS_KEPT:
            self._pieces = [self.sample()]

    def sample(self) -> tuple[pa.LargeStringArray, Rows]:
        """Each id once, in order, with the first row that holds it."""
        ordered = sort_ids(pa.concat_arrays([ids for ids, _ in self._pieces]))
        rows = np.concatenate([rows for _, rows in self._pieces])[ordered.order]
        ids, rows = ordered.distinct(), np.minimum.reduceat(rows, np.flatnonzero(ordered.first))
        while len(ids) > _STRANGERS_KEPT:
            self._halvings += 1
            ids, rows = self._thin(ids, rows)
        return ids, rows

    def _thin(self, ids: pa.LargeStringArray, rows: Rows) -> tuple[pa.LargeStringArray, Rows]:
        if not self.thinned:
            return ids, rows
        kept = hash_text(ids) < np.uint64(2 ** (64 - self._halvings))
        return ids.filter(kept), rows[kept]
