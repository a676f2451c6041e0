"""Ranks: the chance that a treated unit is above a control unit, less that of the reverse."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..schemas.plan import Plan
from ..schemas.results import Chances, MetricSummary, RelativeEffect
from ..stats.arrays import Floats
from ..stats.summaries.ranks import chances, rank_scores
from ..stats.units import AssignedUnits
from .fit import Fit, Levels, Question, no_ratio
from .scored import PermutationFit
from .statistic import Outcomes, Picture, Statistic
from .values import as_planned, describe_values

# A scale from 0 to 10 is shown step by step. A longer one is cut into a few bands.
_MOST_STEPS, _BANDS = 11, 6


class Ranks(Statistic):
    def refusals(self, plan: Plan, arm_count: int) -> Iterator[str]:
        if self.metric.binary:
            yield "ranks a yes or no; remove summary to compare the rates, which says the same"
        if not self.permuted:
            yield (
                "compares ranks, which only permutation decides; remove interval. For the full "
                'guarantee, use summary = "median", above or below, or a mean with bounds'
            )
        if self.metric.margin >= 1:
            yield "compares ranks, so its margin must be below 1 (0.01 is one percentage point)"

    @property
    def span(self) -> float:
        return 1.0

    def describe(self, arms: Mapping[str, Outcomes]) -> MetricSummary:
        described = [describe_values(self.metric, arm, values) for arm, (values,) in arms.items()]
        lows, highs = _steps(np.concatenate([known for _, known in described]))
        summaries = []
        for summary, known in described:
            counts = np.bincount(highs.searchsorted(known), minlength=len(highs)).tolist()
            summaries.append(summary.model_copy(update={"value": None, "histogram": tuple(counts)}))
        bins = tuple(zip(lows.tolist(), highs.tolist(), strict=True))
        return MetricSummary(metric=self.metric.name, arms=tuple(summaries), bins=bins)

    def prepare(self, stored: Outcomes) -> Outcomes:
        return (as_planned(self.metric, stored[0]),)

    def guaranteed(self, outcomes: Outcomes, units: AssignedUnits, question: Question) -> None:
        return None

    def fit(self, outcomes: Outcomes, units: AssignedUnits, question: Question) -> Fit:
        return _RankFit(outcomes[0], units, question)

    @property
    def figure(self) -> str:
        return "ranks"

    def subject(self, quoted_name: str) -> str:
        return f"the ranks of {quoted_name}"

    def change(self, quoted_name: str, extent: str) -> str:
        return (
            f"Pick one unit from each arm at random: the chance that the one from this arm is "
            f"higher on {quoted_name}, less the chance that it is lower, is {extent}. "
            "This says how often, not by how much."
        )

    @property
    def meaning(self) -> str:
        return (
            "Only the order of the values counts. The effect compares two different units, one "
            "from each arm: the chance that the treated one is higher, less the chance that it is "
            "lower. It is not the share of units that the treatment helps, and it does not say by "
            "how much."
        )

    @property
    def in_percent(self) -> bool:
        return True

    @property
    def picture(self) -> Picture:
        return "ordered"


def _steps(values: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest value of each step, with about as many units in each band."""
    distinct = np.unique(values)
    if len(distinct) <= _MOST_STEPS:
        return distinct, distinct
    ranks = -(-np.arange(1, _BANDS + 1) * len(values) // _BANDS)
    highs = np.unique(np.sort(values)[ranks - 1])
    return distinct[np.append(0, distinct.searchsorted(highs[:-1], "right"))], highs


class _RankFit(PermutationFit):
    def __init__(self, outcome: Floats, units: AssignedUnits, question: Question) -> None:
        self._given = outcome, units, question.arm
        super().__init__(rank_scores(*self._given), question, 1.0, lambda: None)

    def relative(self, levels: Levels | None) -> RelativeEffect:
        return no_ratio("ranks have no size")

    def chances(self) -> Chances | None:
        return Chances(**chances(*self._given)._asdict()) if min(self.sizes) else None
