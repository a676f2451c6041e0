"""From a seed to a reveal order and an assignment.

NumPy's shuffles may change between releases, so every choice here is a sort of SHAKE-256 output.
Items, which are units or clusters, are numbered in roster order.
Arm 0 is control; the others follow in order of name.
"""

import hashlib
import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from ..arrays import ArmNumbers, Flags, Indices, pieces
from .layout import Layout, batch_layout

Keys = NDArray[np.uint64]


def algorithm_name(*, strata_or_clusters: bool) -> str:
    """What the seed log calls the draw. Whatever changes a draw needs a new name."""
    return "trialseal-draw-2" if strata_or_clusters else "trialseal-draw-1"


def keys(seed: bytes, label: str, n: int) -> Keys:
    stream = hashlib.shake_256(seed + label.encode("ascii")).digest(8 * n)
    return np.frombuffer(stream, dtype=">u8").astype(np.uint64)


def stable_order(values: Keys) -> Indices:
    """`np.argsort(values, kind="stable")` for evenly spread keys, several times as fast."""
    # Each key gives its low bits to its position, so that a plain sort carries the positions.
    low_bits = np.uint64((1 << len(values).bit_length()) - 1)
    packed = values & ~low_bits
    for piece in pieces(len(values)):
        packed[piece] |= np.arange(piece.start, piece.stop, dtype=np.uint64)
    packed.sort()
    # Neighbours whose high bits agree are sorted again, by their whole keys.
    clashes = [np.empty(0, dtype=np.intp)]
    for piece in pieces(len(values)):
        part = packed[piece.start : piece.stop + 1]
        first = piece.start + np.flatnonzero((part[1:] ^ part[:-1]) <= low_bits)
        clashes += [first, first + 1]
    packed &= low_bits
    order, places = packed.view(np.intp), np.unique(np.concatenate(clashes))
    order[places] = order[places][np.argsort(values[order[places]], kind="stable")]
    return order


def reveal_order(seed: bytes, n: int) -> Indices:
    return stable_order(keys(seed, "order", n))


def arm_sizes(n: int, shares: Sequence[Fraction]) -> list[int]:
    """Treatment arms are rounded to the nearest unit; control takes what is left, if anything."""
    treatments = [math.floor(n * share + Fraction(1, 2)) for share in shares[1:]]
    return [n - sum(treatments), *treatments]


def count_arms(assignment: ArmNumbers, arms: int) -> list[int]:
    return [int(np.count_nonzero(assignment == arm)) for arm in range(arms)]


def draw_mbcr(order: Indices, batch_keys: Keys, treated_count: int) -> ArmNumbers:
    n = len(order)
    smaller = min(treated_count, n - treated_count)
    in_smaller = _smallest_in_each_batch(batch_keys, batch_layout(n, smaller))
    assignment = np.empty(n, dtype=np.uint8)
    assignment[order] = in_smaller if treated_count == smaller else ~in_smaller
    return assignment


def _smallest_in_each_batch(batch_keys: Keys, layout: Layout) -> Flags:
    chosen = np.zeros(len(batch_keys), dtype=np.bool_)
    start = 0
    for batches, size, wanted in layout:
        block = batch_keys[start : start + batches * size].reshape(batches, size)
        if size == 2:
            picks = (block[:, 1:] < block[:, :1]).astype(np.intp)
        elif wanted == 1:
            picks = block.argmin(axis=1)[:, None]
        else:
            picks = np.argsort(block, axis=1, kind="stable")[:, :wanted]
        chosen[start + size * np.arange(batches)[:, None] + picks] = True
        start += batches * size
    return chosen


def draw_complete(seed: bytes, order: Indices, sizes: Sequence[int]) -> ArmNumbers:
    n = len(order)
    if len(sizes) == 2:
        return draw_mbcr(order, keys(seed, "batch", n), sizes[1])
    assignment = np.empty(n, dtype=np.uint8)
    control_last = [*range(1, len(sizes)), 0]
    assignment[stable_order(keys(seed, "arms", n))] = np.repeat(
        control_last, [sizes[arm] for arm in control_last]
    )
    return assignment


def draw_bernoulli(seed: bytes, n: int, shares: Sequence[Fraction]) -> ArmNumbers:
    ends = np.array([math.floor(total * 2**64) for total in accumulate(shares[1:])], np.uint64)
    ranges = np.searchsorted(ends, keys(seed, "coin", n), side="right")
    return ((ranges + 1) % len(shares)).astype(np.uint8)
