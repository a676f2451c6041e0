"""Read the outcome table a batch at a time, so that memory follows the units and not the rows."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa

from ...schemas.locations import Location
from ...schemas.plan import Plan
from ...schemas.tables import OutcomeTable
from ..cells.arms import Arms
from ..cells.numerals import settle_mark
from ..formats.raw import Floats, Request
from ..formats.table import read_batches
from ..notes import Notes
from ..progress import progress, stage
from .checks import check_values
from .copies import CopyFinder
from .log import Log
from .metric import MetricReader, Piece
from .roster import Roster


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
) -> OutcomeTable:
    """Read and check the outcomes of the sorted roster `ids`: combined, not clipped or filled.

    Rows count from a unit's entry up to `until`, the close or the date of a look. `left_out` has
    the ids that the unit table holds and the roster does not. `keys` are a frame's reading keys.
    """
    notes = Notes(table if isinstance(table, Location) else keys or Location())
    roster = Roster(ids, arms, assignment, entered, left_out)
    log = Log(plan, roster, until, notes)
    readers = [MetricReader(metric, plan, roster, notes) for metric in plan.metrics]
    copies = CopyFinder(plan, len(ids))
    with progress("Reading the outcomes"):
        with read_batches(table, _request(log, readers, copies, until)) as (raw, batches):
            waiting: list[list[Piece]] = []
            for match in log.join.matches(batches):
                batch = log.place(match, [reader.where for reader in readers])
                pieces = [reader.choose(batch) for reader in readers]
                copies.add(batch, pieces)
                # 1,234 has two readings, until some cell of the table shows the decimal mark.
                numbers = [piece.numerals for piece in pieces if piece.numerals is not None]
                if settle_mark(raw, notes.keys, numbers):
                    _add(readers, pieces)
                else:
                    waiting.append(pieces)
            for pieces in waiting:
                _add(readers, pieces)
        stage(f"combining {raw.rows:,} rows")
        ids_are_sound = log.finish(raw)
        values = {reader.metric.name: reader.finish(raw, log) for reader in readers}
        copied = copies.report(raw, notes)
        check_values(raw, readers, values, log, copies=copied, ids_are_sound=ids_are_sound)
        raw.raise_faults()
    if log.not_entered is not None:
        for by_unit in values.values():
            by_unit[log.not_entered] = np.nan
    return OutcomeTable(notes.reading(raw, arms, log.repeated_rows()), values, raw.snapshot)


def _add(readers: Sequence[MetricReader], pieces: Sequence[Piece]) -> None:
    for reader, piece in zip(readers, pieces, strict=True):
        reader.add(piece)


def _request(
    log: Log, readers: Sequence[MetricReader], copies: CopyFinder, until: datetime | None
) -> Request:
    columns = dict(log.columns)
    for reader in readers:
        for name, required in reader.columns.items():
            columns[name] = required or columns.get(name, False)
    shared = any(log.time_name in reader.columns for reader in readers)
    return Request(
        tuple(name for name, required in columns.items() if required),
        tuple(name for name, required in columns.items() if not required),
        times=(log.time_name,) if log.time_name and not shared else (),
        until=until,
        fingerprints=copies.wanted,
    )
