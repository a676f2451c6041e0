"""A median or another percentile of the units' outcomes, which needs no bounds."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cached_property

from ..schemas.plan import Plan
from ..schemas.results import ArmSummary, MetricSummary, RelativeEffect
from ..stats.arrays import Floats
from ..stats.methods.arm_pair import ArmBounds, Ends, within
from ..stats.summaries.quantile import arm_quantiles, method_for, quantile_bounds
from ..stats.summaries.ratio_bets import reads_few_items
from ..stats.units import AssignedUnits
from .fit import Fit, Levels, Question, no_ratio, relative_effect
from .statistic import Outcomes, Picture, Statistic
from .values import as_planned, describe_values


class Quantile(Statistic):
    takes_values = True

    def refusals(self, plan: Plan, arm_count: int) -> Iterator[str]:
        metric, what = self.metric, f"is a {self.figure}"
        if metric.binary:
            yield f"{what} of a yes or no; remove summary to compare the rates"
        if self.permuted:
            yield (
                f"{what}, which permutation cannot decide; remove interval, since a quantile needs "
                'no bounds, or use summary = "ranks"'
            )
        method = "betting" if plan.stratified or plan.design.cluster else "exact"
        if metric.interval != method:
            yield f"{what}, which only {method} decides in this design; remove interval"
        if metric.adjust:
            yield f'{what}, which cannot be adjusted; remove adjust, or use summary = "ranks"'
        if plan.estimand != "sample":
            yield f'{what}, which needs estimand = "sample"; remove estimand'

    def describe(self, arms: Mapping[str, Outcomes]) -> MetricSummary:
        described = tuple(self._describe_arm(arm, values) for arm, (values,) in arms.items())
        return MetricSummary(metric=self.metric.name, arms=described)

    def _describe_arm(self, arm: str, values: Floats) -> ArmSummary:
        summary, known = describe_values(self.metric, arm, values)
        if not len(known):
            return summary
        known.sort()
        ranks = (math.ceil(Fraction(percent, 100) * len(known)) for percent in range(1, 100))
        percentiles = tuple(float(known[rank - 1]) for rank in ranks)
        value = percentiles[self.metric.percent - 1]
        return summary.model_copy(update={"value": value, "percentiles": percentiles})

    def prepare(self, stored: Outcomes) -> Outcomes:
        return (as_planned(self.metric, stored[0]),)

    def guaranteed(self, outcomes: Outcomes, units: AssignedUnits, question: Question) -> Fit:
        return _QuantileFit(self, outcomes[0], units, question)

    def warnings(self, units: AssignedUnits, arm: int) -> Iterator[str]:
        if units.strata is not None and reads_few_items(units.compared(arm)):
            yield (
                f"is a {self.figure} in strata so small that its interval, though valid, will be "
                "very wide. A share above or below a number keeps the full guarantee, and "
                'summary = "ranks" needs no number, with a smaller promise'
            )

    @property
    def figure(self) -> str:
        percent = self.metric.percent
        ending = (
            "th" if 11 <= percent <= 13 else {1: "st", 2: "nd", 3: "rd"}.get(percent % 10, "th")
        )
        return "median" if percent == 50 else f"{percent}{ending} percentile"

    def subject(self, quoted_name: str) -> str:
        return f"the {self.figure} of {quoted_name}"

    @property
    def meaning(self) -> str:
        events = "" if self.metric.combine == "refuse" else f", nor a {self.figure} of single rows"
        return (
            f"At least {self.metric.percent}% of an arm's units are at or below its {self.figure}. "
            f"The effect is the gap between two arms' {self.figure}s. It is not the "
            f"{self.figure} of the units' own changes{events}."
        )

    @property
    def picture(self) -> Picture:
        return "percentiles"


class _QuantileFit(Fit):
    def __init__(
        self, statistic: Quantile, outcome: Floats, units: AssignedUnits, question: Question
    ) -> None:
        self._statistic, self._alpha = statistic, question.alpha
        self._given, self._q = (
            (outcome, units, question.arm),
            Fraction(statistic.metric.percent, 100),
        )
        self.method, items = method_for(units), units.compared(question.arm)
        self.sizes, self.units = (items.treated.count, items.control.count), items.units
        self.strata_left_out, self.units_left_out = items.strata_left_out, items.units_left_out

    @cached_property
    def _arm_bounds(self) -> ArmBounds:
        bounds = self._statistic.metric.bounds
        return quantile_bounds(*self._given, q=self._q, alpha=self._alpha, bounds=bounds)

    def levels(self, *, adjusted: bool) -> Levels | None:
        return arm_quantiles(*self._given, self._q)

    def interval(self) -> Ends:
        return within(self._statistic.span, self._arm_bounds.difference())

    def relative(self, levels: Levels | None) -> RelativeEffect:
        figure = self._statistic.figure
        if levels and min(self._arm_bounds) < 0:
            return no_ratio(f"the data do not rule out a negative {figure}")
        return relative_effect(levels, self._arm_bounds, figure, self.method)
