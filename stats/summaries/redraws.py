"""The assignments that `permutation` compares with the real one, all drawn from the seed."""

from functools import partial

import numpy as np

from ..arrays import Flags, Floats, Indices, pieces
from ..designs.draw import Keys, keys
from ..threads import run_all

# Redraws are made a few at a time, so that memory does not grow with their number.
_KEYS_AT_ONCE = 131_072


def redrawn_sums(
    columns: Floats, strata: Indices, treated: Indices, seed: bytes, count: int
) -> Floats:
    """Each column's sum over the treated items, in each of `count` redraws.

    `columns` has a row for each column. `treated` counts the treated items of each stratum.
    """
    smallest = SmallestKeys(strata, treated)

    def sums(piece: slice) -> Floats:
        numbers = range(piece.start + 1, piece.stop + 1)
        drawn = np.stack([keys(seed, f"redraw-{number}", len(strata)) for number in numbers])
        totals: Floats = np.einsum("ji,bi->jb", columns, smallest.mark(drawn).astype(np.float64))
        return totals

    at_once = max(1, _KEYS_AT_ONCE // len(strata))
    jobs = [partial(sums, piece) for piece in pieces(count, at_once)]
    return np.hstack(run_all(jobs, 50 * len(strata)))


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
            marked = packed <= np.sort(packed)[:, self._last_places][:, self._strata]
        else:
            last = self._total - 1
            marked = drawn <= np.partition(drawn, last)[:, last, None]
        if np.count_nonzero(marked) > self._total * len(drawn):  # keys tie at a cut
            places = np.array([np.lexsort((row, self._strata)) for row in drawn]).argsort()
            marked = places <= self._last_places[self._strata]
        return marked
