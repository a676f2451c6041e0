"""The outcomes of one treatment arm and of control, with the sums that the methods share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Flags, Floats
from .designs.batches import batch_differences, batch_sizes
from .designs.layout import Layout, batch_layout


@dataclass(frozen=True, eq=False)
class Sample:
    """Outcomes in [0, 1] and in reveal order. `planned_share` is set under Bernoulli alone."""

    outcome: Floats
    is_treated: Flags
    planned_share: float | None

    @property
    def n(self) -> int:
        return len(self.outcome)

    @cached_property
    def treated(self) -> Floats:
        return self.outcome[self.is_treated]

    @cached_property
    def control(self) -> Floats:
        return self.outcome[~self.is_treated]

    @property
    def smaller_arm(self) -> int:
        return min(len(self.treated), len(self.control))

    @property
    def share(self) -> float:
        return self.planned_share or len(self.treated) / self.n

    @property
    def layout(self) -> Layout:
        return batch_layout(self.n, self.smaller_arm)

    @cached_property
    def batch_differences(self) -> Floats:
        return batch_differences(self.treated, self.control, self.layout)

    @cached_property
    def batch_terms(self) -> Floats:
        return batch_sizes(self.layout) * self.batch_differences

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
    outcome: Floats, is_treated: Flags, planned_share: float | None
) -> tuple[Sample, Sample]:
    """The samples least and most kind to the treatment, over all values for the NaNs."""
    gaps = np.isnan(outcome)
    if not gaps.any():
        whole = Sample(outcome, is_treated, planned_share)
        return whole, whole
    return (
        Sample(np.where(gaps, ~is_treated, outcome), is_treated, planned_share),
        Sample(np.where(gaps, is_treated, outcome), is_treated, planned_share),
    )
