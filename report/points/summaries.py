"""Points about results that rest on few units or on stand-ins: thin curves, filled quantiles."""

from collections.abc import Iterator, Sequence

from ...schemas.points import Point
from ..findings import MetricFinding
from ..numbers import count, typed
from ..wording import few_names
from .kinds import point

_FEW_AT_RISK = 10


def summary_points(findings: Sequence[MetricFinding]) -> Iterator[Point]:
    thin = [
        (finding.scale.name, arm.follow_up.followed)
        for finding in findings
        for arm in finding.summary.arms
        if arm.follow_up and arm.follow_up.censored and arm.follow_up.followed < _FEW_AT_RISK
    ]
    if thin:
        names, fewest = list(dict.fromkeys(name for name, _ in thin)), min(n for _, n in thin)
        text = (
            f"For {few_names(names)}, follow-up ended early for some units, and one arm has "
            f"{count(fewest, 'unit')} followed to the horizon. The estimate is unreliable there."
        )
        yield point("few-at-horizon", "Few units reach the horizon", text)
    for finding in findings:
        if (filled := _filled_quantile(finding)) is not None:
            text = (
                f"In at least one arm, the {finding.scale.statistic.figure} of "
                f"{few_names([finding.scale.name])} is the {typed(filled)} that stands for a unit "
                "with no outcome or no events. It can hide a change among the other units."
            )
            yield point("quantile-on-filled", "A percentile falls on filled-in values", text)


def _filled_quantile(finding: MetricFinding) -> float | None:
    metric = finding.metric
    for arm in finding.summary.arms:
        stood_in = arm.missing and arm.value == metric.missing
        if arm.percentiles and (stood_in or (metric.combine == "count" and arm.value == 0)):
            return arm.value
    return None
