"""Tables after reading and checking. Every array is in roster order."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .record import Reading


@dataclass(frozen=True, repr=False)
class BaselineColumn:
    """Numbers, or positions in `levels` where the column holds categories. NaN is missing."""

    name: str
    values: NDArray[np.float64]
    levels: tuple[str, ...] | None = None


@dataclass(frozen=True, repr=False)
class Grouping:
    """Each unit's stratum or cluster, numbered from 0 by first appearance in the roster.

    `labels` names each number in messages, and is not stored.
    """

    numbers: NDArray[np.uint32]
    labels: pa.LargeStringArray


@dataclass(frozen=True, repr=False)
class UnitTable:
    """`ids` are unique, free of control characters, and sorted by their UTF-8 bytes.

    `assignment` holds positions in `arms`, for an assignment made elsewhere.
    `snapshot` is a query's rows, as Parquet. `entered` is in microseconds since 1970 UTC.
    `left_out` has the sorted ids that the table holds and the roster does not.
    """

    ids: pa.LargeStringArray
    arms: tuple[str, ...]
    assignment: NDArray[np.uint8] | None
    reading: Reading
    baseline: tuple[BaselineColumn, ...] = ()
    snapshot: bytes | None = None
    subgroups: tuple[BaselineColumn, ...] = ()
    strata: Grouping | None = None
    clusters: Grouping | None = None
    entered: NDArray[np.float64] | None = None
    left_out: pa.LargeStringArray | None = None


@dataclass(frozen=True, repr=False)
class OutcomeTable:
    """One value a unit for each metric, by name: combined, not yet clipped, NaN if missing.

    A metric with several columns, such as a ratio, has a row of values for each.
    """

    reading: Reading
    values: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    snapshot: bytes | None = None
