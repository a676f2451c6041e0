"""One metric's way through the table: its rows are chosen, read, and combined by unit."""

from typing import assert_never

import numpy as np

from ...schemas.plan import Metric
from ...schemas.record import LeftOutReason
from ...schemas.shapes.shape import Shape
from ...schemas.windows import window_of
from ...summaries.registry import columns_of
from ..cells.missing_codes import report_likely_code
from ..cells.where import RowFilter
from ..formats.fingerprints import mixed
from ..formats.raw import EXAMPLES, Floats, Hashes, Mask, RawTable, Rows, counted, quote
from ..notes import Notes, listed
from .batch import Batch, cells_of
from .combine import Combiner, Count, Edge, Extreme, Observations, Single, Sum
from .duplicates import Deduplicator
from .event import EventReader
from .notices import report_doubts, report_filled_blanks, report_hidden_rows, report_ties
from .placing import Placer
from .roster import KnownUnits, UnitNumbers
from .status import StatusReader
from .timing import Timing
from .values import CellReader, NumberReader, RowCounter


class MetricReader:
    """Reads one value a unit from one column.

    `columns` are those that it reads, each with whether the table must have it. `blanks` has the
    rows with no value, and `blank_cells` what the first few of them hold.
    """

    def __init__(self, metric: Metric, shape: Shape, roster: KnownUnits, notes: Notes) -> None:
        self.metric, self.shape, self.roster, self.notes = metric, shape, roster, notes
        self.where = RowFilter(metric.where, f"where of metric {metric.name!r}", notes)
        self._cells = _cell_reader(metric, notes)
        self.codes = self._cells.codes
        by_rows = isinstance(self._cells, RowCounter)
        self._column = [] if by_rows and metric.column in metric.where else [metric.column]
        self.columns = {metric.column: not by_rows or metric.column != metric.name}
        self.columns |= dict.fromkeys(metric.where, True)
        units, metrics = len(roster.ids), shape.plan.metrics
        first_row = shape.takes_first_row(metric)
        self.combiner = Edge(units, last=False) if first_row else _combiner(metric, units)
        self._deduplicator = Deduplicator(units) if shape.keys.distinct else None
        # Without filters all metrics drop the same duplicates, which are counted once.
        self._alike = not any(column.where for column in columns_of(shape.plan))
        # Rows are counted for a metric's first column, which has the metric's name.
        self._counts_rows = any(metric.name == other.name for other in metrics)
        self._counts_duplicates = (
            metric.name == metrics[0].name if self._alike else self._counts_rows
        )
        self._window = window_of(metric.window_days)
        # It stands in for a value that is refused or not due, so that no check reports that too.
        self.harmless = float(np.clip(0.0, *metric.limits))
        self.blanks: list[Observations] = []
        self.blank_cells: dict[int, str] = {}
        self._gaps = np.zeros(units, dtype=np.bool_)
        self._rows = 0

    def add(self, batch: Batch) -> Observations:
        """Take in the metric's rows of a batch, and return them."""
        chosen = batch.chosen[self.where]
        if self.metric.where:
            self._leave_out("where", batch.unit.compress(batch.counted & ~chosen))
        used = batch.counted & chosen
        if batch.crossed is not None and self.shape.reads_only_entry(self.metric):
            used &= ~batch.crossed
        if self._deduplicator:
            # A copy counts where its earliest row does, so all are needed until that is known.
            used |= batch.early & chosen
        elif self.metric.window_days is not None and batch.times is not None:
            used = self._in_window(used, batch.unit, batch.times)
        # The cells of strangers show the table's decimal mark and labels as well as any.
        observed = self._read(batch, used | (batch.unknown & chosen))
        if self._deduplicator and batch.events:
            events = batch.events.hashes[observed.row - batch.raw.start]
            self._deduplicator.add(observed.take(events != 0), events[events != 0])
            self._combine(observed.take(self._counts(observed, events == 0)))
        else:
            self._combine(observed)
        return observed

    def finish(self, raw: RawTable, placer: Placer) -> Floats:
        """One value a unit, NaN where it is missing."""
        metric, notes = self.metric, self.notes
        self.where.check_names(raw)
        self._cells.finish(raw)
        if self._deduplicator:
            self._drop_duplicates(raw, self._deduplicator)
        values = self.combiner.result()
        if isinstance(self.combiner, Sum) and self._ties_matter():
            values = self.combiner.without_noise(values)
        strict = not isinstance(metric.missing, float)
        if metric.combine == "any":
            values[np.isnan(values) & ~self._gaps] = 0.0
            values[self._gaps & (values == 0) & strict] = np.nan
        elif strict and isinstance(self.combiner, Sum | Extreme):
            values[self._gaps] = np.nan
        if isinstance(self.combiner, Edge):
            report_ties(raw, metric, self.combiner, placer)
        if metric.where or metric.combine != "refuse":
            report_hidden_rows(raw, metric, placer.hidden_rows[self.where], self._rows, notes)
        report_doubts(metric, self.combiner, self._rows, notes)
        if self._gaps.any():
            report_filled_blanks(metric, int(np.isnan(values[self._gaps]).sum()), notes)
        unguarded = metric.bounds is None or metric.outside == "clip"
        if unguarded and metric.combine not in ("count", "sum"):
            report_likely_code(values, metric.column, notes, serious=True)
        _undo_rounding(values, *metric.limits)
        return values

    def not_due(self, timing: Timing) -> Rows:
        """The units that the analysis leaves out of this metric: at a look, or as unfinished."""
        if self.metric.unfinished == "leave-out" and self.roster.entered is not None:
            return np.flatnonzero(self.roster.entered + self._window.end > timing.cutoff)
        return np.flatnonzero([] if timing.not_entered is None else timing.not_entered)

    def _ties_matter(self) -> bool:
        """Whether the last digit of a sum could put a unit on the other side of something."""
        return any(
            planned.summary == "ranks" or (planned.above, planned.below) != (None, None)
            for planned in self.shape.plan.metrics
            if planned.name == self.metric.name
        )

    def _read(self, batch: Batch, marks: Mask) -> Observations:
        """The values in the marked rows that belong to units."""
        rows = None if marks.all() else np.flatnonzero(marks)
        cells = cells_of(batch.raw, self._column, rows)
        values, refused = self._cells.read(cells)
        values[refused] = self.harmless
        part = slice(None) if rows is None else rows
        observed = Observations(
            batch.unit[part],
            values,
            batch.row[part],
            None if batch.times is None else batch.times[part],
            None if (kinds := self._kinds(batch)) is None else kinds[part],
        )
        if self.metric.missing == "refuse" and len(self.blank_cells) < 1_000:
            for row in np.flatnonzero(np.isnan(values))[:1_000].tolist():
                cell = cells.columns[self.metric.column].cells[row].as_py()
                self.blank_cells[int(observed.row[row])] = quote(cell)
        return observed.take(observed.unit >= 0)

    def _leave_out(self, reason: LeftOutReason, units: UnitNumbers) -> None:
        if self._counts_rows:
            self.notes.leave_out(reason, self.roster.arms_of(units), self.metric.name)

    def _kinds(self, batch: Batch) -> Hashes | None:
        """What tells a copy from another event, where dropping one would change the metric."""
        compared = self._deduplicator or batch.raw.part
        if not compared or self.metric.combine in ("any", "min", "max"):
            return None
        kinds = self.where.kinds(batch.labels_of)
        if batch.events and len(self.shape.keys.distinct_columns) > 1:
            # With part of its id blank, a row is evidently a copy only at the very same time.
            marks = batch.row if batch.times is None else batch.times.view(np.uint64)
            doubts = np.where(batch.events.partly_blank, marks, 0).astype(np.uint64)
            return doubts if kinds is None else mixed(kinds, doubts)
        return kinds

    def _drop_duplicates(self, raw: RawTable, deduplicator: Deduplicator) -> None:
        conflicts: list[list[int]] = []
        for group in deduplicator.groups():
            observed, copies = group.observed, group.copies
            if self._counts_duplicates:
                arms = self.roster.arms_of(
                    observed.unit[copies[self._after_entry(observed)[copies]]]
                )
                self.notes.leave_out("duplicate", arms, None if self._alike else self.metric.name)
            lost = group.differ()
            if observed.time is not None and self.roster.entered is not None:
                start, end = self._window
                lost &= (observed.time[copies] >= start) & (observed.time[copies] < end)
            conflicts += observed.row[np.stack([group.originals, copies], 1)[lost]].tolist()
            originals = np.ones(len(observed.unit), dtype=np.bool_)
            originals[copies] = False
            self._combine(observed.take(self._counts(observed, originals)))
        if conflicts:
            read = dict.fromkeys([*self._column, *self.metric.where])
            raw.fault(
                f"{counted(len(conflicts), 'row')} with the same unit and "
                f"{listed(self.shape.keys.distinct_columns)} as another, which may be another "
                f"event: {self.metric.name!r} reads {listed(read)} there",
                "rows that distinct makes one event must agree, and have no blank in just a part "
                "of it. Correct the table, or list the columns that tell events apart, such as "
                'distinct = ["order_id", "type"]',
                shown=[", ".join(map(raw.locate, pair)) for pair in sorted(conflicts)[:EXAMPLES]],
            )

    def _after_entry(self, observed: Observations) -> Mask:
        if observed.time is None or self.roster.entered is None:
            return np.ones(len(observed.unit), dtype=np.bool_)
        return observed.time >= 0

    def _counts(self, observed: Observations, marks: Mask) -> Mask:
        marks = marks & self._after_entry(observed)
        if self.metric.window_days is None or observed.time is None:
            return marks
        return self._in_window(marks, observed.unit, observed.time)

    def _in_window(self, marks: Mask, unit: UnitNumbers, times: Floats) -> Mask:
        if self._window.start:
            self._leave_out("before-window", unit.compress(marks & (times < self._window.start)))
            marks = marks & (times >= self._window.start)
        self._leave_out("after-window", unit.compress(marks & (times >= self._window.end)))
        return marks & (times < self._window.end)

    def _combine(self, observed: Observations) -> None:
        self._rows += len(observed.unit)
        if (blank := np.isnan(observed.value)).any():
            self._gaps[observed.unit[blank]] = True
            if self.metric.missing == "refuse":
                self.blanks.append(observed.take(blank))
            # With a number for what is missing, a blank row is no observation.
            skipped = isinstance(self.metric.missing, float) and self.metric.combine != "refuse"
            if skipped or isinstance(self.combiner, Sum):
                observed = observed.take(~blank)
        self.combiner.add(observed)


def _undo_rounding(values: Floats, low: float, high: float) -> None:
    """Orders and their refund can add up to -4e-15, here or in a warehouse. That is the bound."""
    slack = min(1e-10 * max(abs(low), abs(high)), 1e-6)
    if np.fmin.reduce(values) < low or np.fmax.reduce(values) > high:
        np.clip(
            values, low, high, out=values, where=(values >= low - slack) & (values <= high + slack)
        )


def _cell_reader(metric: Metric, notes: Notes) -> CellReader:
    if metric.status:
        return StatusReader(metric, notes)
    if metric.events:
        return EventReader(metric, metric.events, notes)
    by_rows = metric.combine in ("count", "any")
    return RowCounter(metric, notes) if by_rows else NumberReader(metric, notes)


def _combiner(metric: Metric, units: int) -> Combiner:
    match metric.combine:
        case "refuse":
            return Single(units)
        case "count":
            return Count(units)
        case "sum" | "mean":
            return Sum(units, mean=metric.combine == "mean")
        case "min":
            return Extreme(units, np.fmin)
        case "max" | "any":
            return Extreme(units, np.fmax)
        case "first" | "last":
            return Edge(units, last=metric.combine == "last")
        case unknown:
            assert_never(unknown)
