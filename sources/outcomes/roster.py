"""The units whose outcomes are read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...schemas.locations import Location
from ..cells.arms import NO_ARM, Arms
from ..formats.raw import EXAMPLES, Floats, quote

UnitNumbers = NDArray[np.integer[Any]]


@dataclass(frozen=True, repr=False)
class KnownUnits:
    """The roster, with the reading `keys` of its table and the `timezone` taken for its times."""

    ids: pa.LargeStringArray
    arms: Sequence[str]
    assignment: Arms | None
    entered: Floats | None
    left_out: pa.LargeStringArray | None
    keys: Location
    timezone: str | None

    def arms_of(self, units: UnitNumbers) -> Arms:
        if self.assignment is None:
            return np.full(len(units), NO_ARM, dtype=np.uint8)
        return self.assignment.take(units)

    def examples(self, units: UnitNumbers) -> list[str]:
        return [quote(unit) for unit in self.ids.take(units[:EXAMPLES]).to_pylist()]
