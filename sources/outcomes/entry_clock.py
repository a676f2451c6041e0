"""Count the outcomes' times from each unit's entry, though either may have been cut.

A row whose time was cut stands for its whole step. So it counts if its unit entered in that step,
and windows start with the step. That treats all arms alike, where dropping it would lose the very
events that follow a treatment at once.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...schemas.plan import Metric
from ...schemas.windows import window_of
from ..cells.steps import (
    HOUR,
    MINUTE,
    STEP_NAMES,
    STEPS,
    UNCUT,
    cut,
    off_step,
    on_the_clock,
    step_of,
)
from ..cells.times import DAY, SECOND
from ..formats.raw import Floats, Mask, RawTable, Rows, counted
from ..notes import Notes
from .roster import KnownUnits

# Fewer rows than this may fall on a step by chance.
_ENOUGH_ROWS = 20
_SUSPECTED_STEPS = SECOND, MINUTE, 5 * MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR, DAY
_SAY_THE_STEP = (
    'say what they were cut to, beside source or query: time_step = "second", "minute", "hour" or '
    '"day", with the timezone in which those begin. If they are exact, use "second". For '
    "any other step, such as 15 minutes, export exact times"
)


def _by_hour(times: Floats) -> Rows:
    return np.bincount((times % DAY // HOUR).astype(np.intp), minlength=24)


class EntryClock:
    """Counts from the entry in whole steps: `time_step`, or else the `step` all times fall on."""

    def __init__(self, name: str, entered: Floats, roster: KnownUnits, notes: Notes) -> None:
        self.name, self.notes, self._entered = name, notes, entered
        self._zone, self._stated = notes.keys.timezone, STEPS.get(notes.keys.time_step or "")
        self.step = self._stated or min(notes.shown["step"], default=DAY)
        self._starts = {UNCUT: entered}
        self.entry_step = STEPS.get(roster.keys.time_step or "", UNCUT)
        if not roster.keys.time_step and np.ptp(entered):
            self.entry_step = step_of(entered, roster.keys.timezone)
        self._rows = self._early_rows = self._in_step_of_entry = 0
        self._stamps = np.empty(0)  # The different times, while they fall on few times of day.
        self._just_before: Counter[tuple[int, bool]] = Counter()
        self._day_before = np.zeros(24, int)  # Rows dated the day before, by the hour of entry.

    def since_entry(self, times: Floats, unit: Rows, wanted: Mask) -> Floats:
        """`wanted` marks the rows that belong to a unit and that some metric chooses."""
        chosen = times.compress(wanted)
        self._rows += len(chosen)
        if not self._stated and len(chosen):
            self.step = step_of(chosen, self._zone, self.step)
            self.notes.shown["step"].add(self.step)
            self.notes.assume("step", self.step)
        if (self._stated or self.step >= MINUTE) and len(np.unique(self._stamps % DAY)) <= 2:
            clock = on_the_clock(pd.unique(chosen[~np.isnan(chosen)]), self._zone)
            self._stamps = np.union1d(self._stamps, clock)
        if self.step not in self._starts:
            starts = cut(self._entered, self.step, self._zone)
            self._starts[self.step] = self._entered if (starts == self._entered).all() else starts
        starts = self._starts[self.step]
        whole_steps = cut(times, self.step, self._zone) if self._stated else times
        elapsed = whole_steps - starts.take(unit, mode="clip")
        if self.step == DAY and self._zone:  # Where the clocks change, a day has 23 or 25 hours.
            elapsed = np.rint(elapsed / DAY) * DAY
        if starts is not self._entered:
            self._in_step_of_entry += int((wanted & (elapsed == 0)).sum())
        rows = np.flatnonzero(wanted & (elapsed < 0))
        self._early_rows += len(rows)
        rows = rows[elapsed[rows] >= -DAY]
        self._see_early_rows(on_the_clock(times[rows], self._zone), -elapsed[rows])
        if self.step == DAY:
            self._day_before += _by_hour(self._entered[unit[rows]])
        return elapsed

    def finish(self, raw: RawTable, metrics: Sequence[Metric]) -> None:
        self._refuse_unknown_step(raw)
        if self.step == DAY and not self._zone:
            self._notice_local_days()
        if self._in_step_of_entry:
            step = STEP_NAMES[self.step]
            self.notes.notice(
                "cut-times",
                f"Times are known only to the {step}",
                f"Rows in the {step} of a unit's entry count, though some may have come before "
                f"it, and windows start with that {step}. In {self.name!r}, that concerns "
                f"{counted(self._in_step_of_entry, 'row')}, and all arms alike.",
            )
        for metric in metrics:
            if metric.window_days is not None and (self._stated or self._rows >= _ENOUGH_ROWS):
                self._check_window(raw, metric)

    def _see_early_rows(self, clock: Floats, before: Floats) -> None:
        """Among the rows less than a step before their entry, count those that fall on it."""
        for step in _SUSPECTED_STEPS:
            if step >= 4 * self.step and not self._stated:
                off = off_step(clock[before < step], step)
                self._just_before.update({(step, False): off.sum(), (step, True): (~off).sum()})

    def _refuse_unknown_step(self, raw: RawTable) -> None:
        counts, hours = self._just_before, set((self._stamps % DAY).tolist())
        if any(counts[s, True] >= max(_ENOUGH_ROWS, counts[s, False]) for s in _SUSPECTED_STEPS):
            cause = f"many times in {self.name!r} seem cut, and so fall just before their entry"
            raw.fault(cause, _SAY_THE_STEP)
        if self._rows < _ENOUGH_ROWS or not 0 < len(hours) <= 2:
            return
        # Local midnights, written in UTC, fall on one or two times of day.
        unplaced = counts[DAY, False] or (self._stated == DAY and not self._zone)
        if hours != {0} and unplaced and len(np.unique(self._entered % DAY)) > 2:
            cause = f"the times in {self.name!r} seem to be days, but do not begin at midnight"
            raw.fault(cause, _SAY_THE_STEP)
        days = np.diff(self._stamps) / DAY
        periodic = len(days) and ((days % 7 == 0) | ((days >= 28) & (days <= 31))).all()
        staggered = len(np.unique(self._entered // DAY % 7)) > 2
        if periodic and staggered and self._early_rows and not self._stated:
            raw.fault(
                f"the dates in {self.name!r} seem to be weeks or months, unlike the entries",
                'export the rows by day. If these are the very days, set time_step = "day"',
            )

    def _notice_local_days(self) -> None:
        """West of UTC, whoever enters early in the UTC day has rows dated the day before."""
        entries = _by_hour(self._entered)
        # Not the first hour, whose visits may have begun before midnight.
        early, late = self._day_before[1:10].sum(), self._day_before[12:].sum()
        expected = (late + 1) * entries[1:10].sum() / max(1, entries[12:].sum())
        if entries[12:].any() and early >= max(_ENOUGH_ROWS / 2, 5 * expected):
            self.notes.notice(
                "zone-assumed",
                "The two tables may keep different clocks",
                f"The dates in {self.name!r} were taken for days in UTC, but seem to be local. "
                f"If so, {counted(int(early), 'row')} on the day of a unit's entry were left out "
                "as earlier. Ask the team to name their zone with timezone.",
                serious=True,
            )

    def _check_window(self, raw: RawTable, metric: Metric) -> None:
        (start, end), step = window_of(metric.window_days), max(self.step, self.entry_step)
        if 10 * step > end - start and (start % step or end % step):
            raw.fault(
                f"window_days of {metric.name!r} ends or starts within a {STEP_NAMES[step]}, but "
                f"{'the entries' if step > self.step else repr(self.name)} give only whole ones",
                'export exact times. If these are exact, set time_step = "second" beside source',
            )
        elif self.entry_step > max(self.step, (end - start) / 10):
            self.notes.notice(
                "cut-entries",
                f"Entries are known only to the {STEP_NAMES[step]}",
                f"The window of {metric.name!r} counts from the start of that {STEP_NAMES[step]}, "
                f"so up to {step / (end - start):.0%} of it is misplaced, in all arms alike.",
                serious=2 * step > end - start,
            )
