"""Rows count from their unit's entry up to, but not including, the close or the look."""

import math
from datetime import datetime

import numpy as np

from ...schemas.record import LeftOutReason
from ...schemas.shapes.shape import Shape
from ...schemas.times import microseconds
from ..cells.arms import NO_ARM
from ..cells.times import DAY, TimeReader
from ..formats.raw import Floats, Mask, RawTable, Rows, counted
from ..notes import Notes, to_accept
from .roster import KnownUnits


class Timing:
    """Holds each row's time against its unit's entry and the cutoff.

    `not_entered` marks the units that a look leaves out, since they enter after its date.
    """

    def __init__(
        self, shape: Shape, roster: KnownUnits, until: datetime | None, notes: Notes
    ) -> None:
        self.shape, self.roster, self.notes, self.name = shape, roster, notes, shape.keys.time
        self.cutoff = math.inf if until is None else microseconds(until)
        self._is_look = until is not None and until != shape.plan.closes_at
        self.not_entered = None
        if self._is_look and roster.entered is not None:
            self.not_entered = roster.entered >= self.cutoff
        self._reader = TimeReader(self.name, notes) if self.name else None
        self._on_the_day_of_entry = 0

    def split(
        self, raw: RawTable, unit: Rows, known: Mask, unknown: Mask, wanted: Mask
    ) -> tuple[Floats | None, Mask, Mask, Mask]:
        """The times, and the rows that count, that are early, and that are still unknown.

        Only the rows `wanted` by a metric need a time.
        """
        entered, early = self.roster.entered, np.zeros(raw.rows, dtype=np.bool_)
        if self._reader is None or self.name not in raw.columns:
            if self.not_entered is not None:
                known = self._drop("before-entry", known, self.not_entered[unit.clip(0)], unit)
            return None, known, early, unknown
        times, blank = self._reader.read(raw, known & wanted)
        self._check_blanks(raw, blank & known & wanted)
        known = self._drop("no-time", known, np.isnan(times) & wanted, unit)
        late = times >= self.cutoff
        # Whoever comes after the cutoff need not be in the unit table yet.
        self.notes.leave_out("after-cutoff", np.full((unknown & late).sum(), NO_ARM, np.uint8))
        unknown = unknown & ~late
        if entered is None:
            return times, self._drop("after-cutoff", known, late, unit), early, unknown
        times = times - entered.take(unit, mode="clip")
        if not self.shape.separate and not self._is_look:
            late &= times != 0  # The row that enrols a unit also holds its outcomes.
        if not self.shape.separate and not self.shape.combines_unit_rows:
            known = known & ~late  # The units' reading has counted these.
        known = self._drop("after-cutoff", known, late, unit)
        early = known & (times < 0)
        if self._reader.only_dates:
            self._on_the_day_of_entry += int((early & wanted & (times > -DAY)).sum())
        return times, self._drop("before-entry", known, early, unit), early, unknown

    def finish(self, raw: RawTable) -> None:
        if self._reader and self._reader.only_dates and self._on_the_day_of_entry:
            self.notes.notice(
                "dates-without-times",
                "Outcomes on the day of entry were left out",
                f"{self.name!r} holds dates with no time of day, which count as midnight. So "
                f"{counted(self._on_the_day_of_entry, 'row')} on a unit's first day fell before "
                "its entry, though the event may have come after it.",
                serious=True,
            )
        entered = self.roster.entered
        timed = self.name and self.shape.separate and not self._is_look
        if timed and entered is not None and (late := int((entered >= self.cutoff).sum())):
            self.notes.notice(
                "late-units",
                "Some units entered after the close",
                f"The list of units is fixed, so it keeps the {counted(late, 'unit')} that entered "
                "after the close. None of their rows counts, which pulls the estimates towards 0.",
                serious=True,
            )

    def _drop(self, reason: LeftOutReason, rows: Mask, marks: Mask, unit: Rows) -> Mask:
        if not (marks := marks & rows).any():
            return rows
        self.notes.leave_out(reason, self.roster.arms_of(unit[marks]))
        return rows & ~marks

    def _check_blanks(self, raw: RawTable, blank: Mask) -> None:
        assert self.name is not None
        consequence = f"Rows with no time in {self.name!r} were left out."
        if blank.any() and not self.notes.accepts("blank-times", consequence):
            raw.fault_where(
                blank,
                raw.columns[self.name],
                f"with no time in {self.name!r}",
                "fill in the times. If these rows are no events, such as those that a left join "
                f"adds for units with none, {to_accept('blank-times')}",
            )
