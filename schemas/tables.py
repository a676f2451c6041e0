"""Tables after reading and checking. Every array is in roster order."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..stats.designs.items import Items
from .record import Reading

MOST_LEVELS = 12
FEWEST_UNITS = 5
OTHER = "(other)"


@dataclass(frozen=True, repr=False)
class BaselineColumn:
    """Numbers, or positions in `levels` where the column holds categories. NaN is missing."""

    name: str
    values: NDArray[np.float64]
    levels: tuple[str, ...] | None = None

    def with_rare_levels_folded(self) -> "BaselineColumn":
        """Levels are printed in the report, which must not single out a unit.

        Records of waves are verified by this rule, so it cannot change within a format.
        """
        if self.levels is None:
            return self
        present = ~np.isnan(self.values)
        codes = self.values[present].astype(np.intp)
        units = np.bincount(codes, minlength=len(self.levels))
        common = [
            int(i)
            for i in np.argsort(-units, kind="stable")[: MOST_LEVELS + 1]
            if units[i] >= FEWEST_UNITS and self.levels[i].casefold() != OTHER
        ]
        folded = len(common) < len(self.levels) or len(common) > MOST_LEVELS
        kept = sorted(common[: MOST_LEVELS - folded])
        renumbered = np.full(len(self.levels), float(len(kept)))
        renumbered[kept] = range(len(kept))
        values = self.values.copy()
        values[present] = renumbered[codes]
        return BaselineColumn(
            self.name, values, (*(self.levels[i] for i in kept), *[OTHER] * folded)
        )


@dataclass(frozen=True, repr=False)
class Grouping:
    """Each unit's stratum or cluster, numbered from 0 by first appearance in the roster.

    `labels` names each number in messages. `keys` tell the groups apart in any table.
    """

    numbers: NDArray[np.uint32]
    labels: pa.LargeStringArray
    keys: pa.LargeStringArray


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

    def items(self) -> Items:
        """What was randomized."""
        groups = (group.numbers if group else None for group in (self.strata, self.clusters))
        return Items.of(len(self.ids), *groups)


class Assignment(NamedTuple):
    """What is handed out: each unit's position in `arms` and, if drawn in waves, its wave."""

    ids: pa.LargeStringArray
    arms: tuple[str, ...]
    positions: NDArray[np.uint8]
    waves: NDArray[np.intp] | None = None


@dataclass(frozen=True, repr=False)
class OutcomeTable:
    """One value a unit for each metric, by name: combined, not yet clipped, NaN if missing.

    A metric with several columns, such as a ratio, has a row of values for each.
    """

    reading: Reading
    values: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    snapshot: bytes | None = None
