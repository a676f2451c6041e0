"""The mean of an outcome, which for a yes or no is a rate."""

from collections.abc import Mapping

import numpy as np

from ..schemas.results import MetricSummary
from ..stats.methods.arm_pair import Ends
from ..stats.summaries.scores import Scores, mean_scores
from ..stats.units import AssignedUnits
from .bounded import BoundedFit, BoundedStatistic
from .fit import Fit, Question
from .statistic import Outcomes
from .values import as_planned, describe_means, rescale


class Mean(BoundedStatistic):
    @property
    def unit_bounds(self) -> Ends | None:
        return self.metric.bounds

    @property
    def yes_or_no(self) -> bool:
        return self.metric.binary

    def describe(self, arms: Mapping[str, Outcomes]) -> MetricSummary:
        return describe_means(self.metric, arms)

    def prepare(self, stored: Outcomes) -> Outcomes:
        """The values as they are for `permutation`, and rescaled where there are bounds."""
        values, bounds = as_planned(self.metric, stored[0]), self.metric.bounds
        if bounds is None:
            return (values,)
        return (
            (values, rescale(bounds, values.copy()))
            if self.permuted
            else (rescale(bounds, values),)
        )

    def guaranteed(
        self, outcomes: Outcomes, units: AssignedUnits, question: Question
    ) -> Fit | None:
        return self.metric.bounds and BoundedFit(self, outcomes[-1], units, question)

    def scores(self, outcomes: Outcomes, units: AssignedUnits, arm: int) -> Scores:
        return mean_scores(outcomes[0], units, arm, binary=self.metric.binary)

    def stand_in(self, units: int) -> tuple[Outcomes, str] | None:
        if self.metric.binary:
            halves = np.random.default_rng(0).permutation(np.resize([0.0, 1.0], units))
            return (halves,), "half of the units say yes"
        if self.metric.bounds is None:
            return None
        low, high = self.metric.bounds
        bell = np.random.default_rng(0).normal((low + high) / 2, (high - low) / 10, units)
        return (bell,), "the standard deviation is a tenth of the range"

    @property
    def figure(self) -> str:
        return "rate" if self.metric.binary else "average"

    def subject(self, quoted_name: str) -> str:
        if not self.metric.binary:
            return f"average {quoted_name}"
        return quoted_name if self.metric.label else f"the rate of {quoted_name}"
