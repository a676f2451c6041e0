"""The variance-adaptive interval of Sandoval et al., with the scale that docs/methods.md gives."""

import math

import numpy as np

from ..arrays import Floats
from ..sample import Sample


def studentized(sample: Sample, alpha: float) -> tuple[float, float]:
    if sample.planned_share is None:
        largest = max(run.size for run in sample.layout)
        half = penalty(sample.batch_terms, scale=2 * largest, cap=largest, alpha=alpha) / sample.n
        return sample.batch_estimate - half, sample.batch_estimate + half

    swapped = sample.share > 0.5
    in_smaller = ~sample.is_treated if swapped else sample.is_treated
    share = 1 - sample.share if swapped else sample.share
    weights = np.where(in_smaller, 1 / share, -1 / (1 - share))
    scale = 1 / (1 - share) + 1
    ends = []
    # Each end needs terms that are bounded on its own side, hence the mirror for the upper one.
    for shift, sign in ((0, -1), (1, 1)):
        terms = (sample.outcome - shift) * weights
        end = (terms.sum() + sign * penalty(terms, scale=scale, cap=1, alpha=alpha)) / sample.n
        ends.append(float(-end if swapped else end))
    return min(ends), max(ends)


def penalty(terms: Floats, *, scale: float, cap: float, alpha: float) -> float:
    log_term = math.log(4 / alpha)
    first, second = terms[: len(terms) // 2], terms[len(terms) // 2 :]
    spreads = _spread(first, second, cap), _spread(second, first, cap)
    total = 0.0
    for own, other in (spreads, spreads[::-1]):
        tilt = min(math.sqrt(2 * log_term / other) if other else math.inf, 1 / (2 * scale))
        cumulant = (-math.log1p(-scale * tilt) - scale * tilt) / scale**2
        total += (cumulant * own + log_term) / tilt
    return total


def _spread(half: Floats, other: Floats, cap: float) -> float:
    """Squared distances of each term from the mean of the other half and of those before it."""
    before = np.cumsum(half) - half
    means = (other.sum() + before) / (len(other) + np.arange(len(half)))
    return float(np.square(half - np.clip(means, -cap, cap)).sum())
