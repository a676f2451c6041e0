"""The statistic that each metric asks for."""

from collections.abc import Iterable, Sequence
from typing import assert_never

from ..schemas.plan import Metric, Plan
from ..schemas.plan_values import refuse_repeats
from .mean import Mean
from .quantile import Quantile
from .ranks import Ranks
from .ratio import Ratio
from .scored import permutation_refusal
from .statistic import Statistic
from .threshold import Threshold
from .time_to_event import TimeToEvent


def statistic_of(metric: Metric) -> Statistic:
    match metric.statistic:
        case "mean":
            return Mean(metric)
        case "threshold":
            return Threshold(metric)
        case "ratio":
            return Ratio(metric)
        case "median" | "percentile":
            return Quantile(metric)
        case "ranks":
            return Ranks(metric)
        case "risk" | "time-free":
            return TimeToEvent(metric)
        case unknown:
            assert_never(unknown)


def columns_of(plan: Plan) -> list[Metric]:
    """Every column that the plan's metrics read."""
    return [column for metric in plan.metrics for column in statistic_of(metric).columns]


def check_statistics(plan: Plan, arm_count: int | None = None) -> None:
    """Raise ValueError if a metric asks for what its statistic cannot give in this design."""
    arm_count = arm_count or len(plan.design.arms or ())
    refuse_repeats((column.name for column in columns_of(plan)), "metrics or their parts")
    analyses = [None, 1] if plan.looks else [None]
    for metric in plan.metrics:
        _refuse(metric, statistic_of(metric).refusals(plan, arm_count))
        if metric.outside == "clip" and not (metric.bounds or (metric.per and metric.per.most)):
            _refuse(metric, ['has outside = "clip" and no bounds; give bounds, or remove outside'])
        if metric.interval == "permutation":
            alpha = min(plan.alpha_of(metric, max(arm_count, 2), look) for look in analyses)
            _refuse(metric, [permutation_refusal(metric, alpha)])


def check_sizes(plan: Plan, sizes: Sequence[int]) -> None:
    """Raise ValueError if a metric's interval cannot serve arms with so many items."""
    for metric in plan.metrics:
        _refuse(metric, statistic_of(metric).refusals_by_size(plan, sizes))


def _refuse(metric: Metric, reasons: Iterable[str | None]) -> None:
    for reason in filter(None, reasons):
        raise ValueError(f"metric {metric.name!r} {reason}")
