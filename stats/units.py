"""All that is known of the units apart from their outcomes, in reveal order."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import ArmNumbers, Flags, Floats, Indices
from .compared_items import ComparedItems

MOST_COVARIATE_COLUMNS = 50


@dataclass(frozen=True, eq=False)
class Units:
    """Arm 0 is control. Strata and clusters are whole numbers from 0; a cluster's units adjoin.

    Each covariate holds numbers, with NaN for a gap, or flags. None means no such column.
    """

    arms: ArmNumbers
    strata: NDArray[Any] | None = None
    clusters: NDArray[Any] | None = None
    covariates: tuple[Floats | Flags, ...] | None = None
    _latest: dict[int, ComparedItems] = field(default_factory=dict, init=False, repr=False)

    @property
    def plain(self) -> bool:
        return self.strata is None and self.clusters is None and self.covariates is None

    def compared(self, arm: int) -> ComparedItems:
        """The latest answer is kept, since the next metric often asks the same."""
        if arm not in self._latest:
            self._latest.clear()
            self._latest[arm] = ComparedItems(self, arm)
        return self._latest[arm]

    def among(self, chosen: Flags | Indices) -> "Units":
        return Units(
            self.arms[chosen],
            None if self.strata is None else self.strata[chosen],
            None if self.clusters is None else self.clusters[chosen],
            None if self.covariates is None else tuple(c[chosen] for c in self.covariates),
        )


def indicators(codes: Floats, levels: int) -> Iterator[Flags]:
    """A column of categories as covariates: a flag for each level, and one for any gaps."""
    yield from (codes == level for level in range(levels))
    if (gaps := np.isnan(codes)).any():
        yield gaps
