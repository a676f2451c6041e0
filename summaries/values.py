"""One column of values under a metric's rules for bounds and gaps, and an arm's figures for it."""

import numpy as np

from ..schemas.plan import Metric
from ..schemas.results import ArmSummary
from ..stats.arrays import Floats, pieces

_BINS = 20


def as_planned(metric: Metric, values: Floats) -> Floats:
    """Clip in place, and fill where the plan gives a number. Other gaps stay NaN."""
    np.clip(values, *metric.bounds, out=values)
    if isinstance(metric.missing, float):
        values[np.isnan(values)] = metric.missing
    return values


def rescale(metric: Metric, values: Floats) -> Floats:
    """Move from the metric's bounds to [0, 1], in place."""
    low, high = metric.bounds
    values -= low
    values /= high - low
    return values


def describe_values(metric: Metric, arm: str, values: Floats) -> ArmSummary:
    low, high = metric.bounds
    missing = int(np.count_nonzero(np.isnan(values)))
    clipped = int(np.count_nonzero(values < low) + np.count_nonzero(values > high))
    known = as_planned(metric, values) if missing or clipped else values
    if missing:
        known = known[~np.isnan(known)]
    return ArmSummary(
        arm=arm,
        assigned=len(values),
        observed=len(values) - missing,
        missing=missing,
        clipped=clipped,
        mean=float(known.mean()) if len(known) else None,
        sd=float(known.std(ddof=1)) if len(known) > 1 else None,
        histogram=_histogram(metric, known),
    )


def _histogram(metric: Metric, known: Floats) -> tuple[int, ...]:
    bins = 2 if metric.binary else _BINS
    counts = np.zeros(bins + 1, np.intp)
    for piece in pieces(len(known)):
        places = rescale(metric, known[piece].copy()) * bins
        counts += np.bincount(places.astype(np.intp), minlength=bins + 1)
    counts[-2] += counts[-1]  # the upper bound belongs to the last bin
    return tuple(counts[:-1].tolist())
