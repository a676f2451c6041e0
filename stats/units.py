"""All that is known of the units apart from their outcomes, in reveal order."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from .arrays import ArmNumbers, Codes, Flags, Floats, Indices
from .compared_items import ComparedItems

MOST_COVARIATE_COLUMNS = 50


@dataclass(frozen=True, eq=False)
class AssignedUnits:
    """Arm 0 is control. Strata and clusters are whole numbers from 0; a cluster's units adjoin.

    Each covariate holds numbers, with NaN for a gap, or flags. None means no such column.
    """

    arms: ArmNumbers
    strata: Codes | None = None
    clusters: Codes | None = None
    covariates: tuple[Floats | Flags, ...] | None = None
    _latest: dict[int, ComparedItems] = field(default_factory=dict, init=False, repr=False)

    @property
    def plain(self) -> bool:
        return self.strata is None and self.clusters is None and self.covariates is None

    def compared(self, arm: int) -> ComparedItems:
        """The items that compare `arm` with control. The next metric often asks the same."""
        if arm not in self._latest:
            self._latest.clear()
            kept, left_out = self._strata_with_both_arms(arm)
            rest = self if kept is None else self.among(kept)
            columns = rest.arms, rest.strata, rest.clusters, rest.covariates
            self._latest[arm] = ComparedItems(arm, *columns, kept, left_out)
        return self._latest[arm]

    def among(self, chosen: Flags | Indices) -> "AssignedUnits":
        return AssignedUnits(
            self.arms[chosen],
            None if self.strata is None else self.strata[chosen],
            None if self.clusters is None else self.clusters[chosen],
            None if self.covariates is None else tuple(c[chosen] for c in self.covariates),
        )

    def _strata_with_both_arms(self, arm: int) -> tuple[Flags | None, int]:
        """The units to keep, or None for all, and the number of strata that are left out."""
        if self.strata is None:
            return None, 0
        present = np.bincount(self.strata) > 0
        complete = present.copy()
        for wanted in (0, arm):
            complete &= np.bincount(self.strata[self.arms == wanted], minlength=len(present)) > 0
        left_out = int(np.count_nonzero(present & ~complete))
        return (complete[self.strata] if left_out else None), left_out


def indicators(codes: Floats, levels: int) -> Iterator[Flags]:
    """A column of categories as covariates: a flag for each level, and one for any gaps."""
    yield from (codes == level for level in range(levels))
    if (gaps := np.isnan(codes)).any():
        yield gaps
