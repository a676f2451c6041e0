"""The usual large-sample interval. It has no guarantee, and is shown for comparison only."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..compared_items import Arm, ComparedItems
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
    """The estimate and its variance."""
    treated, control = sample.fits
    parts = stratum_variances(
        sample.treated - treated.line.at(items.treated.covariates),
        sample.control - control.line.at(items.control.covariates),
        items,
    )
    return treated.mean - control.mean, parts.total


class StratumVariances(NamedTuple):
    """By stratum: the variance of each arm's mean residual, and the stratum's squared share.

    One item in an arm gives no variance, so such `small` strata are compared with one another, as
    pairs are. That gives `between`.
    """

    treated: Floats
    control: Floats
    between: Floats
    small: Flags
    weights: Floats

    @property
    def total(self) -> float:
        by_stratum = np.where(self.small, self.between, self.treated + self.control)
        return float((self.weights * by_stratum).sum())


def stratum_variances(treated: Floats, control: Floats, items: ComparedItems) -> StratumVariances:
    """From each arm's residuals, which it overwrites."""
    first, first_variance = _mean_residuals(treated, items.treated)
    second, second_variance = _mean_residuals(control, items.control)
    small = np.minimum(items.treated.per_stratum, items.control.per_stratum) < 2
    count = int(small.sum())
    between = np.square(first - second) * (count / (count - 1) if count > 1 else 1)
    weights = np.square(items.per_stratum / items.count)
    return StratumVariances(first_variance, second_variance, between, small, weights)


def _mean_residuals(residuals: Floats, arm: Arm) -> tuple[Floats, Floats]:
    """In each stratum: the arm's mean residual, and the variance of that mean."""
    counts = arm.per_stratum
    residuals *= arm.sizes
    means = np.bincount(arm.strata, residuals) / counts
    residuals -= means[arm.strata]
    squares = np.bincount(arm.strata, np.square(residuals, out=residuals))
    return means, squares / np.maximum(counts - 1, 1) / counts
