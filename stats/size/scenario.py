"""The outcome model from which experiments are simulated."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The truth, on outcomes in [0, 1] of which higher is better. `sd` is None for a rate.

    `correlation` is that of a covariate with the outcome in each arm, or None for no covariate.
    """

    treated_mean: float
    control_mean: float
    sd: float | None
    threshold: float
    correlation: float | None = None

    @property
    def lead(self) -> float:
        return self.treated_mean - self.control_mean - self.threshold

    def variance(self, mean: float) -> float:
        return mean * (1 - mean) if self.sd is None else self.sd**2

    def outcomes(self, mean: float, count: int, random: np.random.Generator) -> Floats:
        if self.sd is None:
            return (random.random(count) < mean).astype(np.float64)
        weight = mean * (1 - mean) / self.sd**2 - 1
        return random.beta(mean * weight, (1 - mean) * weight, count)

    @property
    def highest_correlation(self) -> float:
        """One covariate can follow a unit's outcomes in both arms only as far as they agree."""
        if self.sd is not None:
            return 1.0
        low, high = sorted((self.control_mean, self.treated_mean))
        return math.sqrt((1 + math.sqrt(low * (1 - high) / (high * (1 - low)))) / 2)

    def with_covariate(self, n: int, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Each unit's outcome under treatment and under control, and its covariate.

        A unit has the same rank in both arms. Its covariate is the average of its two standardized
        outcomes plus normal noise, so it does not depend on the arm that the unit gets.
        """
        means, order = (self.treated_mean, self.control_mean), random.permutation(n)
        if self.sd is None:
            ranks = random.random(n)
            treated, control = ((ranks < mean).astype(np.float64) for mean in means)
        else:
            treated, control = (np.sort(self.outcomes(mean, n, random))[order] for mean in means)
        first, second = (
            (outcome - mean) / math.sqrt(self.variance(mean))
            for outcome, mean in zip((treated, control), means, strict=True)
        )
        signal = (first + second) / 2 / self.highest_correlation
        weight = (self.correlation or 0) / self.highest_correlation
        return treated, control, weight * signal + math.sqrt(1 - weight**2) * random.normal(size=n)
