"""The share of units whose value is strictly `above` or `below` a number."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..schemas.plan import Metric, Plan
from ..schemas.results import MetricSummary
from ..stats.arrays import Floats
from .mean import Mean
from .statistic import Outcomes


class Threshold(Mean):
    """The values are stored as they were read. A number for `missing` is such a value."""

    def refusals(self, plan: Plan, arm_count: int) -> Iterator[str]:
        metric = self.metric
        if not metric.binary:
            yield "is a yes or no, since it has above or below; remove kind"
        if metric.event is not None or metric.combine == "any":
            yield (
                'compares numbers with above or below, while event and combine = "any" give a yes '
                'or no already; remove them. For any row beyond the number, use combine = "max" '
                'with above, or "min" with below'
            )
        if metric.outside == "clip":
            yield "has above or below, so nothing is clipped; remove outside"
        one_row = metric.combine == "refuse" and not metric.where
        if (
            one_row
            and metric.missing in (0, 1)
            and self._as_rate().metric.missing != metric.missing
        ):
            answer = "no" if metric.missing else "yes"
            yield (
                f"has missing = {metric.missing:g}, which stands in for the value and so would "
                f"count as {answer}; give a value other than 0 and 1, on the side that you mean"
            )
        yield from super().refusals(plan, arm_count)

    @property
    def columns(self) -> tuple[Metric, ...]:
        return (self.plain_column(),)

    def describe(self, arms: Mapping[str, Outcomes]) -> MetricSummary:
        return self._as_rate().describe({a: (self._beyond(v),) for a, (v,) in arms.items()})

    def prepare(self, stored: Outcomes) -> Outcomes:
        return self._as_rate().prepare((self._beyond(stored[0]),))

    def stand_in(self, units: int) -> tuple[Outcomes, str]:
        return (np.where(np.arange(units) % 2, np.inf, -np.inf),), "half of the units say yes"

    def _beyond(self, values: Floats) -> Floats:
        above, below = self.metric.above, self.metric.below
        beyond = values > above if above is not None else values < (below or 0.0)
        return np.where(np.isnan(values), np.nan, beyond)

    def _as_rate(self) -> Mean:
        """The same metric, for values that are yes or no already."""
        missing = self.metric.missing
        if isinstance(missing, float):
            missing = float(self._beyond(np.array([missing]))[0])
        return Mean(self.metric.model_copy(update={"missing": missing}))
