"""Every interval for one comparison, on outcomes rescaled to [0, 1]."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

from .arrays import Flags, Floats
from .methods import betting
from .methods.closed_form import half_width
from .methods.exact import fewest_events
from .methods.registry import (
    METHOD_VERSIONS,
    Estimand,
    Method,
    Setting,
    ruled_out_by_design,
    ruled_out_by_size,
)
from .methods.studentized import studentized
from .sample import Sample, extreme_fillings

_WORTH_THREADS = 50_000


class ArmBounds(NamedTuple):
    """Bounds on the mean outcome, had every unit been in that arm."""

    treated_low: float
    treated_high: float
    control_low: float
    control_high: float

    def difference(self) -> tuple[float, float]:
        return self.treated_low - self.control_high, self.treated_high - self.control_low


def arm_errors(alpha: float, treated: int, control: int) -> tuple[float, float]:
    """The smaller arm, whose bound is the looser, gets more of the error."""
    treated_error = alpha / 2 * control / (treated + control)
    return treated_error, alpha / 2 - treated_error


class Contrast:
    """One treatment arm against control. NaN marks an outcome to be taken at its worst.

    `enrolled` counts the units of all arms, those left out of this comparison too.
    """

    def __init__(
        self,
        outcome: Floats,
        is_treated: Flags,
        *,
        alpha: float,
        estimand: Estimand,
        binary: bool,
        share: float | None,
        enrolled: int | None = None,
        other_arms: bool = False,
    ) -> None:
        self.least, self.most = extreme_fillings(outcome, is_treated, share)
        self.alpha = alpha
        self.enrolled = len(outcome) if enrolled is None else enrolled
        self.setting = Setting(
            estimand=estimand, binary=binary, bernoulli=share is not None, other_arms=other_arms
        )

    def ruled_out(self, method: Method) -> str | None:
        return ruled_out_by_design(method, self.setting) or ruled_out_by_size(
            method,
            treated=len(self.least.treated),
            control=len(self.least.control),
            bernoulli=self.setting.bernoulli,
        )

    def all_intervals(self) -> dict[Method, tuple[float, float]]:
        return {m: self.interval(m) for m in METHOD_VERSIONS if not self.ruled_out(m)}

    def interval(self, method: Method) -> tuple[float, float]:
        if method in ("exact", "betting", "serfling") and self.least.smaller_arm == 0:
            return -1.0, 1.0
        if method == "betting" and self.setting.estimand == "population":
            ends = self._betting_on_batches()
        elif method == "exact":
            # Whole units over n, so that rounding outwards finds no stray last bit.
            low, high = (round(end * self.enrolled) for end in self.arm_bounds(method).difference())
            ends = low / self.enrolled, high / self.enrolled
        elif method == "betting":
            ends = self.arm_bounds(method).difference()
        else:
            ends = _from_one_sample(method, self.least, self.alpha)
            if self.most is not self.least:
                ends = ends[0], _from_one_sample(method, self.most, self.alpha)[1]
        lower, upper = sorted(min(max(end, -1.0), 1.0) for end in ends)
        return lower, upper

    def arm_bounds(self, deciding: Method) -> ArmBounds:
        """`exact`'s where that decides, else `betting`'s. Needs units in both arms."""
        return self._exact_arm_bounds() if deciding == "exact" else self._betting_arm_bounds

    def _arm_errors(self) -> tuple[float, float]:
        return arm_errors(self.alpha, len(self.least.treated), len(self.least.control))

    def _exact_arm_bounds(self) -> ArmBounds:
        n = self.enrolled

        def low(x: Floats, error: float) -> float:
            return fewest_events(round(x.sum()), len(x), n, error) / n

        def high(x: Floats, error: float) -> float:
            return (n - fewest_events(len(x) - round(x.sum()), len(x), n, error)) / n

        treated_error, control_error = self._arm_errors()
        return ArmBounds(
            low(self.least.treated, treated_error),
            high(self.most.treated, treated_error),
            low(self.most.control, control_error),
            high(self.least.control, control_error),
        )

    @cached_property
    def _betting_arm_bounds(self) -> ArmBounds:
        n = self.enrolled if self.setting.estimand == "sample" else betting.INDEPENDENT
        treated_error, control_error = self._arm_errors()
        return ArmBounds(
            *_betting_bounds(self.least.treated, self.most.treated, n, treated_error),
            *_betting_bounds(self.most.control, self.least.control, n, control_error),
        )

    def _betting_on_batches(self) -> tuple[float, float]:
        least, most = ((sample.batch_differences + 1) / 2 for sample in (self.least, self.most))
        low, high = _betting_bounds(least, most, betting.INDEPENDENT, self.alpha / 2)
        return 2 * low - 1, 2 * high - 1


def _betting_bounds(least: Floats, most: Floats, n: int, error: float) -> tuple[float, float]:
    if len(least) < _WORTH_THREADS:
        return betting.lower_bound(least, n, error), 1 - betting.lower_bound(1 - most, n, error)
    with ThreadPoolExecutor(1) as pool:
        low = pool.submit(betting.lower_bound, least, n, error)
        high = 1 - betting.lower_bound(1 - most, n, error)
        return low.result(), high


def _from_one_sample(method: Method, sample: Sample, alpha: float) -> tuple[float, float]:
    if method == "studentized":
        return studentized(sample, alpha)
    if method == "neyman":
        variance = sum(arm.var(ddof=1) / len(arm) for arm in (sample.treated, sample.control))
        half = -NormalDist().inv_cdf(alpha / 2) * math.sqrt(variance)
    else:
        treated = len(sample.treated)
        half = half_width(method, n=sample.n, treated=treated, share=sample.share, alpha=alpha)
    if method in ("neyman", "serfling"):
        centre = sample.difference_in_means
    elif method in ("hoeffding-mbcr", "sub-bernoulli-mbcr"):
        centre = sample.batch_estimate
    else:
        centre = sample.horvitz_thompson
    return centre - half, centre + half
