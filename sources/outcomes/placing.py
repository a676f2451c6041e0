"""Place each row of the outcome table: whose it is, and whether it falls in the unit's time."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from ...schemas.shapes.shape import Shape
from ...summaries.registry import columns_of
from ..cells.arms import NO_ARM, match_arms, refuse_unplaced
from ..cells.labels import read_labels
from ..cells.where import LabelsOf, RowFilter
from ..formats.header import column_key
from ..formats.raw import Mask, RawTable, Rows
from ..notes import Notes
from ..units.selection import unit_filters
from .batch import Batch, cells_of
from .duplicates import event_ids
from .join import LEFT_OUT, UNKNOWN, Join, Match
from .roster import KnownUnits
from .timing import Timing

_OTHER_DRAW = (
    ". Check that these are this draw's outcomes; if the column holds the treatment that units "
    "really received, rename it"
)


class Placer:
    """Finds each row's unit and time.

    `hidden_rows` counts, for each metric's `where`, the rows that it chooses, that belong to a
    unit, and that `where` under [units] leaves out although they name no other arm or group.
    """

    def __init__(
        self, shape: Shape, roster: KnownUnits, until: datetime | None, notes: Notes
    ) -> None:
        self.shape, self.plan, self.roster, self.notes = shape, shape.plan, roster, notes
        self.join = Join(shape.keys, roster, notes)
        self.timing = Timing(shape, roster, until, notes)
        self._where, self._no_arm = unit_filters(self.plan.units, notes)
        self._arm_given_once = not shape.separate and shape.arm_given_once
        # Then these are the very rows that gave the arms, and their reading has counted them.
        self._gave_the_arms = not shape.separate and self.plan.assigned_elsewhere
        self.hidden_rows: Counter[RowFilter] = Counter()
        self._counted = np.zeros(len(roster.ids), dtype=np.bool_)
        self._counted_rows = 0

    def place(self, match: Match, filters: Sequence[RowFilter]) -> Batch:
        raw, unit, distinct = match.raw, match.unit, self.shape.keys.distinct_columns
        labels_of = LabelsOf(raw)
        chosen = {where: where.marks(labels_of) for where in filters}
        wanted = np.logical_or.reduce(list(chosen.values()))
        in_play = self._of_units(labels_of, unit, chosen)
        if self.shape.combines_unit_rows or not self._gave_the_arms:
            outsiders = int((in_play & (unit == LEFT_OUT)).sum())
            self.notes.leave_out("left-out-unit", np.full(outsiders, NO_ARM, dtype=np.uint8))
        times, counted, early, unknown = self.timing.split(
            raw, unit, in_play & (unit >= 0), in_play & (unit == UNKNOWN), wanted, chosen
        )
        self.join.record(match, unknown, wanted)
        self._counted[unit if counted.all() else unit.compress(counted)] = True
        self._counted_rows += int(counted.sum())
        return Batch(
            raw,
            unit.astype(np.int32),
            np.arange(raw.start, raw.start + raw.rows, dtype=np.uint32),
            times,
            counted,
            early,
            unknown,
            chosen,
            labels_of,
            event_ids(raw, distinct, counted & wanted) if distinct else None,
            self._check_arms(raw, unit, counted | early),
        )

    def finish(self, raw: RawTable) -> bool:
        """Whether the ids can be trusted, so that a unit with no row is worth a word."""
        self.timing.finish(raw)
        return self.join.finish(raw)

    def repeated_rows(self) -> int:
        if all(map(self.shape.takes_first_row, columns_of(self.plan))):
            return 0
        return self._counted_rows - int(self._counted.sum())

    def _of_units(self, labels_of: LabelsOf, unit: Rows, chosen: dict[RowFilter, Mask]) -> Mask:
        """In a table with units and outcomes, the rows that the unit filters let through."""
        marks, present = np.ones(len(unit), dtype=np.bool_), labels_of.raw.columns.keys()
        if self.shape.separate:
            return marks
        if present >= self._where.names.keys():
            marks &= self._where.marks(labels_of)
            self._count_hidden(labels_of, ~marks & (unit >= 0), chosen)
        if self._no_arm.names and present >= self._no_arm.names.keys():
            no_arm = self._no_arm.marks(labels_of)
            if self._arm_given_once:
                no_arm &= ~(labels_of.any_blank(self._no_arm.names) & (unit >= 0))
            marks &= ~no_arm
        return marks

    def _count_hidden(self, labels_of: LabelsOf, rows: Mask, chosen: dict[RowFilter, Mask]) -> None:
        if not rows.any():
            return
        # A blank is no other group: a long table often names the site in a unit's first row only.
        names = {*self._where.names, self.shape.arm_column} & labels_of.raw.columns.keys()
        blank, keys = labels_of.any_blank(names), set(map(column_key, self._where.names))
        for where, marks in chosen.items():
            same_column = not keys.isdisjoint(map(column_key, where.names))
            self.hidden_rows[where] += int((rows & marks & (blank | same_column)).sum())

    def _check_arms(self, raw: RawTable, unit: Rows, known: Mask) -> Mask | None:
        """Mark the rows that name another arm than their unit's, or none where they may."""
        name, plan, arms = self.shape.arm_column, self.plan, self.roster.arms
        if self.roster.assignment is None or name not in raw.columns:
            return None
        rows = np.flatnonzero(known)
        part = cells_of(raw, [name], rows)
        labels = read_labels(part.columns[name], plan.design.control)
        named = match_arms(labels, arms, self.notes)
        if self._gave_the_arms:  # In any other table, other labels are none of our business.
            refuse_unplaced(part, name, labels, arms, named, allow_blanks=self._arm_given_once)
        crossed = np.zeros(raw.rows, dtype=np.bool_)
        crossed[rows] = (named != self.roster.arms_of(unit[rows])) & (named != NO_ARM)
        if not (plan.assigned_elsewhere and plan.units.repeats == "first"):
            raw.fault_where(
                crossed,
                raw.columns[name],
                f"where {name!r} differs from the registered assignment",
                "give the arms as they were registered"
                + (_OTHER_DRAW if self.shape.keys.id else ", with the rows in the same order"),
            )
        if self._arm_given_once:
            crossed[rows] |= named == NO_ARM
        return crossed
