"""A batch of the outcome table's rows, once each is placed.

Code that runs on every batch picks rows with `compress`, which is up to four times as fast as
indexing with a scattered mask.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..cells.where import LabelsOf, RowFilter
from ..formats.raw import Floats, Mask, RawTable, Rows
from .duplicates import EventIds


@dataclass(frozen=True, repr=False)
class Batch:
    """A batch's rows, placed. `times` count from the unit's entry, where that is known.

    Rows are `counted`, or `early` (before the entry), or `unknown`, or of no further use.
    `chosen` holds the marks of each metric's `where`. `events` come from `distinct`.
    `crossed` marks rows that name another arm than their unit's, or none.
    """

    raw: RawTable
    unit: NDArray[np.int32]
    row: NDArray[np.uint32]
    times: Floats | None
    counted: Mask
    early: Mask
    unknown: Mask
    chosen: dict[RowFilter, Mask]
    labels_of: LabelsOf
    events: EventIds | None
    crossed: Mask | None


def cells_of(raw: RawTable, names: Iterable[str], rows: Rows | None) -> RawTable:
    """Those of these columns that the batch has, in some of its rows or in all."""
    part = replace(raw, columns={name: raw.columns[name] for name in names if name in raw.columns})
    return part if rows is None or len(rows) == raw.rows else part.take(rows)
