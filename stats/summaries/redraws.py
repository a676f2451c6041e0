"""The assignments that `permutation` compares with the real one, all drawn from the seed."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..arrays import Flags, Floats, Indices, pieces
from ..designs.draw import Keys, keys
from ..threads import run_all

# With fewer keys in all, `many_keys` saves less time than numba takes to load.
_KEYS_WORTH_COMPILING = 25_000_000


def redrawn_sums(
    columns: Floats, strata: Indices, treated: Indices, seed: bytes, count: int
) -> Floats:
    """Each column's sum over the treated items, in each of `count` redraws.

    `columns` has a row for each column. `treated` counts the treated items of each stratum.
    """
    smallest, n = SmallestKeys(strata, treated), len(strata)
    # A few redraws at a time, so that memory does not grow with their number.
    keys_of, at_once = _each_labels_keys, max(1, 65_536 // n)
    if n * count >= _KEYS_WORTH_COMPILING:
        from .many_keys import STREAMS, many_keys

        keys_of, at_once = many_keys, STREAMS

    def sums(piece: slice) -> Floats:
        labels = [f"redraw-{number + 1}" for number in range(piece.start, piece.stop)]
        marked = smallest.mark(keys_of(seed, labels, n))
        totals: Floats = np.einsum("ji,bi->jb", columns, marked.astype(np.float64))
        return totals

    return np.hstack(run_all([partial(sums, piece) for piece in pieces(count, at_once)], 20 * n))


def _each_labels_keys(seed: bytes, labels: Sequence[str], n: int) -> Keys:
    return np.stack([keys(seed, label, n) for label in labels])


class SmallestKeys:
    """Picks the `wanted` number of items in each stratum: those with the smallest keys."""

    def __init__(self, strata: Indices, wanted: Indices) -> None:
        self._strata, self._total = strata, int(wanted.sum())
        sizes = np.bincount(strata)
        self._last_places = np.cumsum(sizes) - sizes + wanted - 1
        # A stratum's number takes the place of a key's last bits, so one sort serves all strata.
        self._bits = (len(sizes) - 1).bit_length()
        self._prefixes = strata.astype(np.uint64) << np.uint64(64 - self._bits)

    def mark(self, drawn: Keys) -> Flags:
        """`drawn` and the answer have a row for each redraw."""
        if self._bits:
            packed = (drawn >> np.uint64(self._bits)) | self._prefixes
            marked = packed <= np.sort(packed)[:, self._last_places].take(self._strata, axis=1)
        else:
            last = self._total - 1
            marked = drawn <= np.partition(drawn, last)[:, last, None]
        if np.count_nonzero(marked) > self._total * len(drawn):  # keys tie at a cut
            places = np.array([np.lexsort((row, self._strata)) for row in drawn]).argsort()
            marked = places <= self._last_places[self._strata]
        return marked
