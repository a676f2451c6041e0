"""Count an event once though it was sent twice, by the columns in `distinct`."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..cells.ids import AS_TEXT, rounded_ids
from ..cells.numerals import MISSING_MARKERS
from ..formats.fingerprints import hash_text, mixed
from ..formats.raw import Hashes, Mask, RawTable, Rows, flags
from .combine import Observations
from .spool import Spool

# Trackers write these for an id that was not sent. Taken as one id, they would merge events.
_NO_EVENT_ID = [*MISSING_MARKERS, "", "(not set)", "(none)", "undefined", "unknown"]
_NIL_UUID = "00000000-0000-0000-0000-000000000000"


class EventIds(NamedTuple):
    """A hash of each row's `distinct` cells, 0 if all are blank, and the rows where some are."""

    hashes: Hashes
    partly_blank: Mask


def event_ids(raw: RawTable, names: Sequence[str], used: Mask) -> EventIds:
    hashes, blanks = np.zeros(raw.rows, np.uint64), np.zeros(raw.rows, np.uint8)
    for name in names:
        text = raw.columns[name].text().fill_null("").combine_chunks()
        what = f"where {name!r} has lost digits, so that different events look the same"
        raw.fault_where(rounded_ids(text) & used, raw.columns[name], what, AS_TEXT)
        short = np.flatnonzero(pc.binary_length(text).to_numpy() <= max(map(len, _NO_EVENT_ID)))
        markers = pa.array(_NO_EVENT_ID, pa.large_string())
        blank = short[flags(pc.is_in(pc.utf8_lower(text.take(short)), markers))]
        blank = np.append(blank, np.flatnonzero(flags(pc.equal(text, _NIL_UUID))))
        of_cells = hash_text(text)
        of_cells[blank] = 0
        blanks[blank] += 1
        hashes = mixed(hashes, of_cells) if len(names) > 1 else of_cells
    return EventIds(hashes, (blanks > 0) & (blanks < len(names)))


class Duplicates(NamedTuple):
    """Some units' rows. Each of `copies` repeats the earlier row at that place in `originals`."""

    observed: Observations
    copies: Rows
    originals: Rows

    def differ(self) -> Mask:
        """Which copies are not what the metric read in their original."""
        values, kinds = np.nan_to_num(self.observed.value, nan=np.inf), self.observed.kind
        differ: Mask = values[self.copies] != values[self.originals]
        return differ if kinds is None else differ | (kinds[self.copies] != kinds[self.originals])


class Deduplicator:
    """Holds a metric's rows until all are in, since the earliest of an event's rows stands."""

    def __init__(self, units: int) -> None:
        self._spool = Spool(units)
        self._fields: list[str] = []

    def add(self, observed: Observations, events: Hashes) -> None:
        columns = {name: array for name, array in vars(observed).items() if array is not None}
        self._fields = list(columns)
        self._spool.add(observed.unit, events, *columns.values())

    def groups(self) -> Iterator[Duplicates]:
        for event, *columns in self._spool.groups():
            observed = Observations(**dict(zip(self._fields, columns, strict=True)))
            unit, row = observed.unit, observed.row
            event ^= unit.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
            order = np.argsort(event)
            same = event[order[1:]] == event[order[:-1]]
            rows = order[np.append(same, False) | np.append(False, same)]
            time = np.zeros(len(event)) if observed.time is None else observed.time
            rows = rows[np.lexsort((row[rows], time[rows], unit[rows], event[rows]))]
            follows = np.zeros(len(rows), dtype=np.bool_)
            follows[1:] = (np.diff(event[rows]) == 0) & (np.diff(unit[rows]) == 0)
            originals = rows[~follows][np.cumsum(~follows) - 1]
            yield Duplicates(observed, rows[follows], originals[follows])
