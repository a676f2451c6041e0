"""Each comparison over time: at the interim looks, and at the end."""

from dataclasses import dataclass
from datetime import datetime

from ..schemas.report import ReportData
from ..schemas.results import Comparison
from .charts import Axis, shared_axis
from .findings import ArmFinding, MetricFinding
from .numbers import Shown


@dataclass(frozen=True)
class TimelineRow:
    name: str
    date: datetime | None
    comparison: Comparison
    shown: Shown


@dataclass(frozen=True)
class Timeline:
    steps: tuple[TimelineRow, ...]
    axis: Axis


def timeline(data: ReportData, finding: MetricFinding, effect: ArmFinding) -> Timeline:
    """One comparison at each analysis. An arm that had no units yet is absent from a look."""
    analyses = [(f"Look {look.number}", look.results) for look in data.looks if look.results]
    if data.results.look is None:
        analyses.append(("Final", data.results))
    steps = tuple(
        TimelineRow(name, data.plan.cutoff(results.look), each, finding.scale.deciding(each))
        for name, results in analyses
        for each in results.results
        if (each.metric, each.arm) == (finding.metric.name, effect.comparison.arm)
    )
    return Timeline(steps, shared_axis(finding.scale, [step.comparison for step in steps]))
