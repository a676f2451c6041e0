"""Rows count from their unit's entry up to, but not including, the close or the look."""

import math
from collections.abc import Mapping
from datetime import datetime

import numpy as np

from ...schemas.record import LeftOutReason
from ...schemas.shapes.shape import Shape
from ...schemas.times import microseconds
from ..cells.arms import NO_ARM
from ..cells.steps import HOUR
from ..cells.times import DAY, TimeReader
from ..cells.where import RowFilter
from ..formats.raw import Floats, Mask, RawTable, Rows, counted
from ..notes import Notes, to_accept
from .entry_clock import EntryClock
from .roster import KnownUnits
from .timeline import Timeline


class Timing:
    """Holds each row's time against its unit's entry and the cutoff.

    `not_entered` marks the units that a look leaves out, since they enter after its date.
    """

    def __init__(
        self, shape: Shape, roster: KnownUnits, until: datetime | None, notes: Notes
    ) -> None:
        self.shape, self.roster, self.notes, self.name = shape, roster, notes, shape.keys.time
        self.cutoff = math.inf if until is None else microseconds(until)
        self.is_look = until is not None and until != shape.plan.closes_at
        self.not_entered = None
        if self.is_look and roster.entered is not None:
            self.not_entered = roster.entered >= self.cutoff
        self._reader = TimeReader(self.name, notes) if self.name else None
        self.clock = None
        if self.name and roster.entered is not None:
            self.clock = EntryClock(self.name, roster.entered, roster, notes)
        self.timeline = Timeline()
        self.has_times = False
        # Whether the outcomes' column of times turns out to be the units' own.
        self.only_entries = self.clock is not None and self.name == shape.plan.units.time

    @property
    def exact(self) -> bool:
        """Whether two events of one unit are unlikely to share a time."""
        return self.clock is not None and self.clock.step < HOUR

    def split(
        self,
        raw: RawTable,
        unit: Rows,
        known: Mask,
        unknown: Mask,
        wanted: Mask,
        chosen: Mapping[RowFilter, Mask],
    ) -> tuple[Floats | None, Mask, Mask, Mask]:
        """The times, and the rows that count, that are early, and that are still unknown.

        Only the rows `wanted` by a metric need a time. `chosen` has each metric's own.
        """
        early = np.zeros(raw.rows, dtype=np.bool_)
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
        self.has_times = True
        if self.clock is None:
            self.timeline.add(times, times, np.zeros_like(known), chosen)
            return times, self._drop("after-cutoff", known, late, unit), early, unknown
        elapsed = self.clock.since_entry(times, unit, known & wanted)
        raw.applied.add("time_step")
        self.timeline.add(times, elapsed, known, chosen)
        self.only_entries = self.only_entries and not elapsed[known].any()
        if not self.shape.separate and not self.is_look:
            late &= elapsed != 0  # The row that enrols a unit also holds its outcomes.
        if not self.shape.separate and not self.shape.combines_unit_rows:
            known = known & ~late  # The units' reading has counted these.
        known = self._drop("after-cutoff", known, late, unit)
        early = known & (elapsed < 0)
        return elapsed, self._drop("before-entry", known, early, unit), early, unknown

    def finish(self, raw: RawTable) -> None:
        if self.clock and self.has_times:
            if self.clock.step == DAY and self.notes.keys.timezone:
                raw.applied.add("timezone")  # It says where the days begin.
            self.clock.finish(raw, self.shape.plan.metrics)
        entered = self.roster.entered
        timed = self.name and self.shape.separate and not self.is_look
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
        self.notes.leave_out(reason, self.roster.arms_of(unit.compress(marks)))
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
