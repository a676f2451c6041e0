"""Sort text ids by integer keys, several times faster than comparing strings."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..formats.raw import Mask, Rows, flags, text_bytes

Words = NDArray[np.uint64]
_BLOCK = 2**16  # Rows at a time, so that temporaries stay in the processor's cache.
_MOST_WORDS = 16
_FIRST_BYTES = np.array([2**64 - 2 ** (64 - 8 * count) for count in range(9)], dtype=np.uint64)


@dataclass(frozen=True, repr=False)
class SortedIds:
    """`ids[k]` is in row `order[k]`. `first[k]` is false where it repeats `ids[k - 1]`."""

    ids: pa.LargeStringArray
    order: Rows
    first: Mask

    def distinct(self) -> pa.LargeStringArray:
        return self.ids if self.first.all() else self.ids.filter(self.first)

    def sizes(self) -> Rows:
        """The number of rows for each id in `distinct()`."""
        return np.diff(np.flatnonzero(self.first), append=len(self.first))

    def groups(self) -> Rows:
        """For each row, the position of its id in `distinct()`."""
        groups = np.empty_like(self.order)
        groups[self.order] = np.cumsum(self.first) - 1
        return groups


def sort_ids(ids: pa.LargeStringArray) -> SortedIds:
    """Order by UTF-8 bytes. The ids hold no null."""
    order, new_key = _sort_keys(_keys(ids))
    ordered = _take(ids, order)
    if new_key.all():
        return SortedIds(ordered, order, new_key)
    first = _differs_from_previous(ordered)
    if (unsettled := first & ~new_key).any():
        run = np.cumsum(new_key)
        mixed = np.zeros(run[-1] + 1, dtype=np.bool_)
        mixed[run[unsettled]] = True
        places = np.flatnonzero(mixed[run])
        # Runs of one key are in order among themselves, so one sort settles them all.
        order[places] = order[places[pc.sort_indices(ordered.take(places)).to_numpy()]]
        ordered = _take(ids, order)
        first = _differs_from_previous(ordered)
    return SortedIds(ordered, order, first)


def _sort_keys(keys: Words) -> tuple[Rows, Mask]:
    """The order of the keys, and in that order whether each differs from the one before.

    Sorting values is much faster than argsort, so the row number rides in the low bits.
    """
    row_bits = len(keys).bit_length()
    row_mask = np.uint64(2**row_bits - 1)
    packed = keys << np.uint64(64 - max(1, int(keys.max()).bit_length()))
    packed &= ~row_mask
    packed |= np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    order = (packed & row_mask).view(np.intp)
    packed >>= np.uint64(row_bits)
    new_key = np.concatenate([[True], packed[1:] != packed[:-1]])
    tied = np.flatnonzero(~(new_key & np.append(new_key[1:], True)))
    tied_keys = keys[order[tied]]
    if (tied_keys[1:] < tied_keys[:-1]).any():
        settled = np.argsort(tied_keys)
        order[tied], tied_keys = order[tied[settled]], tied_keys[settled]
    new_key[tied[1:]] = tied_keys[1:] != tied_keys[:-1]
    return order, new_key


def _take(ids: pa.LargeStringArray, rows: Rows) -> pa.LargeStringArray:
    """`ids.take(rows)` on two cores. Waiting for memory is the cost, so ids of one length,
    which need no look at their offsets, go twice as fast again."""
    offsets, data = text_bytes(ids)
    width = int(offsets[1] - offsets[0])
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(rows), _BLOCK)]
    with ThreadPoolExecutor(2) as pool:
        if not width or (np.diff(offsets) != width).any():
            return pa.concat_arrays(list(pool.map(lambda block: ids.take(rows[block]), blocks)))
        source = data[offsets[0] : offsets[-1]].view(f"V{width}")
        taken = np.empty(len(rows), source.dtype)
        list(pool.map(lambda block: source.take(rows[block], out=taken[block]), blocks))
    edges = np.arange(0, (len(rows) + 1) * width, width, dtype=np.int64)
    buffers = pa.py_buffer(edges), pa.py_buffer(taken.view(np.uint8))
    return pa.LargeStringArray.from_buffers(len(rows), *buffers)


def _differs_from_previous(ids: pa.LargeStringArray) -> Mask:
    return np.concatenate([[True], flags(pc.not_equal(ids[1:], ids[:-1]))])


def _pairs(ids: pa.LargeStringArray, word: int) -> Iterator[tuple[slice, NDArray[np.uint16]]]:
    """Bytes 8·word to 8·word + 7 of each id as four big-endian pairs, padded with zeros."""
    offsets, data = text_bytes(ids)
    for start in range(0, len(ids), _BLOCK):
        edges = offsets[start : start + _BLOCK + 1]
        block = np.concatenate([data[edges[0] : edges[-1]], np.zeros(8 * word + 8, np.uint8)])
        windows = np.ndarray(len(block) - 8 * word - 7, ">u8", block, 8 * word, (1,))
        lengths = np.diff(edges)
        if lengths.min() == lengths.max() > 0:
            values, lengths = windows[: -1 : lengths[0]], lengths[:1]
        else:
            values = windows[edges[:-1] - edges[0]]
        kept = _FIRST_BYTES[np.clip(lengths - 8 * word, 0, 8)]
        words = (values.astype(np.uint64) & kept).astype("<u8", copy=False)
        yield slice(start, start + _BLOCK), words.view("<u2").reshape(-1, 4)[:, ::-1]


def _keys(ids: pa.LargeStringArray) -> Words:
    """A smaller key means a smaller id. Equal keys may still belong to different ids.

    Each pair of bytes is one digit of the key: its rank among the pairs found at that place.
    So a shared prefix costs no bits, and sixteen hex digits fit in one key.
    """
    keys = np.zeros(len(ids), np.uint64)
    longest = pc.max(pc.binary_length(ids)).as_py()
    span = 1
    for word in range(min(-(-longest // 8), _MOST_WORDS)):
        seen = np.zeros((4, 2**16), dtype=np.bool_)
        for _, pairs in _pairs(ids, word):
            for place in range(4):
                seen[place][pairs[:, place].astype(np.intp)] = True
        digits = []
        for place, base in enumerate(seen.sum(axis=1).tolist()):
            span *= base
            if base > 1 and span <= 2**64:
                digits.append(
                    (place, np.uint64(base), (seen[place].cumsum() - 1).astype(np.uint16))
                )
        for rows, pairs in _pairs(ids, word) if digits else ():
            block = keys[rows]
            for place, base, ranks in digits:
                block *= base
                block += ranks.take(pairs[:, place])
        if span > 2**64:
            break
    return keys
