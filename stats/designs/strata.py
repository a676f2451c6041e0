"""The draw with fixed arm sizes inside each stratum."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate

import numpy as np

from ..arrays import ArmNumbers, Flags, Indices
from .draw import Keys, stable_order
from .items import order_by_group


def smallest_stratum(shares: Sequence[Fraction]) -> int:
    """The fewest items with which a stratum is sure to hold every arm."""
    return math.ceil(1 / min(shares))


def draw_within_strata(
    strata: Indices, arm_keys: Keys, rounding_keys: Keys, shares: Sequence[Fraction]
) -> ArmNumbers:
    """Sort each stratum by `arm_keys`, and cut it into the treatment arms and then control."""
    sizes = np.bincount(strata)
    cuts = [_cut(sizes, total, rounding_keys) for total in accumulate(shares[1:])]
    counts = np.diff(np.column_stack([*cuts, sizes]), prepend=0)
    control_last = np.array([*range(1, len(shares)), 0], dtype=np.uint8)
    shuffled = stable_order(arm_keys)
    arms = np.empty(len(strata), dtype=np.uint8)
    arms[shuffled[order_by_group(strata[shuffled])]] = np.repeat(
        np.tile(control_last, len(sizes)), counts.ravel()
    )
    return arms


def _cut(sizes: Indices, share: Fraction, rounding_keys: Keys) -> Indices:
    """⌊size·share + key/2⁶⁴⌋, exactly. Rounding at random keeps each item's chance at `share`."""
    whole = np.zeros(sizes.max() + 1, dtype=np.intp)
    last_key_to_round_down = np.zeros(len(whole), dtype=np.uint64)
    # Strata have few distinct sizes, so the exact fractions are worked out once for each.
    for size in np.flatnonzero(np.bincount(sizes)).tolist():
        whole[size], rest = divmod(size * share, 1)
        last_key_to_round_down[size] = math.ceil((1 - rest) * 2**64) - 1
    return whole[sizes] + (rounding_keys > last_key_to_round_down[sizes])


def strata_off_the_ratio(strata: Indices, arms: ArmNumbers, shares: Sequence[Fraction]) -> Flags:
    """The strata in which an arm is a whole item or more away from its share."""
    sizes = np.bincount(strata)
    distinct, of_stratum = np.unique(sizes, return_inverse=True)
    off = np.zeros(len(sizes), dtype=np.bool_)
    for arm, share in enumerate(shares):
        planned = [size * share for size in distinct.tolist()]
        fewest, most = np.array([(math.floor(n), math.ceil(n)) for n in planned])[of_stratum].T
        counts = np.bincount(strata.compress(arms == arm), minlength=len(sizes))
        off |= (counts < fewest) | (counts > most)
    return off
