"""One column of values under a metric's rules for bounds and gaps, and the arms' figures for it."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np

from ..schemas.plan import Metric
from ..schemas.results import ArmSummary, MetricSummary
from ..stats.arrays import Floats, pieces
from ..stats.methods.arm_pair import Ends
from .statistic import Outcomes

_BINS = 20


def as_planned(metric: Metric, values: Floats) -> Floats:
    """Clip in place, and fill where the plan gives a number. Other gaps stay NaN."""
    if metric.bounds:
        np.clip(values, *metric.bounds, out=values)
    if isinstance(metric.missing, float):
        values[np.isnan(values)] = metric.missing
    return values


def rescale(bounds: Ends, values: Floats) -> Floats:
    """Move from the bounds to [0, 1], in place."""
    low, high = bounds
    values -= low
    values /= high - low or 1
    return values


def describe_values(metric: Metric, arm: str, values: Floats) -> tuple[ArmSummary, Floats]:
    """An arm's counts and mean, with no histogram yet, and the values that they are of."""
    low, high = metric.limits
    missing = int(np.count_nonzero(np.isnan(values)))
    clipped = int(np.count_nonzero(values < low) + np.count_nonzero(values > high))
    known = as_planned(metric, values) if missing or clipped else values
    if missing:
        known = known[~np.isnan(known)]
    summary = ArmSummary(
        arm=arm,
        assigned=len(values),
        observed=len(values) - missing,
        missing=missing,
        clipped=clipped,
        mean=float(known.mean()) if len(known) else None,
        sd=float(known.std(ddof=1)) if len(known) > 1 else None,
        histogram=(),
    )
    return summary, known


def describe_means(metric: Metric, arms: Mapping[str, Outcomes]) -> MetricSummary:
    """With histograms over the bounds or, where there are none, over all arms' values."""
    described = [describe_values(metric, arm, values) for arm, (values,) in arms.items()]
    covered = metric.bounds or _extremes(known for _, known in described)
    bins = 2 if metric.binary else _BINS
    return MetricSummary(
        metric=metric.name,
        arms=tuple(
            summary.model_copy(update={"histogram": _histogram(known, covered, bins)})
            for summary, known in described
        ),
        bins=() if metric.bounds else tuple(pairwise(np.linspace(*covered, bins + 1).tolist())),
    )


def _extremes(by_arm: Iterable[Floats]) -> Ends:
    ends = [float(end) for known in by_arm if len(known) for end in (known.min(), known.max())]
    return min(ends, default=0.0), max(ends, default=0.0)


def _histogram(known: Floats, covered: Ends, bins: int) -> tuple[int, ...]:
    counts = np.zeros(bins + 1, np.intp)
    for piece in pieces(len(known)):
        places = rescale(covered, known[piece].copy()) * bins
        counts += np.bincount(places.astype(np.intp), minlength=bins + 1)
    counts[-2] += counts[-1]  # the upper bound belongs to the last bin
    return tuple(counts[:-1].tolist())
