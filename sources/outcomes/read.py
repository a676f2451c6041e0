"""Read the outcome table a batch at a time, so that memory follows the units and not the rows."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa

from ...schemas.errors import InputError
from ...schemas.locations import Location
from ...schemas.plan import Metric, Plan
from ...schemas.shapes.registry import shape_of
from ...schemas.shapes.shape import Shape, needs
from ...schemas.tables import OutcomeTable
from ...schemas.urls import is_bucket_url
from ...summaries.registry import columns_of, statistic_of
from ..cells.arms import Arms
from ..formats.raw import Floats, Request
from ..formats.table import read_batches
from ..idle_keys import NUMBER_KEYS, TIME_KEYS, note_idle_keys, note_idle_layout_keys
from ..notes import Notes
from ..progress import progress, stage
from .checks import check_values
from .copies import CopyFinder
from .idle_plan_keys import check_idle_plan_keys
from .metric import MetricReader
from .placing import Placer
from .roster import KnownUnits
from .time_notices import report_times


def read_outcomes(
    table: Location | pd.DataFrame,
    plan: Plan,
    *,
    ids: pa.LargeStringArray,
    arms: Sequence[str],
    assignment: Arms | None,
    entered: Floats | None = None,
    left_out: pa.LargeStringArray | None = None,
    until: datetime | None = None,
    keys: Location | None = None,
    unit_keys: Location | None = None,
    unit_timezone: str | None = None,
) -> OutcomeTable:
    """Read and check the outcomes of the sorted roster `ids`: combined, not clipped or filled.

    Rows count from a unit's entry up to `until`, the close or the date of a look. `left_out` has
    the ids that the unit table holds and the roster does not. `keys` are a frame's reading keys.
    `unit_keys` are the unit table's, and `unit_timezone` is what was taken for its times.
    """
    notes = Notes(table if isinstance(table, Location) else keys or Location())
    roster = KnownUnits(
        ids, arms, assignment, entered, left_out, unit_keys or Location(), unit_timezone
    )
    # A bucket's unused columns are fetched only if rows agree in all the others.
    frugal = isinstance(table, Location) and any(map(is_bucket_url, table.paths))
    with progress("Reading the outcomes"):
        for _ in range(2 + frugal):
            if outcomes := _read(table, shape_of(plan), roster, until, notes, frugal=frugal):
                return outcomes
            frugal = frugal and bool(notes.overturned)
            notes = Notes(notes.keys, notes.shown)
    raise InputError("The outcomes changed while they were being read. Run the command again.")


def _read(
    table: Location | pd.DataFrame,
    shape: Shape,
    roster: KnownUnits,
    until: datetime | None,
    notes: Notes,
    *,
    frugal: bool,
) -> OutcomeTable | None:
    """Read once. None if a batch overturned the earlier ones, or whole rows are needed."""
    placer = Placer(shape, roster, until, notes)
    readers = [MetricReader(column, shape, roster, notes) for column in columns_of(shape.plan)]
    copies = CopyFinder(shape, [reader.metric for reader in readers], len(roster.ids))
    request = replace(_request(shape, readers, copies, until), frugal=frugal)
    with read_batches(table, request) as (raw, batches):
        for match in placer.join.matches(batches):
            batch = placer.place(match, [reader.where for reader in readers])
            used = [reader.add(batch) for reader in readers]
            copies.add(batch, used, exact_times=placer.timing.exact)
    if notes.overturned or (frugal and raw.decided["format"] == "parquet" and copies.exact.total()):
        return None
    stage(f"combining {raw.rows:,} rows")
    ids_are_sound = placer.finish(raw)
    values = {reader.metric.name: reader.finish(raw, placer) for reader in readers}
    metrics = {metric.name: metric for metric in shape.plan.metrics}
    filters = {r.where: metrics[r.metric.name] for r in readers if r.metric.name in metrics}
    report_times(raw, placer.timing, filters)
    check_idle_plan_keys(raw, placer, {r.metric.name: r.codes for r in readers})
    copied = copies.report(raw, notes, exact_times=placer.timing.exact)
    check_values(raw, readers, values, placer, copies=copied, ids_are_sound=ids_are_sound)
    if shape.separate:  # Otherwise these keys were checked with the units.
        note_idle_layout_keys(raw, notes)
        note_idle_keys(TIME_KEYS, raw, notes)
    note_idle_keys(NUMBER_KEYS, raw, notes)
    raw.raise_faults()
    reading = notes.reading(raw, roster.arms, placer.repeated_rows())
    by_metric = {metric.name: _gathered(metric, values) for metric in shape.plan.metrics}
    return OutcomeTable(reading, by_metric, raw.snapshot)


def _gathered(metric: Metric, values: dict[str, Floats]) -> Floats:
    columns = [values.pop(column.name) for column in statistic_of(metric).columns]
    return np.stack(columns) if columns[1:] else columns[0]


def _request(
    shape: Shape, readers: Sequence[MetricReader], copies: CopyFinder, until: datetime | None
) -> Request:
    of_metrics = [wanted for reader in readers for wanted in reader.columns.items()]
    columns, time = needs(*shape.row_columns.items(), *of_metrics), shape.keys.time
    return Request(
        tuple(name for name, required in columns.items() if required),
        tuple(name for name, required in columns.items() if not required),
        times=(time,) if time and time not in dict(of_metrics) else (),
        until=until,
        fingerprints=copies.wanted,
    )
