"""Says why a guaranteed interval is, or will be, far wider than the usual one, and what to do."""

from collections.abc import Iterator, Sequence

from ...schemas.plan import Metric, Plan
from ...schemas.points import Point
from ...schemas.report import ReportData
from ...schemas.results import Comparison
from ..findings import MetricFinding
from ..numbers import Scale, count
from ..wording import few_names, listed
from .kinds import note

_TOO_WIDE = 2
_FEW_ITEMS = 50
_FEW_CLUSTERS = 100
# Bounds are generous where they span more standard deviations than this.
_GENEROUS = 8


def expected_width(plan: Plan, wide: Sequence[str]) -> Iterator[Point]:
    if metrics := [metric for metric in plan.metrics if metric.name in wide]:
        text = (
            f"For {_names(metrics)}, the guaranteed interval is likely to be over twice as wide as "
            f"the usual one. {_choices(plan, metrics, 'Until anyone sees results, a new')}"
        )
        yield note("wide-interval", "Expect a wide interval", text)


def width_points(data: ReportData, findings: Sequence[MetricFinding]) -> Iterator[Point]:
    plan, results = data.plan, data.results
    wide = [each for each in findings if any(_is_wide(arm.comparison) for arm in each.effects)]
    if wide:
        fewest = min((results.clusters or results.arms).values())
        reasons = {
            f"the smaller arm has only {count(fewest, _item(plan))}": fewest < _FEW_ITEMS,
            "the bounds are far wider than most values": any(map(_has_generous_bounds, wide)),
            "it allows for the worst case of the missing outcomes": any(
                each.metric.missing == "worst-case" for each in wide if each.has_gaps
            ),
            "it allows for the worst case of the units whose follow-up ended early": any(
                arm.follow_up and arm.follow_up.censored for f in wide for arm in f.summary.arms
            ),
        }
        why = listed([reason for reason, holds in reasons.items() if holds])
        metrics = [each.metric for each in wide]
        text = (
            f"For {_names(metrics)}, the guaranteed interval is over twice as wide as the usual "
            f"one, because {why or 'it allows for extreme units that chance kept out of an arm'}. "
            + _choices(plan, metrics, "A future")
        )
        yield note("wide-interval", "Wide interval", text)
    clusters = sum((results.clusters or {}).values())
    costs = {
        "an interval that keeps its guarantee is very wide": any(
            each.guaranteed and each.verdict == "inconclusive" for each in results.results
        ),
        "an interval with the smaller promise can miss too often": not all(
            each.guaranteed for each in results.results
        ),
    }
    if 0 < clusters < _FEW_CLUSTERS and any(costs.values()):
        cost = listed([cost for cost, holds in costs.items() if holds])
        text = f"Only {count(clusters, 'cluster')} were randomized. With so few, {cost}."
        yield note("few-clusters", "Few clusters", text)


def _is_wide(comparison: Comparison) -> bool:
    usual = comparison.intervals.get("neyman")
    if comparison.verdict != "inconclusive" or not comparison.guaranteed or usual is None:
        return False
    (lower, upper), (usual_lower, usual_upper) = comparison.ends, usual.ends
    return upper - lower > _TOO_WIDE * (usual_upper - usual_lower)


def _has_generous_bounds(finding: MetricFinding) -> bool:
    spread = max(arm.sd or 0 for arm in finding.summary.arms)
    return _has_bounds(finding.metric) and finding.scale.statistic.span > _GENEROUS * spread


def _choices(plan: Plan, metrics: Sequence[Metric], which: str) -> str:
    choices = [f"more {_item(plan)}s"]
    if any(map(_has_bounds, metrics)):
        choices.append("tighter bounds")
    if any(metric.role != "guardrail" for metric in metrics):
        choices.append('the smaller promise of interval = "permutation"')
    return f"{which} plan can choose {listed(choices, 'or')}."


def _has_bounds(metric: Metric) -> bool:
    return metric.bounds is not None and not metric.binary


def _item(plan: Plan) -> str:
    return "cluster" if plan.design.cluster else "unit"


def _names(metrics: Sequence[Metric]) -> str:
    return few_names([Scale(metric).name for metric in metrics])
