"""The outcomes of one treatment arm and of control, with the sums that the methods share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Flags, Floats
from .compared_items import ArmFit, ComparedItems
from .designs.batches import batch_differences, batch_sizes
from .designs.layout import Layout, batch_layout
from .stratum_batches import StratumBatches


@dataclass(frozen=True, eq=False)
class Sample:
    """Outcomes in [0, 1] and in reveal order. `planned_share` is set under Bernoulli alone.

    With strata, clusters or covariates, `items` is set, and there is an outcome for each of them.
    """

    outcome: Floats
    is_treated: Flags
    planned_share: float | None
    items: ComparedItems | None = None

    @property
    def n(self) -> int:
        return len(self.outcome)

    @cached_property
    def treated(self) -> Floats:
        return self.outcome[self.is_treated]

    @cached_property
    def control(self) -> Floats:
        return self.outcome[~self.is_treated if self.items is None else self.items.is_control]

    @property
    def smaller_arm(self) -> int:
        return min(len(self.treated), len(self.control))

    @property
    def share(self) -> float:
        return self.planned_share or len(self.treated) / self.n

    @property
    def _stratum_batches(self) -> StratumBatches | None:
        return self.items.batches if self.items and self.items.stratified else None

    @property
    def layout(self) -> Layout:
        """With strata, this counts the batches of each shape and says nothing of their order."""
        if batches := self._stratum_batches:
            return batches.shapes
        return batch_layout(self.n, self.smaller_arm)

    @cached_property
    def batch_differences(self) -> Floats:
        return batch_differences(self.treated, self.control, self.layout)

    @cached_property
    def batch_terms(self) -> Floats:
        if batches := self._stratum_batches:
            return batches.sizes * batches.differences(self.treated, self.control)
        return batch_sizes(self.layout) * self.batch_differences

    @cached_property
    def fits(self) -> tuple[ArmFit, ArmFit]:
        """The treatment arm's and control's. Needs `items`."""
        assert self.items is not None
        return self.items.treated.fit(self.treated), self.items.control.fit(self.control)

    def arm_means(self, *, adjusted: bool = True) -> tuple[float, float]:
        """The estimated mean outcome had every unit been treated, and had none been."""
        if self.items is None:
            return float(self.treated.mean()), float(self.control.mean())
        treated, control = self.fits
        # A fit's level is the weighted mean, which is the estimate without covariates.
        return (
            (treated.mean, control.mean) if adjusted else (treated.line.level, control.line.level)
        )

    @cached_property
    def difference_in_means(self) -> float:
        return float(self.treated.mean() - self.control.mean())

    @cached_property
    def horvitz_thompson(self) -> float:
        weighted = self.treated.sum() / self.share - self.control.sum() / (1 - self.share)
        return float(weighted / self.n)

    @cached_property
    def batch_estimate(self) -> float:
        return float(self.batch_terms.sum() / self.n)


def extreme_fillings(
    outcome: Floats,
    highest: Floats | None,
    is_treated: Flags,
    planned_share: float | None,
    items: ComparedItems | None,
) -> tuple[Sample, Sample]:
    """The samples least and most kind to the treatment, over all values that the units allow.

    A NaN allows any. With `highest`, a unit allows those from its `outcome` up to that.
    """

    def sample(filled: Floats) -> Sample:
        if items is None:
            return Sample(filled, is_treated, planned_share)
        return Sample(items.outcomes(filled), items.is_treated, planned_share, items)

    if highest is None and (gaps := np.isnan(outcome)).any():
        outcome, highest = np.where(gaps, 0.0, outcome), np.where(gaps, 1.0, outcome)
    if highest is None or np.array_equal(outcome, highest):
        whole = sample(outcome)
        return whole, whole
    return (
        sample(np.where(is_treated, outcome, highest)),
        sample(np.where(is_treated, highest, outcome)),
    )
