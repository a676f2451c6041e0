"""Each comparison over time: at the interim looks, and at the end."""

from dataclasses import dataclass
from datetime import datetime

from ..schemas.report import ReportData
from ..schemas.results import Comparison
from .findings import ArmFinding, MetricFinding
from .numbers import Shown


@dataclass(frozen=True)
class TimelineRow:
    name: str
    date: datetime | None
    comparison: Comparison
    shown: Shown


def timeline(data: ReportData, finding: MetricFinding, effect: ArmFinding) -> list[TimelineRow]:
    """One comparison at each analysis. An arm that had no units yet is absent from a look."""
    analyses = [(f"Look {look.number}", look.results) for look in data.looks if look.results]
    if data.results.look is None:
        analyses.append(("Final", data.results))
    return [
        TimelineRow(name, data.plan.cutoff(results.look), each, finding.scale.deciding(each))
        for name, results in analyses
        for each in results.results
        if (each.metric, each.arm) == (finding.metric.name, effect.comparison.arm)
    ]
