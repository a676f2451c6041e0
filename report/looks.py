"""Each comparison over time: at the interim looks, and at the end."""

from dataclasses import dataclass
from datetime import datetime

from ..schemas.report import ReportData
from ..schemas.results import Comparison
from .charts import Axis, shared_axis
from .findings import Effect, Finding
from .numbers import Shown


@dataclass(frozen=True)
class Step:
    name: str
    date: datetime | None
    comparison: Comparison
    shown: Shown


@dataclass(frozen=True)
class Timeline:
    steps: tuple[Step, ...]
    axis: Axis


def timeline(data: ReportData, finding: Finding, effect: Effect) -> Timeline:
    """Under an open roster, an arm that had no units yet is absent from an early look."""
    analyses = [(f"Look {look.number}", look.results) for look in data.looks if look.results]
    if data.results.look is None:
        analyses.append(("Final", data.results))
    steps = tuple(
        Step(name, data.plan.cutoff(results.look), each, finding.scale.deciding(each))
        for name, results in analyses
        for each in results.results
        if (each.metric, each.arm) == (finding.metric.name, effect.comparison.arm)
    )
    return Timeline(steps, shared_axis(finding.scale, [step.comparison for step in steps]))
