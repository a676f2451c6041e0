"""Results as a function of the record alone, so that `verify` runs the very same code."""

import numpy as np

from ..record import names
from ..record.columns import read_numbers
from ..record.ledger import Record, Round
from ..record.roster import StoredRoster
from ..schemas.errors import RecordError
from ..schemas.plan import Metric
from ..schemas.results import Comparison, MetricSummary, Results
from ..stats.arrays import Floats
from ..stats.methods.registry import has_version
from .compare import compare
from .describe import describe_metric
from .health.gaps import check_gaps
from .health.units import check_units
from .replay import Draw


def compute_results(record: Record, analysis: Round, draw: Draw) -> Results:
    plan, roster, ingested = record.plan(), StoredRoster(analysis.roster), analysis.outcomes
    for method, version in plan.method_versions.items():
        if not has_version(method, version):
            raise RecordError(
                f"the plan of {plan.id!r} is registered with version {version} of the {method} "
                "interval, which this release does not have; upgrade trialseal"
            )
    n, sizes = roster.facts.units, draw.seed_log.arm_sizes
    arm_of = draw.assignment[draw.order]
    health = check_units(record, analysis, draw)
    warnings = (health.ratio.note,) if health.ratio.status == "failed" else ()

    summaries: list[MetricSummary] = []
    comparisons: list[Comparison] = []
    for position, metric in enumerate(plan.metrics):
        name = names.metric_file(position)
        values = read_numbers(ingested, name, n)[draw.order]
        if fault := _breach_of_plan(metric, values):
            raise ingested.damaged(name, fault)
        summary = describe_metric(metric, values, arm_of, roster.facts.arms)
        summaries.append(summary)
        comparisons += compare(plan, metric, values, arm_of, summary.arms, warnings, analysis.look)

    checks = [health.ratio]
    for metric, summary in zip(plan.metrics, summaries, strict=True):
        checks += check_gaps(record, metric, summary)

    return Results(
        experiment=plan.id,
        units=n,
        estimand=plan.estimand,
        control=roster.facts.arms[0],
        arms=sizes,
        method_versions=plan.method_versions,
        look=analysis.look,
        results=tuple(comparisons),
        metrics=tuple(summaries),
        checks=(*checks, *health.others),
        baseline=tuple(health.baseline),
    )


def _breach_of_plan(metric: Metric, values: Floats) -> str | None:
    """The reader refuses all of these, so they can come only from a forged record."""
    low, high = metric.bounds
    if metric.missing == "refuse" and np.isnan(values).any():
        return "it has gaps, which the plan refuses"
    if metric.outside == "refuse" and ((values < low) | (values > high)).any():
        return "it has values out of bounds, which the plan refuses"
    if metric.binary and ((values > 0) & (values < 1)).any():
        return "it has fractions, though the metric is binary"
    return None
