"""One metric's way through the table: its rows are chosen, read, and combined by unit."""

from dataclasses import dataclass, replace
from typing import assert_never

import numpy as np

from ...schemas.plan import Metric, Plan
from ...schemas.record import LeftOutReason
from ..cells.numerals import Numerals
from ..cells.times import DAY
from ..cells.where import RowFilter
from ..formats.raw import EXAMPLES, Floats, Mask, RawTable, Rows, counted, quote
from ..notes import Notes
from ..units.enrolment import arm_may_be_given_once, metric_reads_other_rows
from .batch import Batch, cells_of
from .combine import Combiner, Count, Deduplicator, Edge, Extreme, Observations, Single, Sum
from .event import EventReader
from .log import Log
from .notices import report_doubts, report_hidden_rows, report_ties
from .roster import Roster, Units
from .values import MissingCodes, NumberReader, RowCounter


@dataclass(frozen=True, repr=False)
class Piece:
    """A metric's `rows` of a batch, and their `cells`. `used` marks those that will count."""

    batch: Batch
    rows: Rows | None
    cells: RawTable
    used: Mask
    numerals: Numerals | None


class MetricReader:
    """`blanks` has the rows with no value, and `blank_cells` what the first few of them hold."""

    def __init__(self, metric: Metric, plan: Plan, roster: Roster, notes: Notes) -> None:
        self.metric, self.roster, self.notes = metric, roster, notes
        self.where = RowFilter(metric.where, f"where of metric {metric.name!r}")
        self._codes = MissingCodes(metric)
        self.columns = dict.fromkeys(metric.where, True)
        self._cells: EventReader | NumberReader | RowCounter
        if metric.event is not None:
            self._cells = EventReader(metric, metric.event, self._codes, notes)
        elif metric.combine in ("count", "any"):
            self._cells = RowCounter(metric, self._codes, notes)
        else:
            self._cells = NumberReader(metric, self._codes, notes)
        by_rows = isinstance(self._cells, RowCounter)
        self._column = [] if by_rows and metric.column in metric.where else [metric.column]
        self.columns.setdefault(metric.column, not by_rows or metric.column != metric.name)

        units = len(roster.ids)
        first_row = plan.outcomes is None and plan.units.repeats == "first"
        self._from_first_row = first_row and metric.combine == "refuse"
        long_table = first_row or (plan.outcomes is None and arm_may_be_given_once(plan))
        self._from_enrolling_row = long_table and not metric_reads_other_rows(metric)
        self.combiner = (
            Edge(units, last=False) if self._from_first_row else _combiner(metric, units)
        )
        self._distinct = plan.outcomes.distinct if plan.outcomes else None
        self._deduplicator = Deduplicator(units) if self._distinct else None
        # Without filters all metrics drop the same duplicates, which are counted once.
        self._alike = not any(other.where for other in plan.metrics)
        self._counts_duplicates = not self._alike or metric is plan.metrics[0]
        self._window = np.inf if metric.window_days is None else round(metric.window_days * DAY)
        self._untimed: Edge | None = None
        self._ordered = True
        self._unsettled: list[Observations] = []
        self.blanks: list[Observations] = []
        self.blank_cells: dict[int, str] = {}
        self._gaps = np.zeros(units, dtype=np.bool_)
        self._rows = 0

    def choose(self, batch: Batch) -> Piece:
        raw, chosen = batch.raw, batch.chosen[self.where]
        if self.metric.where:
            self._leave_out("where", batch.unit[batch.counted & ~chosen])
        used = batch.counted & chosen
        if self._from_enrolling_row and batch.crossed is not None:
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
        # The cells of strangers show the table's decimal mark and labels as well as any.
        read = read | (batch.unknown & chosen)
        rows = None if read.all() else np.flatnonzero(read)
        cells = cells_of(raw, self._column, rows)
        started = self._cells.start(cells) if isinstance(self._cells, NumberReader) else None
        self._ordered = raw.ordered
        return Piece(batch, rows, cells, used, started)

    def add(self, piece: Piece) -> None:
        batch, cells = piece.batch, piece.cells
        if isinstance(self._cells, EventReader):
            values = self._cells.read(cells)
        else:
            if isinstance(self._cells, NumberReader):
                assert piece.numerals is not None
                values, refused = self._cells.read(cells, piece.numerals)
            else:
                values, refused = self._cells.read(cells)
            # A harmless value, so that a refused cell is not reported again as missing.
            values[refused] = np.clip(0.0, *self.metric.bounds)
        rows = slice(None) if piece.rows is None else piece.rows
        found = Observations(
            batch.unit[rows],
            values,
            batch.row[rows],
            None if batch.times is None else batch.times[rows],
            None if batch.events is None else batch.events[rows],
        )
        if self.metric.missing == "refuse" and len(self.blank_cells) < 1_000:
            for row in np.flatnonzero(np.isnan(values))[:1_000].tolist():
                cell = cells.columns[self.metric.column].cells[row].as_py()
                self.blank_cells[int(found.row[row])] = quote(cell)
        found = found.take(found.unit >= 0)
        if isinstance(self._cells, EventReader) and (unsettled := found.value > 1).any():
            self._unsettled.append(found.take(unsettled))
            found = found.take(~unsettled)
        self._route(found)

    def finish(self, raw: RawTable, log: Log) -> Floats:
        """One value a unit, NaN where it is missing."""
        metric = self.metric
        self.where.check_names(raw, self.notes)
        if isinstance(self._cells, EventReader):
            scores = self._cells.finish(raw)
            for found in self._unsettled:
                values = np.select([found.value == key for key in scores], list(scores.values()))
                self._route(replace(found, value=values))
        else:
            self._cells.finish(raw)
        self._codes.report(self.notes)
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
            report_ties(raw, metric, self.combiner, self._untimed, self.roster, self.notes)
        report_hidden_rows(raw, metric, log.hidden_rows[self.where], self._rows, self.notes)
        report_doubts(metric, self.combiner, self._rows, log, self.notes)
        return values

    def _leave_out(self, reason: LeftOutReason, units: Units) -> None:
        self.notes.leave_out(reason, self.roster.arms_of(units), self.metric.name)

    def _route(self, found: Observations) -> None:
        if self._deduplicator is None:
            self._combine(found)
            return
        assert found.event is not None
        self._deduplicator.add(found.take(found.event != 0))
        self._combine(self._in_window(found.take(found.event == 0)))

    def _drop_duplicates(self, raw: RawTable, deduplicator: Deduplicator) -> None:
        for found, duplicate in deduplicator.groups():
            if self._counts_duplicates:
                arms = self.roster.arms_of(found.unit[duplicate & self._after_entry(found)])
                self.notes.leave_out("duplicate", arms, None if self._alike else self.metric.name)
            self._combine(self._in_window(found.take(~duplicate)))
        if deduplicator.conflicts:
            pairs = np.concatenate(deduplicator.conflicts)
            raw.fault(
                f"{counted(len(pairs), 'row')} with the same unit and {self._distinct!r} as "
                f"another row, but a different {self.metric.column!r}",
                "rows with one value of distinct are one event, and must agree; correct the table, "
                "or name a column that differs between events",
                shown=[", ".join(map(raw.locate, pair)) for pair in pairs[:EXAMPLES].tolist()],
            )

    def _after_entry(self, found: Observations) -> Mask:
        if found.time is None or self.roster.entered is None:
            return np.ones(len(found.unit), dtype=np.bool_)
        return found.time >= 0

    def _in_window(self, found: Observations) -> Observations:
        found = found.take(self._after_entry(found))
        if found.time is None:
            return found
        self._leave_out("after-window", found.unit[found.time >= self._window])
        return found.take(found.time < self._window)

    def _combine(self, found: Observations) -> None:
        self._rows += len(found.unit)
        if (blank := np.isnan(found.value)).any():
            self._gaps[found.unit[blank]] = True
            if self.metric.missing == "refuse":
                self.blanks.append(found.take(blank))
            # With a number for what is missing, a blank row is no observation.
            skipped = isinstance(self.metric.missing, float) and self.metric.combine != "refuse"
            if skipped or isinstance(self.combiner, Sum):
                found = found.take(~blank)
        if isinstance(self.combiner, Edge) and found.time is None:
            self._untimed = self._untimed or Edge(len(self._gaps), last=False)
            self._untimed.add(replace(found, value=np.nan_to_num(found.value, nan=np.inf)))
            found = replace(found, time=found.row.astype(np.float64) * self._ordered)
        self.combiner.add(found)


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
