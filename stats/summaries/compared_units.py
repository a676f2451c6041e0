"""The units behind a comparison's items, for summaries that are no mean of the items' means."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, Indices
from ..compared_items import Arm
from ..units import AssignedUnits


@dataclass(frozen=True, eq=False)
class ArmUnits:
    """`chosen` marks one arm's units among those given. `per_item` counts them in each cluster."""

    arm: Arm
    chosen: Flags
    per_item: Indices | None

    def select(self, by_unit: Floats) -> Floats:
        return by_unit.compress(self.chosen)

    @cached_property
    def weights(self) -> Floats | None:
        """How many of its stratum's units each unit stands for, or None where all count alike."""
        if self.arm.items.stratum_count <= 1:
            return None
        by_item = (self.arm.items.per_stratum / self.arm.per_stratum)[self.arm.strata]
        return by_item if self.per_item is None else np.repeat(by_item, self.per_item)

    def mean(self, values: Floats) -> float:
        """Weighted, from a value for each of this arm's units."""
        return float(np.average(values, weights=self.weights))

    def item_means(self, values: Floats | Flags) -> Floats:
        """From a value for each of this arm's units."""
        numbers = values.astype(np.float64, copy=False)
        if self.per_item is None:
            return numbers
        return np.add.reduceat(numbers, np.cumsum(self.per_item) - self.per_item) / self.per_item

    def item_totals(self, values: Floats | Flags) -> Floats:
        """Each item's mean times its size, which is 1 on average."""
        means = self.item_means(values)
        return means if self.per_item is None else means * self.arm.sizes


class ComparedUnits:
    """A treatment arm's units and control's, without those of strata that lack either arm."""

    def __init__(self, units: AssignedUnits, arm: int) -> None:
        self.items = items = units.compared(arm)

        def units_of(number: int, side: Arm, its_items: Flags) -> ArmUnits:
            chosen = units.arms == number
            if items.kept is not None:
                chosen &= items.kept
            counts = items.unit_counts
            return ArmUnits(side, chosen, None if counts is None else counts[its_items])

        self.treated = units_of(arm, items.treated, items.is_treated)
        self.control = units_of(0, items.control, items.is_control)
        self.sides = self.treated, self.control
        self.sizes = self.treated.arm.count, self.control.arm.count

    def select(self, by_unit: Floats) -> Floats:
        """Both arms' values, in reveal order, with no trace of who is in which."""
        return by_unit[self.treated.chosen | self.control.chosen]

    def item_means(self, values: Floats) -> Floats:
        """From a value for each unit that `select` gives."""
        if self.items.unit_counts is None:
            return values
        counts = self.items.unit_counts[self.items.is_treated | self.items.is_control]
        return np.add.reduceat(values, np.cumsum(counts) - counts) / counts
