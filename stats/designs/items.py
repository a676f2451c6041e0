"""What was randomized: whole clusters if the plan names any, and else the units themselves."""

from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Indices

_Value = TypeVar("_Value", bound=np.generic)


@dataclass(frozen=True, eq=False)
class Items:
    """Items and strata are numbered from 0, by their first appearance in the roster.

    `strata` has one entry an item, and is None without strata. `of_unit` gives each unit's item
    and `first_units` each item's first unit; both are None without clusters.
    """

    count: int
    strata: Indices | None = None
    of_unit: Indices | None = None
    first_units: Indices | None = None

    @classmethod
    def of(cls, units: int, strata: NDArray[Any] | None, clusters: NDArray[Any] | None) -> Self:
        """From a whole number from 0 for each unit's stratum, and one for its cluster."""
        if clusters is None:
            return cls(units, None if strata is None else by_first_appearance(strata)[0])
        of_unit, first = by_first_appearance(clusters)
        of_item = None if strata is None else by_first_appearance(strata[first])[0]
        return cls(len(first), of_item, of_unit, first)

    def among(self, chosen: Flags) -> Self:
        """The items of the chosen units alone."""
        strata = None if self.strata is None else self.per_unit(self.strata)[chosen]
        clusters = None if self.of_unit is None else self.of_unit[chosen]
        return self.of(int(np.count_nonzero(chosen)), strata, clusters)

    @property
    def plain(self) -> bool:
        return self.strata is None and self.of_unit is None

    def per_item(self, by_unit: NDArray[_Value]) -> NDArray[_Value]:
        """For a value that all the units of a cluster share, such as their arm."""
        return by_unit if self.first_units is None else by_unit[self.first_units]

    def per_unit(self, by_item: NDArray[_Value]) -> NDArray[_Value]:
        return by_item if self.of_unit is None else by_item[self.of_unit]

    def shared_by_cluster(self, by_unit: NDArray[Any]) -> bool:
        return self.of_unit is None or np.array_equal(
            self.per_unit(self.per_item(by_unit)), by_unit
        )

    def means(self, by_unit: Floats) -> Floats:
        """Each item's mean over its units that have a value, and NaN where none has."""
        if self.of_unit is None:
            return by_unit
        known = ~np.isnan(by_unit)
        totals = np.bincount(self.of_unit, np.where(known, by_unit, 0), self.count)
        counts = np.bincount(self.of_unit, known, self.count)
        means = np.full(self.count, np.nan)
        np.divide(totals, counts, out=means, where=counts > 0)
        return means

    def units_in_order(self, order: Indices) -> Indices:
        """The units of the items in `order`. A cluster's units stay together, in roster order."""
        if self.of_unit is None:
            return order
        place = np.empty_like(order)
        place[order] = np.arange(self.count)
        return order_by_group(place[self.of_unit])


def by_first_appearance(codes: NDArray[Any]) -> tuple[Indices, Indices]:
    """The codes numbered anew by first appearance, and the position at which each first appears."""
    codes = codes.astype(np.intp, copy=False)
    first = np.full(int(codes.max(initial=-1)) + 1, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    firsts = np.sort(first[first < len(codes)])
    if np.array_equal(first, firsts):
        return codes, firsts
    numbers = np.empty_like(first)
    numbers[codes[firsts]] = np.arange(len(firsts))
    return numbers[codes], firsts


def order_by_group(groups: Indices) -> Indices:
    """`np.argsort(groups, kind="stable")` for numbers under 2³¹, several times as fast."""
    if (top := int(groups.max(initial=0))) < 1 << 16:  # NumPy sorts narrow integers by radix
        return np.argsort(groups.astype(np.min_scalar_type(top)), kind="stable")
    bits = len(groups).bit_length()
    packed = groups << bits
    packed |= np.arange(len(groups))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed
