"""What the readers may ask about the way a plan's tables hold its outcomes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from ..plan import Metric, Outcomes, Plan

# Columns by name, each with whether the table must have it.
Needs = dict[str, bool]


@dataclass(frozen=True)
class Shape(ABC):
    plan: Plan
    # Whether the outcomes have a table of their own, to which the keys of [units] do not apply.
    separate: ClassVar[bool]

    @abstractmethod
    def fits(self) -> bool:
        """Whether the plan describes this shape."""

    @property
    @abstractmethod
    def keys(self) -> Outcomes:
        """The keys of [outcomes], with what [units] supplies filled in."""

    @property
    @abstractmethod
    def row_columns(self) -> Needs:
        """The columns that say whose an outcome's row is, and whether it counts."""

    @property
    def combines_unit_rows(self) -> bool:
        """Whether a unit's later rows in the unit table go into its outcomes."""
        return False

    def takes_first_row(self, metric: Metric) -> bool:
        """Whether the earliest of a unit's rows gives the value, with no word from `combine`."""
        return False

    def reads_only_entry(self, metric: Metric) -> bool:
        """Whether the metric passes over all of a unit's rows but the one that enrols it."""
        return False

    @property
    def arm_given_once(self) -> bool:
        """Whether a unit's other rows may leave the arm blank, as REDCap's later visits do."""
        units = self.plan.units
        long = units.repeats == "first" or self.combines_unit_rows or "" in units.not_randomized
        return bool(units.id and units.arm and long)

    @property
    def arm_column(self) -> str:
        """Where the outcomes may repeat each unit's arm. `assign --out` calls it "arm"."""
        return self.plan.units.arm or "arm"

    @property
    def earlier_columns(self) -> tuple[str, ...]:
        """The columns that describe a unit before its assignment."""
        plan, design = self.plan, self.plan.design
        names = (*plan.baseline_columns, *plan.subgroups, *design.strata, design.cluster)
        return tuple(dict.fromkeys(filter(None, names)))

    @property
    def unit_columns(self) -> tuple[str, ...]:
        """What the unit table must have, beside its column of times."""
        units = self.plan.units
        names = (units.id, units.arm, *self.earlier_columns, *units.where)
        return tuple(dict.fromkeys(filter(None, names)))


def needs(*wanted: tuple[str | None, bool]) -> Needs:
    """Merge columns that are wanted more than once, and drop those that the plan leaves unnamed."""
    required = {name for name, must in wanted if must}
    return {name: name in required for name, _ in wanted if name}
