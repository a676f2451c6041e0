"""One metric's way through the table: its rows are chosen, read, and combined by unit."""

from dataclasses import replace
from typing import assert_never

import numpy as np

from ...schemas.plan import Metric
from ...schemas.record import LeftOutReason
from ...schemas.shapes.shape import Shape
from ...summaries.registry import columns_of
from ..cells.times import DAY
from ..cells.where import RowFilter
from ..formats.raw import EXAMPLES, Floats, Mask, RawTable, counted, quote
from ..notes import Notes
from .batch import Batch, cells_of
from .combine import Combiner, Count, Deduplicator, Edge, Extreme, Observations, Single, Sum
from .event import EventReader
from .notices import report_doubts, report_hidden_rows, report_ties
from .placing import Placer
from .roster import KnownUnits, UnitNumbers
from .status import StatusReader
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
        self._window = np.inf if metric.window_days is None else round(metric.window_days * DAY)
        self._untimed: Edge | None = None
        self._ordered = True
        self.blanks: list[Observations] = []
        self.blank_cells: dict[int, str] = {}
        self._gaps = np.zeros(units, dtype=np.bool_)
        self._rows = 0

    def add(self, batch: Batch) -> Mask:
        """Take in the metric's rows of a batch, and return those that will count."""
        chosen = batch.chosen[self.where]
        if self.metric.where:
            self._leave_out("where", batch.unit[batch.counted & ~chosen])
        used = batch.counted & chosen
        if batch.crossed is not None and self.shape.reads_only_entry(self.metric):
            used &= ~batch.crossed
        if self._deduplicator:
            # A copy counts where its earliest row does, so all are needed until that is known.
            read = used | (batch.early & chosen)
        else:
            if self.metric.window_days is not None and batch.times is not None:
                after = used & (batch.times >= self._window)
                self._leave_out("after-window", batch.unit[after])
                used &= ~after
            read = used
        self._ordered = batch.raw.ordered
        # The cells of strangers show the table's decimal mark and labels as well as any.
        observed = self._read(batch, read | (batch.unknown & chosen))
        if self._deduplicator and observed.event is not None:
            self._deduplicator.add(observed.take(observed.event != 0))
            observed = self._in_window(observed.take(observed.event == 0))
        self._combine(observed)
        return used

    def finish(self, raw: RawTable, placer: Placer) -> Floats:
        """One value a unit, NaN where it is missing."""
        metric, notes = self.metric, self.notes
        self.where.check_names(raw)
        self._cells.finish(raw)
        if self._deduplicator:
            self._drop_duplicates(raw, self._deduplicator)
        values = self.combiner.result()
        strict = not isinstance(metric.missing, float)
        if metric.combine == "any":
            values[np.isnan(values) & ~self._gaps] = 0.0
            values[self._gaps & (values == 0) & strict] = np.nan
        elif strict and isinstance(self.combiner, Sum | Extreme):
            values[self._gaps] = np.nan
        if isinstance(self.combiner, Edge):
            report_ties(raw, metric, self.combiner, self._untimed, self.roster, notes)
        if metric.where or metric.combine != "refuse":
            report_hidden_rows(raw, metric, placer.hidden_rows[self.where], self._rows, notes)
        report_doubts(metric, self.combiner, self._rows, placer, notes)
        return values

    def _read(self, batch: Batch, marks: Mask) -> Observations:
        """The values in the marked rows that belong to units."""
        rows = None if marks.all() else np.flatnonzero(marks)
        cells = cells_of(batch.raw, self._column, rows)
        values, refused = self._cells.read(cells)
        # A harmless value, so that a refused cell is not reported again as missing.
        values[refused] = np.clip(0.0, *self.metric.limits)
        part = slice(None) if rows is None else rows
        observed = Observations(
            batch.unit[part],
            values,
            batch.row[part],
            None if batch.times is None else batch.times[part],
            None if batch.events is None else batch.events[part],
        )
        if self.metric.missing == "refuse" and len(self.blank_cells) < 1_000:
            for row in np.flatnonzero(np.isnan(values))[:1_000].tolist():
                cell = cells.columns[self.metric.column].cells[row].as_py()
                self.blank_cells[int(observed.row[row])] = quote(cell)
        return observed.take(observed.unit >= 0)

    def _leave_out(self, reason: LeftOutReason, units: UnitNumbers) -> None:
        if self._counts_rows:
            self.notes.leave_out(reason, self.roster.arms_of(units), self.metric.name)

    def _drop_duplicates(self, raw: RawTable, deduplicator: Deduplicator) -> None:
        for observed, duplicate in deduplicator.groups():
            if self._counts_duplicates:
                arms = self.roster.arms_of(observed.unit[duplicate & self._after_entry(observed)])
                self.notes.leave_out("duplicate", arms, None if self._alike else self.metric.name)
            self._combine(self._in_window(observed.take(~duplicate)))
        if deduplicator.conflicts:
            pairs = np.concatenate(deduplicator.conflicts)
            raw.fault(
                f"{counted(len(pairs), 'row')} with the same unit and "
                f"{self.shape.keys.distinct!r} as another row, but a different "
                f"{self.metric.column!r}",
                "rows with one value of distinct are one event, and must agree; correct the table, "
                "or name a column that differs between events",
                shown=[", ".join(map(raw.locate, pair)) for pair in pairs[:EXAMPLES].tolist()],
            )

    def _after_entry(self, observed: Observations) -> Mask:
        if observed.time is None or self.roster.entered is None:
            return np.ones(len(observed.unit), dtype=np.bool_)
        return observed.time >= 0

    def _in_window(self, observed: Observations) -> Observations:
        observed = observed.take(self._after_entry(observed))
        if observed.time is None:
            return observed
        self._leave_out("after-window", observed.unit[observed.time >= self._window])
        return observed.take(observed.time < self._window)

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
        if isinstance(self.combiner, Edge) and observed.time is None:
            self._untimed = self._untimed or Edge(len(self._gaps), last=False)
            self._untimed.add(replace(observed, value=np.nan_to_num(observed.value, nan=np.inf)))
            observed = replace(observed, time=observed.row.astype(np.float64) * self._ordered)
        self.combiner.add(observed)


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
