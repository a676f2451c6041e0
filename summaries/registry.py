"""The statistic that each metric asks for."""

from typing import assert_never

from ..schemas.plan import Metric, Plan
from .mean import Mean
from .statistic import Statistic


def statistic_of(metric: Metric) -> Statistic:
    match metric.summary:
        case "mean":
            return Mean(metric)
        case unknown:
            assert_never(unknown)


def check_statistics(plan: Plan, arm_count: int | None = None) -> None:
    """Raise ValueError if a metric asks for what its statistic cannot give in this design."""
    for metric in plan.metrics:
        if reason := statistic_of(metric).refusal(plan, arm_count or len(plan.design.arms or ())):
            raise ValueError(f"metric {metric.name!r} {reason}")
