"""The mean of a bounded outcome, which for a yes or no is a rate."""

from ..schemas.plan import Plan
from ..schemas.results import ArmSummary
from ..stats.units import AssignedUnits
from .bounded import BoundedFit, method_refusal
from .statistic import Fit, Outcomes, Question, Statistic
from .values import as_planned, describe_values, rescale


class Mean(Statistic):
    @property
    def span(self) -> float:
        low, high = self.metric.bounds
        return high - low

    def refusal(self, plan: Plan, arm_count: int) -> str | None:
        return method_refusal(plan, self.metric, arm_count)

    def subject(self, quoted_name: str) -> str:
        if not self.metric.binary:
            return f"average {quoted_name}"
        return quoted_name if self.metric.label else f"the rate of {quoted_name}"

    def describe(self, arm: str, stored: Outcomes) -> ArmSummary:
        return describe_values(self.metric, arm, stored[0])

    def prepare(self, stored: Outcomes) -> Outcomes:
        return (rescale(self.metric, as_planned(self.metric, stored[0])),)

    def fit(self, outcomes: Outcomes, units: AssignedUnits, question: Question) -> Fit:
        return BoundedFit(outcomes[0], units, question, self.metric.bounds, self.metric.binary)
