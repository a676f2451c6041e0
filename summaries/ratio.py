"""A ratio of two totals, such as clicks `per` view, where the treatment may move both."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, partial

import numpy as np

from ..schemas.metric import Denominator
from ..schemas.plan import Metric, Plan
from ..schemas.results import ArmSummary, IntervalName, MetricSummary, RelativeEffect
from ..stats.arrays import Flags
from ..stats.methods.arm_pair import ArmBounds, Ends, within
from ..stats.summaries.ratio import betting_bounds, clipped, ratio_scores
from ..stats.summaries.ratio_bets import reads_few_items
from ..stats.summaries.scores import Scores
from ..stats.units import AssignedUnits
from .fit import Fit, Levels, Question, no_ratio, relative_effect
from .scored import PermutationFit, ScoredFit
from .statistic import Outcomes, Picture, Rule, Statistic

# Three orders of 19.99 must not exceed a bound of 19.99, whichever way their sum is rounded.
_ROUNDING = 1e-12
_OR_PERMUTATION = 'or choose interval = "permutation"'


class Ratio(Statistic):
    """Stores each unit's numerator, then its denominator."""

    without_estimate = "an arm's denominators are all 0"

    @property
    def per(self) -> Denominator:
        assert self.metric.per
        return self.metric.per

    def refusals(self, plan: Plan, arm_count: int) -> Iterator[str]:
        metric, per = self.metric, self.per
        if per.column is None and per.combine not in ("count", "any"):
            yield 'needs a denominator: per = { column = "views" }, or per = { combine = "count" }'
        counts_rows = per.column is None and per.combine == metric.combine and not metric.events
        same_cells = per.column == metric.column and per.combine == metric.combine
        if per.where == metric.where and (counts_rows or same_cells):
            yield (
                "is divided by itself, since per takes the metric's where unless it has its own; "
                "give per another column or where, or where = {} for all rows"
            )
        if plan.estimand != "sample":
            yield 'is a ratio, which needs estimand = "sample"; remove estimand'
        if metric.missing not in ("refuse", "exclude", 0):
            yield (
                "is a ratio, which has no worst case and no stand-in but 0; use missing = 0 if no "
                'row means that nothing happened, or else missing = "exclude"'
            )
        if self.permuted:
            return
        if metric.interval != "betting":
            yield f"is a ratio, which needs betting; remove interval, {_OR_PERMUTATION}"
        if metric.bounds is None or per.most is None:
            yield (
                "needs bounds for one unit's ratio, and in per, most = the largest denominator "
                f"that one unit can have; give both, {_OR_PERMUTATION}"
            )
        if metric.adjust:
            yield f"is a ratio, which betting cannot adjust; remove adjust, {_OR_PERMUTATION}"

    @property
    def columns(self) -> tuple[Metric, ...]:
        metric, per, name = self.metric, self.per, f"per of {self.metric.name}"
        yes_or_no = {"kind": "binary", "bounds": (0.0, 1.0)}
        numerator = yes_or_no if metric.binary or metric.combine == "any" else {}
        return (
            self.plain_column(event=metric.event, **numerator),
            self.plain_column(
                name=name,
                column=per.column or name,
                combine=per.combine,
                where=per.where,
                **(yes_or_no if per.combine == "any" else {}),
            ),
        )

    def rules(self) -> Iterator[Rule]:
        metric, most = self.metric, self.per.most
        yield Rule("with a negative denominator", "correct them", lambda pair: pair[1] < 0)
        if not self.permuted:
            yield Rule(
                "with a denominator of 0 and a numerator that is not",
                f"correct them, check the rows that per counts, {_OR_PERMUTATION}",
                self._has_no_ratio,
            )
        if metric.outside == "clip":
            return
        fix = 'correct them, or set outside = "clip" to {}. Do not fit {} to the data'
        if metric.bounds:
            yield Rule(
                "with a ratio outside the bounds [{:.15g}, {:.15g}]".format(*metric.bounds),
                fix.format("count their ratio as the nearest bound", "the bounds"),
                self._is_outside,
            )
        if most is not None:
            yield Rule(
                f"with a denominator above most = {most:.15g}",
                fix.format("keep their ratio and count their denominator as most", "most"),
                self._is_above_most,
            )

    def _has_no_ratio(self, stored: Outcomes) -> Flags:
        numerators, denominators = stored
        nothing: Flags = denominators == 0
        if self.metric.missing == 0:
            nothing |= np.isnan(denominators)
        nothing &= np.abs(numerators) > 0
        return nothing

    def _is_outside(self, stored: Outcomes) -> Flags:
        numerators, denominators = stored
        if self.metric.bounds is None:
            return np.zeros(len(numerators), np.bool_)
        if self.metric.missing == 0:
            numerators = np.nan_to_num(numerators)
        low, high = self.metric.bounds
        slack = _ROUNDING * max(-low, high)
        outside = numerators < (low - slack) * denominators
        outside |= numerators > (high + slack) * denominators
        return np.logical_and(outside, denominators > 0)

    def _is_above_most(self, stored: Outcomes) -> Flags:
        return stored[1] > (self.per.most or math.inf) * (1 + _ROUNDING)

    def describe(self, arms: Mapping[str, Outcomes]) -> MetricSummary:
        described = tuple(self._describe_arm(arm, stored) for arm, stored in arms.items())
        return MetricSummary(metric=self.metric.name, arms=described)

    def _describe_arm(self, arm: str, stored: Outcomes) -> ArmSummary:
        gaps = np.isnan(stored[0]) | np.isnan(stored[1])
        cut = np.count_nonzero(self._is_outside(stored) | self._is_above_most(stored))
        numerators, denominators = self.prepare(stored)
        known = ~np.isnan(numerators) if gaps.any() else slice(None)
        top, bottom = float(numerators[known].sum()), float(denominators[known].sum())
        return ArmSummary(
            arm=arm,
            assigned=len(gaps),
            observed=len(gaps) - int(gaps.sum()),
            missing=int(gaps.sum()),
            clipped=int(cut),
            mean=top / bottom if bottom else None,
            sd=None,
            histogram=(),
            totals=(top, bottom),
        )

    def prepare(self, stored: Outcomes) -> Outcomes:
        numerators, denominators = stored
        if self.metric.missing == 0:
            for values in stored:
                values[np.isnan(values)] = 0.0
        else:
            numerators[np.isnan(denominators)] = np.nan
        if self.metric.outside == "refuse":
            return stored
        return clipped(numerators, denominators, self.metric.bounds, self.per.most)

    def guaranteed(
        self, outcomes: Outcomes, units: AssignedUnits, question: Question
    ) -> Fit | None:
        bounds, most = self.metric.bounds, self.per.most
        if bounds is None or most is None or self.metric.adjust or np.isnan(outcomes[0]).any():
            return None
        if self.permuted and self._has_no_ratio(outcomes).any():
            return None
        return _BettingFit(outcomes, units, question, bounds, most)

    def scores(self, outcomes: Outcomes, units: AssignedUnits, arm: int) -> Scores:
        return ratio_scores(outcomes[0], outcomes[1], units, arm)

    def fit(self, outcomes: Outcomes, units: AssignedUnits, question: Question) -> Fit:
        if not self.permuted:
            return super().fit(outcomes, units, question)
        # A numerator with no denominator can take an arm's ratio beyond the bounds of a unit's.
        span = math.inf if self._has_no_ratio(outcomes).any() else self.span
        guaranteed = partial(self.guaranteed, outcomes, units, question)
        return PermutationFit(
            self.scores(outcomes, units, question.arm), question, span, guaranteed
        )

    def warnings(self, units: AssignedUnits, arm: int) -> Iterator[str]:
        if not self.permuted and reads_few_items(units.compared(arm)):
            yield (
                "is a ratio in strata so small that its interval, though valid, will be very "
                'wide. A mean for each unit keeps the full guarantee, and interval = "permutation" '
                "keeps the ratio, with a smaller promise"
            )

    @property
    def figure(self) -> str:
        return "ratio"

    def subject(self, quoted_name: str) -> str:
        return quoted_name if self.metric.label else f"the ratio {quoted_name}"

    @property
    def meaning(self) -> str:
        return (
            "An arm's ratio is one total over another, so a unit with a larger denominator counts "
            "for more. The treatment may move both totals: a ratio can rise because its "
            "denominator fell."
        )

    @property
    def picture(self) -> Picture:
        return "totals"


class _BettingFit(ScoredFit):
    method: IntervalName = "betting"

    def __init__(
        self,
        outcomes: Outcomes,
        units: AssignedUnits,
        question: Question,
        bounds: Ends,
        most: float,
    ) -> None:
        given = outcomes[0], outcomes[1], units, question.arm
        super().__init__(ratio_scores(*given), question, bounds[1] - bounds[0])
        self._bet = partial(betting_bounds, *given, bounds=bounds, most=most, alpha=question.alpha)
        self._signed = bounds[0] < 0

    @cached_property
    def _arm_bounds(self) -> ArmBounds:
        return self._bet()

    def interval(self) -> Ends:
        return within(self.span, self._arm_bounds.difference())

    def relative(self, levels: Levels | None) -> RelativeEffect:
        if self._signed:
            return no_ratio("this metric can be negative")
        return relative_effect(levels, self._arm_bounds, "figure", self.method)
