"""Units with more than one row in the unit table."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ...schemas.shapes.shape import Shape
from ...summaries.registry import columns_of
from ..cells.arms import NO_ARM, Arms
from ..cells.ids import refuse_repeats
from ..cells.sorting import SortedIds
from ..formats.fingerprints import hash_text
from ..formats.raw import Floats, Mask, RawTable, Rows, counted
from ..notes import Notes, to_accept

Scalar = TypeVar("Scalar", bound=np.generic)
_TOLERATED_CROSSOVER = 0.01


@dataclass(frozen=True, repr=False)
class UnitRows:
    """The rows that stand for the units. `arms` and `times` have one value a row."""

    raw: RawTable
    ids: SortedIds
    arms: Arms | None
    times: Floats | None

    @cached_property
    def starts(self) -> Rows | None:
        return None if self.ids.first.all() else np.flatnonzero(self.ids.first)

    def reduce(self, how: np.ufunc, by_row: NDArray[Scalar]) -> NDArray[Scalar]:
        """One value a unit, in roster order."""
        values = by_row[self.ids.order]
        return values if self.starts is None else how.reduceat(values, self.starts)

    def agreed(self, by_row: NDArray[Scalar], name: str) -> NDArray[Scalar]:
        """Each unit's value, on which its rows must agree. NaN agrees with any."""
        lowest = self.reduce(np.fmin, by_row)
        if self.starts is not None:
            refuse_repeats(
                self.raw,
                self.ids,
                np.less(lowest, self.reduce(np.fmax, by_row)),
                f"with different values of {name!r}",
                "a unit has one value in this column, from before the assignment; correct the "
                'table, or set time = "column" and repeats = "first" under [units] to use each '
                "unit's earliest row",
            )
        return lowest

    def arm_range(self, among: Mask | None = None) -> tuple[Arms, Arms]:
        """The lowest and the highest arm of each unit's rows."""
        assert self.arms is not None
        arms = self.arms if among is None else np.where(among, self.arms, np.uint8(NO_ARM))
        highest = self.reduce(np.maximum, np.where(arms == NO_ARM, np.uint8(0), arms))
        return self.reduce(np.minimum, arms), highest


def arm_by_unit(rows: UnitRows, arm_count: int) -> Arms | None:
    if rows.arms is None:
        return None
    if rows.starts is None:
        return rows.arms[rows.ids.order]
    lowest, highest = rows.arm_range()
    refuse_repeats(
        rows.raw,
        rows.ids,
        lowest < highest,
        "in both arms" if arm_count == 2 else "in more than one arm",
        "a unit has one arm; take the arms from the system that assigned them. In a log of "
        'exposures, set time = "column" and repeats = "first" under [units] to keep each '
        "unit's first arm",
    )
    return lowest


def refuse_repeated_units(rows: UnitRows, shape: Shape) -> None:
    fix = (
        'keep one row for each unit, or set repeats = "first" under [units] to use its earliest '
        'row (with time = "column" to say which that is)'
    )
    if not shape.separate:
        if all(metric.combine != "refuse" for metric in columns_of(shape.plan)):
            return
        fix += (
            ". If each row is an event of its own, such as an order, set combine on each metric. "
            "Never add up a total that a join has copied into all of a unit's rows"
        )
    repeated = rows.ids.sizes() > 1
    refuse_repeats(rows.raw, rows.ids, repeated, "repeated in more than one row", fix)


def keep_first_rows(rows: UnitRows, shape: Shape, notes: Notes) -> UnitRows:
    """The rows at each unit's earliest time. Without times they all tie, and must agree."""
    raw, ids = rows.raw, rows.ids
    unit = ids.groups()
    # A row with no time is refused already.
    when = np.zeros(raw.rows) if rows.times is None else np.nan_to_num(rows.times)
    first = when == rows.reduce(np.minimum, when)[unit]
    arms = np.full(len(ids.distinct()), NO_ARM, dtype=np.uint8)
    if rows.arms is not None:
        arms = _first_arms(rows, first, notes)
        first &= rows.arms == arms[unit]
        _report_crossovers(rows, notes)
    if not shape.combines_unit_rows:
        notes.leave_out("repeat", np.repeat(arms, ids.sizes() - 1))
    kept = first[ids.order]
    order = ids.order[kept]
    starts = np.diff(unit[order], prepend=-1) > 0
    return UnitRows(
        raw.take(order),
        SortedIds(ids.ids.filter(kept), np.arange(len(order)), starts),
        None if rows.arms is None else rows.arms[order],
        None if rows.times is None else rows.times[order],
    )


def _first_arms(rows: UnitRows, first: Mask, notes: Notes) -> Arms:
    lowest, highest = rows.arm_range(first)
    tied = lowest < highest
    if not tied.any():
        return lowest
    consequence = (
        f"For {counted(int(tied.sum()), 'unit')}, the data do not say which of two arms came "
        "first, and a hash of the id chose between them."
    )
    if not notes.accepts("tied-arms", consequence):
        name = "a more exact time" if rows.times is not None else 'time = "column" under [units]'
        refuse_repeats(
            rows.raw,
            rows.ids,
            tied,
            "in more than one arm, with nothing to say which came first",
            f"give {name}, or {to_accept('tied-arms')} to have a hash of the id choose",
        )
    heads = hash_text(rows.ids.distinct()) >> np.uint64(63) == 1
    return np.where(tied & heads, highest, lowest)


def _report_crossovers(rows: UnitRows, notes: Notes) -> None:
    lowest, highest = rows.arm_range()
    crossed = int((lowest < highest).sum())
    if crossed:
        share = crossed / len(lowest)
        serious = share > _TOLERATED_CROSSOVER
        notes.notice(
            "crossovers",
            "Units seen in more than one arm",
            f"{crossed:,} of {len(lowest):,} units ({share:.1%}) appeared in more than one arm. "
            "Each is analyzed in its first arm."
            + " More than 1% suggests a fault in the assignment, and can hide an effect."
            * serious,
            serious=serious,
        )
