"""Fits whose estimate is a mean of scores, and `permutation`, which decides from scores alone."""

import math
from collections.abc import Callable
from functools import cached_property

from ..schemas.plan import Metric
from ..schemas.results import IntervalName, RelativeEffect
from ..stats.methods.arm_pair import Ends, within
from ..stats.summaries.permutation import permutation_interval, relative_effect
from ..stats.summaries.scores import Scores
from ..stats.summary_versions import SMALLEST_ALPHA
from .fit import Fit, Intervals, Levels, Question, no_ratio


def with_neyman(intervals: Intervals, scores: Scores, alpha: float, span: float) -> Intervals:
    """Put the normal interval of these scores last, in place of any other."""
    given, reasons = intervals
    given.pop("neyman", None)
    reasons.pop("neyman", None)
    if ends := scores.neyman(alpha):
        given["neyman"] = within(span, ends)
    else:
        reasons["neyman"] = "it needs an estimate, from two units or clusters in each arm"
    return given, reasons


def permutation_refusal(metric: Metric, alpha: float) -> str | None:
    if metric.role == "guardrail":
        instead = "remove interval, and give bounds if the metric needs them"
        if metric.summary == "ranks":
            instead = 'replace summary = "ranks" with bounds, or with above or below'
        return (
            "is a guardrail, which permutation never decides, because it can miss a rare harm; "
            f'{instead}, or set role = "secondary"'
        )
    if metric.missing == "worst-case":
        return (
            'cannot take missing = "worst-case" under permutation; use missing = "exclude", which '
            "shows the worst case beside it where there are bounds, or choose a guaranteed interval"
        )
    if alpha < SMALLEST_ALPHA:
        return (
            f"would get α = {alpha:.2g}, and permutation needs {SMALLEST_ALPHA:g} or more; raise "
            "alpha or interim_alpha, or plan fewer looks or comparisons"
        )
    return None


class ScoredFit(Fit):
    def __init__(self, scores: Scores, question: Question, span: float) -> None:
        self.scores, self.question, self.span = scores, question, span
        self.sizes, items = scores.compared.sizes, scores.items
        self.units = items.units if question.plan.estimand == "sample" else sum(self.sizes)
        self.strata_left_out, self.units_left_out = items.strata_left_out, items.units_left_out

    def levels(self, *, adjusted: bool) -> Levels | None:
        return self.scores.levels(adjusted=adjusted)

    def intervals(self) -> Intervals:
        return with_neyman(super().intervals(), self.scores, self.question.alpha, self.span)


class PermutationFit(ScoredFit):
    """`guaranteed` gives the fit that is shown beside it, if the plan allows one."""

    method: IntervalName = "permutation"

    def __init__(
        self, scores: Scores, question: Question, span: float, guaranteed: Callable[[], Fit | None]
    ) -> None:
        super().__init__(scores, question, span)
        self._guaranteed = guaranteed

    @cached_property
    def _ends(self) -> Ends:
        question = self.question
        return within(self.span, permutation_interval(self.scores, question.alpha, question.seed))

    def interval(self) -> Ends:
        return self._ends

    def intervals(self) -> Intervals:
        given = {self.method: self._ends}
        if beside := self._guaranteed():
            given[beside.method] = beside.interval()
        return with_neyman((given, {}), self.scores, self.question.alpha, self.span)

    def relative(self, levels: Levels | None) -> RelativeEffect:
        if levels is None:
            return no_ratio("there is no estimate")
        if not (ends := relative_effect(self.scores, self.question.alpha, self._ends)):
            return no_ratio("it needs positive figures in both arms, and no negative outcome")
        ratio, lower, upper = ends
        return RelativeEffect(
            ratio=ratio,
            lower=lower,
            upper=upper if math.isfinite(upper) else None,
            note="The relative effect's interval is approximate.",
        )
