"""The usual large-sample interval. It has no guarantee, and is shown for comparison only."""

import math
from statistics import NormalDist

import numpy as np

from ..arrays import Floats
from ..compared_items import Arm, ComparedItems
from ..regression import Line
from ..sample import Sample
from .arm_pair import ArmPair, Ends


def interval(pair: ArmPair) -> Ends:
    return pair.at_worst(_normal_interval)


def _normal_interval(sample: Sample, alpha: float) -> Ends:
    if sample.items is None:
        estimate = sample.difference_in_means
        variance = sum(arm.var(ddof=1) / len(arm) for arm in (sample.treated, sample.control))
    else:
        estimate, variance = _by_design(sample, sample.items)
    half = -NormalDist().inv_cdf(alpha / 2) * math.sqrt(variance)
    return estimate - half, estimate + half


def _by_design(sample: Sample, items: ComparedItems) -> tuple[float, float]:
    """The estimate and its variance, summed over the strata."""
    treated, control = sample.fits
    first, first_variance = _mean_residuals(sample.treated, items.treated, treated.line)
    second, second_variance = _mean_residuals(sample.control, items.control, control.line)
    # One item in an arm gives no variance, so such strata are compared with one another, as pairs.
    small = np.minimum(items.treated.per_stratum, items.control.per_stratum) < 2
    count = int(small.sum())
    between = np.square(first - second) * (count / (count - 1) if count > 1 else 1)
    by_stratum = np.where(small, between, first_variance + second_variance)
    variance = float((np.square(items.per_stratum / items.count) * by_stratum).sum())
    return treated.mean - control.mean, variance


def _mean_residuals(outcomes: Floats, arm: Arm, line: Line) -> tuple[Floats, Floats]:
    """In each stratum: the arm's mean residual, and the variance of that mean."""
    residuals, counts = outcomes - line.at(arm.covariates), arm.per_stratum
    residuals *= arm.sizes
    means = np.bincount(arm.strata, residuals) / counts
    residuals -= means[arm.strata]
    squares = np.bincount(arm.strata, np.square(residuals, out=residuals))
    return means, squares / np.maximum(counts - 1, 1) / counts
