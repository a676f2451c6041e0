"""Any summary as a mean of scores, with the estimate and the large-sample intervals that follow.

A unit's own score is computed within its arm. Its pooled score is computed from both arms
together, and must not depend on who is in which: `permutation`'s promise rests on that.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Literal

import numpy as np

from ..arrays import Floats
from ..compared_items import ComparedItems
from ..methods.arm_pair import Ends
from ..methods.neyman import StratumVariances, stratum_variances
from ..regression import Line
from ..units import AssignedUnits
from .compared_units import ComparedUnits

UNBOUNDED: Ends = -math.inf, math.inf
# Differences this small, against the largest score, are taken for rounding.
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Scores:
    """One treatment arm against control, in the outcome's own units.

    `own` has the scores of each arm's units, or is None where there is no estimate. `pooled`
    computes those of both arms' units. A "share" or "ranks" has a known scale, so it gets an
    interval even where the scores do not vary. `signed` rules out a relative effect.
    """

    compared: ComparedUnits
    own: tuple[Floats, Floats] | None
    pooled: Callable[[], Floats]
    scale: Literal["free", "share", "ranks"] = "free"
    signed: bool = False

    @property
    def items(self) -> ComparedItems:
        return self.compared.items

    @cached_property
    def _fits(self) -> list[tuple[Floats, Line]]:
        """Each arm's scores by item, and their regression on the covariates."""
        assert self.own is not None
        fits = []
        for side, scores in zip(self.compared.sides, self.own, strict=True):
            by_item = side.item_means(scores)
            fits.append((by_item, side.arm.fit(by_item).line))
        return fits

    def levels(self, *, adjusted: bool = True) -> tuple[float, float] | None:
        """The summary's estimate had every unit been treated, and had none been."""
        if self.own is None:
            return None
        centre = self.items.covariate_means[:, None]
        treated, control = (
            float(line.at(centre)[0]) if adjusted else line.level for _, line in self._fits
        )
        return treated, control

    @property
    def arms(self) -> tuple[float, float] | None:
        return self.levels()

    @property
    def estimate(self) -> float | None:
        return None if (arms := self.arms) is None else arms[0] - arms[1]

    def neyman(self, alpha: float) -> Ends | None:
        """The normal interval. None without an estimate, or with a single item in an arm."""
        if (estimate := self.estimate) is None or min(self.compared.sizes) < 2:
            return None
        half = -NormalDist().inv_cdf(alpha / 2) * math.sqrt(self._variances().total)
        return estimate - half, estimate + half

    def usual(self, alpha: float) -> Ends:
        """Welch's t-interval, for any design."""
        if (estimate := self.estimate) is None:
            return UNBOUNDED
        half = self.usual_half_width(alpha)
        return estimate - half, estimate + half

    def usual_half_width(self, alpha: float, over: tuple[float, float] | None = None) -> float:
        """With `over`, each arm's scores are divided by its number, as a relative effect needs."""
        from scipy.special import stdtrit

        assert self.own is not None
        covariates = len(self.items.covariates)
        if min(self.compared.sizes) <= covariates + 1:
            return math.inf
        divisors, scale = over or (1.0, 1.0), "free" if over else self.scale
        inflations = [(k - 1) / (k - 1 - covariates) for k in self.compared.sizes]
        terms, freedoms = self._terms(self._variances(divisors), inflations)
        variance = float(terms.sum())
        # Were there no events, the variance alone would give an interval of no width.
        allowance = sum(len(scores) ** -2.0 for scores in self.own)
        largest = max(
            np.abs(scores).max() / by for (scores, _), by in zip(self._fits, divisors, strict=True)
        )
        if math.sqrt(variance) <= ROUNDING * largest:
            normal = -NormalDist().inv_cdf(alpha / 2) * math.sqrt(allowance)
            return math.inf if scale == "free" else normal
        freedom = 1 / float((np.square(terms / variance) / freedoms).sum())
        variance += allowance if scale == "share" else 0.0
        return -float(stdtrit(freedom, alpha / 2)) * math.sqrt(variance)

    def _variances(self, divisors: tuple[float, float] = (1.0, 1.0)) -> StratumVariances:
        treated, control = (
            (scores - line.at(side.arm.covariates)) / by
            for side, (scores, line), by in zip(
                self.compared.sides, self._fits, divisors, strict=True
            )
        )
        return stratum_variances(treated, control, self.items)

    def _terms(self, parts: StratumVariances, inflations: list[float]) -> tuple[Floats, Floats]:
        """The variance as a sum of independent terms, and each one's degrees of freedom."""
        small, large = parts.small, ~parts.small
        terms = [np.array([(parts.weights * parts.between)[small].sum() * max(inflations)])]
        freedoms = [np.array([max(int(small.sum()) - 1, 1) / max(inflations)])]
        within = parts.treated, parts.control
        for side, variances, inflation in zip(self.compared.sides, within, inflations, strict=True):
            terms.append((parts.weights * variances)[large] * inflation)
            freedoms.append((side.arm.per_stratum[large] - 1) / inflation)
        return np.concatenate(terms), np.concatenate(freedoms)


def mean_scores(outcome: Floats, units: AssignedUnits, arm: int, *, binary: bool) -> Scores:
    """For an average, both scores are the outcome. A `binary` one is 0 or 1."""
    compared = ComparedUnits(units, arm)
    own = compared.treated.select(outcome), compared.control.select(outcome)
    return Scores(
        compared,
        own if min(compared.sizes) else None,
        lambda: compared.select(outcome),
        "share" if binary else "free",
        signed=any((values < 0).any() for values in own),
    )
