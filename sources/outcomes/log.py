"""Place each row of the outcome table: whose it is, and whether it falls in the unit's time."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.plan import Plan
from ..cells.arms import NO_ARM, Arms, match_arms, read_arms
from ..cells.ids import AS_TEXT, rounded_ids
from ..cells.labels import read_labels
from ..cells.numerals import MISSING_MARKERS
from ..cells.where import LabelsOf, RowFilter
from ..formats.fingerprints import hash_text
from ..formats.header import column_key
from ..formats.raw import Hashes, Mask, RawTable, Rows, flags
from ..notes import Notes
from ..units.enrolment import arm_may_be_given_once, unit_filters
from .batch import Batch, cells_of
from .join import LEFT_OUT, UNKNOWN, Join, Match
from .roster import Roster
from .timing import Timing

# Trackers write these for an id that was not sent. Taken as one id, they would merge events.
_NO_EVENT_ID = [*MISSING_MARKERS, "(not set)", "(none)", "undefined", "unknown"]
_OTHER_DRAW = (
    ". Check that these are this draw's outcomes; if the column holds the treatment that units "
    "really received, rename it"
)


class Log:
    """`columns` are those that it reads, each with whether the table must have it.

    `hidden_rows` counts, for each metric's `where`, the rows that it chooses, that belong to a
    unit, and that `where` under [units] leaves out although they name no other arm or group.
    """

    def __init__(self, plan: Plan, roster: Roster, until: datetime | None, notes: Notes) -> None:
        self.plan, self.roster, self.notes = plan, roster, notes
        units, outcomes = plan.units, plan.outcomes
        self.id_name = (outcomes and outcomes.id) or units.id
        self.join = Join(self.id_name, roster, plan, notes)
        self.timing = Timing(plan, roster, until, notes)
        self.time_name, self.not_entered = self.timing.name, self.timing.not_entered
        self._arm_name = None if roster.assignment is None else units.arm or "arm"
        self._distinct = outcomes.distinct if outcomes else None
        self._where, self._no_arm = unit_filters(units)
        self._arm_given_once = outcomes is None and arm_may_be_given_once(plan)
        self.hidden_rows: Counter[RowFilter] = Counter()
        self._counted = np.zeros(len(roster.ids), dtype=np.bool_)
        self._counted_rows = 0
        # Where rows are numbered, the arms are the only sign that they are still in order.
        required = [self.id_name or self._arm_name, self._distinct]
        optional = [self._arm_name]
        if outcomes is None:
            # With a draw made here, --outcomes may bring a table without the units' columns.
            (required if plan.assigned_elsewhere else optional).extend([*units.where, units.time])
        else:
            required.append(outcomes.time)
        self.columns = {name: name in required for name in (*required, *optional) if name}

    def place(self, match: Match, filters: Sequence[RowFilter]) -> Batch:
        raw, unit = match.raw, match.unit
        labels_of = LabelsOf(raw)
        chosen = {where: where.marks(labels_of) for where in filters}
        wanted = np.logical_or.reduce(list(chosen.values()))
        in_play = self._of_units(labels_of, unit, chosen)
        if self.plan.outcomes or self.plan.combines_unit_rows or not self.plan.assigned_elsewhere:
            outsiders = int((in_play & (unit == LEFT_OUT)).sum())
            self.notes.leave_out("left-out-unit", np.full(outsiders, NO_ARM, dtype=np.uint8))
        times, counted, early, unknown = self.timing.split(
            raw, unit, in_play & (unit >= 0), in_play & (unit == UNKNOWN), wanted
        )
        self.join.record(match, unknown, wanted)
        self._counted[unit if counted.all() else unit[counted]] = True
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
            self._events(raw, counted & wanted),
            self._check_arms(raw, unit, counted | early),
        )

    def finish(self, raw: RawTable) -> bool:
        """Whether the ids can be trusted, so that a unit with no row is worth a word."""
        self.timing.finish(raw)
        return self.join.finish(raw)

    def repeated_rows(self) -> int:
        plan = self.plan
        if plan.outcomes is None and plan.units.repeats == "first" and not plan.combines_unit_rows:
            return 0
        return self._counted_rows - int(self._counted.sum())

    def _of_units(self, labels_of: LabelsOf, unit: Rows, chosen: dict[RowFilter, Mask]) -> Mask:
        """In a table with units and outcomes, the rows that the unit filters let through."""
        raw = labels_of.raw
        marks = np.ones(raw.rows, dtype=np.bool_)
        if self.plan.outcomes is None:
            if raw.columns.keys() >= self._where.names.keys():
                marks &= self._where.marks(labels_of)
                self._count_hidden(labels_of, ~marks & (unit >= 0), chosen)
            if self._no_arm.names and raw.columns.keys() >= self._no_arm.names.keys():
                no_arm = self._no_arm.marks(labels_of)
                if self._arm_given_once:
                    no_arm &= ~(_any_blank(labels_of, self._no_arm.names) & (unit >= 0))
                marks &= ~no_arm
        return marks

    def _count_hidden(self, labels_of: LabelsOf, rows: Mask, chosen: dict[RowFilter, Mask]) -> None:
        if not rows.any():
            return
        # A blank is no other group: a long table often names the site in a unit's first row only.
        blank = _any_blank(labels_of, self._where.names)
        if self._arm_name is not None and self._arm_name in labels_of.raw.columns:
            blank |= labels_of[self._arm_name].blank_rows()
        keys = set(map(column_key, self._where.names))
        for where, marks in chosen.items():
            same_column = not keys.isdisjoint(map(column_key, where.names))
            self.hidden_rows[where] += int((rows & marks & (blank | same_column)).sum())

    def _events(self, raw: RawTable, used: Mask) -> Hashes | None:
        if self._distinct is None:
            return None
        column = raw.columns[self._distinct]
        text = column.text().fill_null("").combine_chunks()
        raw.fault_where(
            rounded_ids(text) & used,
            column,
            f"where {self._distinct!r} has lost digits, so that different events look the same",
            AS_TEXT,
        )
        hashes = hash_text(text)
        short = np.flatnonzero(pc.binary_length(text).to_numpy() <= max(map(len, _NO_EVENT_ID)))
        markers = pa.array(_NO_EVENT_ID, pa.large_string())
        hashes[short[flags(pc.is_in(pc.utf8_lower(text.take(short)), markers))]] = 0
        return hashes

    def _check_arms(self, raw: RawTable, unit: Rows, known: Mask) -> Mask | None:
        name, plan, arms = self._arm_name, self.plan, self.roster.arms
        if name is None or name not in raw.columns:
            return None
        rows = np.flatnonzero(known)
        part = cells_of(raw, [name], rows)
        labels = read_labels(part.columns[name], plan.design.control)
        if plan.outcomes is None and plan.assigned_elsewhere:
            found: Arms = read_arms(part, name, labels, arms, allow_blanks=self._arm_given_once)
        else:  # The plan does not name this column, so other labels are none of our business.
            found = match_arms(labels, arms)
        crossed = np.zeros(raw.rows, dtype=np.bool_)
        crossed[rows] = (found != self.roster.arms_of(unit[rows])) & (found != NO_ARM)
        if not (plan.assigned_elsewhere and plan.units.repeats == "first"):
            raw.fault_where(
                crossed,
                raw.columns[name],
                f"where {name!r} differs from the registered assignment",
                "give the arms as they were registered"
                + (_OTHER_DRAW if self.id_name else ", with the rows in the same order"),
            )
        if self._arm_given_once:
            crossed[rows] |= found == NO_ARM
        return crossed


def _any_blank(labels_of: LabelsOf, names: Iterable[str]) -> Mask:
    marks = np.zeros(labels_of.raw.rows, dtype=np.bool_)
    for name in names:
        marks |= labels_of[name].blank_rows()
    return marks
