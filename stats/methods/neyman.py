"""The usual large-sample interval. It has no guarantee, and is shown for comparison only."""

import math
from statistics import NormalDist

from ..intervals import Contrast, Ends
from ..sample import Sample


def interval(contrast: Contrast) -> Ends:
    return contrast.at_worst(_normal_interval)


def _normal_interval(sample: Sample, alpha: float) -> Ends:
    variance = sum(arm.var(ddof=1) / len(arm) for arm in (sample.treated, sample.control))
    half = -NormalDist().inv_cdf(alpha / 2) * math.sqrt(variance)
    return sample.difference_in_means - half, sample.difference_in_means + half
