"""Find ids in the roster, a batch at a time.

Arrow's `index_in` builds its hash table anew on each call, which a long log cannot afford.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..formats.fingerprints import BLOCK, hash_text
from ..formats.raw import Rows, content_bytes, flags, text_bytes

Tags = NDArray[np.uint32]
_HALF = np.uint64(32)


class IdIndex:
    """A hash table with linear probing, filled and searched a block of ids at a time.

    An entry has an id's position, from 1, in its low bits, and a tag from the id's hash in the
    rest. A matching tag is only a candidate: the ids themselves are compared.
    """

    def __init__(self, ids: pa.LargeStringArray) -> None:
        self._ids = ids
        self._position = np.uint32(2 ** len(ids).bit_length() - 1)
        self._table = table = np.zeros(3 * len(ids) + 1, np.uint32)
        widths = set()
        for start in range(0, len(ids), BLOCK):
            block = ids[start : start + BLOCK]
            widths.add(_common_width(block))
            slots, entries = self._slots_and_tags(block)
            entries |= np.arange(start + 1, start + 1 + len(block), dtype=np.uint32)
            while len(slots):
                # Of the entries that want one free slot, one wins it. The others move on.
                taken = table.take(slots)
                table[slots] = np.where(taken, taken, entries)
                waiting = np.flatnonzero(table.take(slots) != entries)
                slots, entries = (slots[waiting] + 1) % len(table), entries[waiting]
        self._width = widths.pop() if len(widths) == 1 else 0

    def positions(self, ids: pa.LargeStringArray) -> Rows:
        """Where each id stands among the indexed ones, or -1."""
        found = np.empty(len(ids), np.intp)
        for start in range(0, len(ids), BLOCK):
            block = ids[start : start + BLOCK]
            rows = np.arange(start, start + len(block))
            slots, tags = self._slots_and_tags(block)
            while len(block):
                candidates = self._probe(slots, tags)
                found[rows] = confirmed = self._confirm(candidates, block)
                again = np.flatnonzero(confirmed != candidates)
                block, rows, tags = block.take(again), rows[again], tags[again]
                slots = (slots[again] + 1) % len(self._table)
        return found

    def _slots_and_tags(self, ids: pa.LargeStringArray) -> tuple[Rows, Tags]:
        hashes = hash_text(ids)
        tags = hashes.astype(np.uint32) & ~self._position
        hashes >>= _HALF
        hashes *= np.uint64(len(self._table))
        hashes >>= _HALF
        return hashes.view(np.intp), tags

    def _probe(self, slots: Rows, tags: Tags) -> Rows:
        """Move each slot on to the next entry with its tag. Return the positions, -1 for none."""
        entries = self._table.take(slots)
        rows = np.flatnonzero((entries ^ tags > self._position) & (entries > 0))
        while len(rows):
            slots[rows] = following = (slots[rows] + 1) % len(self._table)
            entries[rows] = reached = self._table.take(following)
            rows = rows[(reached ^ tags[rows] > self._position) & (reached > 0)]
        return (entries & self._position).astype(np.intp) - 1

    def _confirm(self, candidates: Rows, ids: pa.LargeStringArray) -> Rows:
        if candidates.min() < 0:
            confirmed, rows = candidates.copy(), np.flatnonzero(candidates >= 0)
            if len(rows):
                confirmed[rows] = self._confirm(candidates[rows], ids.take(rows))
            return confirmed
        if not self._width or _common_width(ids) != self._width:
            return np.where(flags(pc.equal(self._ids.take(candidates), ids)), candidates, -1)
        # Ids of one length need no look at their offsets, which halves the wait for memory.
        taken = content_bytes(self._ids).view(f"V{self._width}").take(candidates).view(np.uint8)
        wrong = np.flatnonzero(taken != content_bytes(ids)) // self._width
        confirmed = candidates.copy()
        confirmed[wrong] = -1
        return confirmed


def _common_width(ids: pa.LargeStringArray) -> int:
    """The length that all the strings have, or 0."""
    lengths = np.diff(text_bytes(ids)[0])
    return int(lengths[0]) if lengths.min() == lengths.max() else 0
