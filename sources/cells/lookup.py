"""Find ids in the roster, a batch at a time.

Arrow's `index_in` builds its hash table anew on each call, which a long log cannot afford.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..formats.raw import Hashes, Rows, flags, text_bytes

_BLOCK = 2**15  # Rows at a time, so that temporaries stay in the processor's cache.
_LOW_BYTES = np.array([2 ** (8 * count) - 1 for count in range(9)], dtype=np.uint64)
_EMPTY = np.uint64(2**64 - 1)
_HALF = np.uint64(32)


def hash_text(text: pa.LargeStringArray) -> Hashes:
    """64 bits for each string, the same on every machine."""
    hashes = np.empty(len(text), np.uint64)
    for start in range(0, len(text), _BLOCK):
        hashes[start : start + _BLOCK] = _hash_block(text[start : start + _BLOCK])
    return hashes


def _hash_block(text: pa.LargeStringArray) -> Hashes:
    offsets, data = text_bytes(text)
    lengths = np.diff(offsets)
    shortest, longest = int(lengths.min()), int(lengths.max())
    padded = np.concatenate([data[offsets[0] : offsets[-1]], np.zeros(8, np.uint8)])
    word_at = np.ndarray(len(padded) - 7, "<u8", padded, 0, (1,))
    hashes = np.zeros(len(text), np.uint64)
    for at in range(0, longest, 8):
        rows = slice(None) if at < shortest else np.flatnonzero(lengths > at)
        if shortest == longest:
            words = word_at[at:-1:longest] & _LOW_BYTES[min(longest - at, 8)]
        else:
            words = word_at[offsets[:-1][rows] + (at - offsets[0])]
            if at + 8 > shortest:
                words &= _LOW_BYTES.take(lengths[rows] - at, mode="clip")
        words ^= hashes[rows]
        # The multipliers of SplitMix64 (Steele, Lea and Flood, 2014), in Stafford's variant 13.
        words *= np.uint64(0xBF58476D1CE4E5B9)
        words ^= words >> _HALF
        words *= np.uint64(0x94D049BB133111EB)
        words ^= words >> _HALF
        hashes[rows] = words
    return hashes


class IdIndex:
    """A hash table with linear probing, whose entries are kept in order of their hashes.

    An entry is an id's hash, with the id's position in place of the low bits. A match of hashes
    is only a candidate: the ids themselves are compared.
    """

    def __init__(self, ids: pa.LargeStringArray) -> None:
        self._ids = ids
        self._position = np.uint64(2 ** len(ids).bit_length() - 1)
        self._homes = np.uint64(2 * len(ids))
        entries = hash_text(ids)
        entries &= ~self._position
        entries |= np.arange(len(ids), dtype=np.uint64)
        entries.sort()
        # In this order, each entry goes to its home slot, or just past the entry before it.
        steps = np.arange(len(ids))
        slots = self._home(entries & ~self._position)
        slots -= steps
        np.maximum.accumulate(slots, out=slots)
        slots += steps
        self._table = np.full(max(2 * len(ids), slots.max(initial=0)) + 2, _EMPTY)
        self._table[slots] = entries
        offsets, data = text_bytes(ids)
        self._width = _common_width(offsets)
        self._bytes = data[offsets[0] : offsets[-1]]

    def positions(self, ids: pa.LargeStringArray) -> Rows:
        """Where each id stands among the indexed ones, or -1."""
        found = np.empty(len(ids), np.intp)
        for start in range(0, len(ids), _BLOCK):
            found[start : start + _BLOCK] = self._find(ids[start : start + _BLOCK])
        return found

    def _home(self, keys: Hashes) -> Rows:
        slots = keys >> _HALF
        slots *= self._homes
        slots >>= _HALF
        return slots.view(np.intp)

    def _find(self, ids: pa.LargeStringArray) -> Rows:
        keys = _hash_block(ids) & ~self._position
        slots = self._home(keys)
        entries = self._table.take(slots)
        rows = np.flatnonzero(entries < keys)
        while len(rows):
            slots[rows] = following = slots[rows] + 1
            entries[rows] = reached = self._table.take(following)
            rows = rows[reached < keys[rows]]
        found = self._confirmed(entries, keys, ids)
        # Rarely, two ids share a key: try the entries that follow.
        rows = np.flatnonzero((found < 0) & (entries ^ keys < self._position))
        while len(rows):
            slots[rows] += 1
            entries = self._table.take(slots[rows])
            found[rows] = self._confirmed(entries, keys[rows], ids.take(rows))
            rows = rows[(found[rows] < 0) & (entries ^ keys[rows] < self._position)]
        return found

    def _confirmed(self, entries: Hashes, keys: Hashes, ids: pa.LargeStringArray) -> Rows:
        # Equal keys cancel, and leave the position.
        places = entries ^ keys
        candidate = places < self._position
        if not candidate.any():
            return np.full(len(ids), -1)
        found = np.where(candidate, places.view(np.intp), 0)
        offsets, data = text_bytes(ids)
        if self._width and _common_width(offsets) == self._width:
            # Ids of one length need no look at their offsets, which halves the wait for memory.
            taken = self._bytes.view(f"V{self._width}").take(found).view(np.uint8)
            given = data[offsets[0] : offsets[-1]]
            if candidate.all() and np.array_equal(taken, given):
                return found
            kind = pa.binary(self._width)
            pair = (
                pa.Array.from_buffers(kind, len(ids), [None, pa.py_buffer(side)])
                for side in (taken, given)
            )
            same = pc.equal(*pair)
        else:
            same = pc.equal(self._ids.take(found), ids)
        return np.where(candidate & flags(same), found, -1)


def _common_width(offsets: Rows) -> int:
    """The length that all the strings have, or 0."""
    lengths = np.diff(offsets)
    return int(lengths[0]) if len(lengths) and lengths.min() == lengths.max() else 0
