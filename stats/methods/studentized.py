"""The variance-adaptive interval of Sandoval et al., with the scale that docs/methods.md gives."""

import math
from functools import partial

import numpy as np

from ..arrays import Floats
from ..sample import Sample
from .arm_pair import ArmPair, Ends


def version_1(pair: ArmPair) -> Ends:
    """As published: each λ depends on both halves, which its proof does not allow."""
    return pair.at_worst(partial(studentized, separate_halves=False))


def version_2(pair: ArmPair) -> Ends:
    return pair.at_worst(studentized)


def studentized(sample: Sample, alpha: float, *, separate_halves: bool = True) -> Ends:
    margin = partial(penalty, alpha=alpha, separate_halves=separate_halves)
    if sample.planned_share is None:
        largest = max(run.size for run in sample.layout)
        half = margin(sample.batch_terms, scale=2 * largest, cap=largest) / sample.n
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
        end = (terms.sum() + sign * margin(terms, scale=scale, cap=1)) / sample.n
        ends.append(float(-end if swapped else end))
    return min(ends), max(ends)


def penalty(
    terms: Floats, *, scale: float, cap: float, alpha: float, separate_halves: bool = True
) -> float:
    log_term = math.log(4 / alpha)
    first, second = terms[: len(terms) // 2], terms[len(terms) // 2 :]
    errors = _prediction_errors(first, second, cap), _prediction_errors(second, first, cap)
    # Each half's λ is tuned on the other half, and must not depend on its own terms.
    tuning = (_spread(second), _spread(first)) if separate_halves else errors[::-1]
    total = 0.0
    for own, other in zip(errors, tuning, strict=True):
        lam = min(math.sqrt(2 * log_term / other) if other else math.inf, 1 / (2 * scale))
        cumulant = (-math.log1p(-scale * lam) - scale * lam) / scale**2
        total += (cumulant * own + log_term) / lam
    return total


def _spread(half: Floats) -> float:
    return float(np.square(half - half.mean()).sum())


def _prediction_errors(half: Floats, other: Floats, cap: float) -> float:
    """Squared distances of each term from the mean of the other half and of those before it."""
    before = np.cumsum(half) - half
    means = (other.sum() + before) / (len(other) + np.arange(len(half)))
    return float(np.square(half - np.clip(means, -cap, cap)).sum())
