"""Each arm's figures for one metric."""

from collections.abc import Sequence

import numpy as np

from ..schemas.plan import Metric
from ..schemas.results import ArmSummary, MetricSummary
from ..stats.arrays import ArmNumbers, Floats

_BINS = 20


def as_planned(metric: Metric, values: Floats) -> Floats:
    """Clipped, and filled where the plan gives a number. Gaps to be taken at worst stay NaN."""
    settled: Floats = np.clip(values, *metric.bounds)
    if isinstance(metric.missing, float):
        settled[np.isnan(settled)] = metric.missing
    return settled


def rescale(metric: Metric, values: Floats) -> Floats:
    """From the metric's bounds to [0, 1], in place."""
    low, high = metric.bounds
    values -= low
    values /= high - low
    return values


def describe_metric(
    metric: Metric, values: Floats, arm_of: ArmNumbers, arms: Sequence[str]
) -> MetricSummary:
    found = (_describe_arm(metric, arm, values[arm_of == i]) for i, arm in enumerate(arms))
    return MetricSummary(metric=metric.name, arms=tuple(found))


def _describe_arm(metric: Metric, arm: str, values: Floats) -> ArmSummary:
    low, high = metric.bounds
    missing = int(np.isnan(values).sum())
    known = as_planned(metric, values)
    if missing:
        known = known[~np.isnan(known)]
    mean = float(known.mean()) if len(known) else None
    sd = float(known.std(ddof=1)) if len(known) > 1 else None
    bins = 2 if metric.binary else _BINS
    places = np.minimum(rescale(metric, known) * bins, bins - 1).astype(np.intp)
    return ArmSummary(
        arm=arm,
        assigned=len(values),
        observed=len(values) - missing,
        missing=missing,
        clipped=int(np.count_nonzero((values < low) | (values > high))),
        mean=mean,
        sd=sd,
        histogram=tuple(np.bincount(places, minlength=bins).tolist()),
    )
