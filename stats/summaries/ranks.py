"""Ranks: the chance that a treated unit is above a control unit, less the chance that it is below.

In a plain design, the scores give the Wilcoxon–Mann–Whitney test, and Brunner and Munzel's (2000)
variance.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..units import AssignedUnits
from .compared_units import ArmUnits, ComparedUnits
from .scores import Scores


class PairShares(NamedTuple):
    """How a treated unit compares with a control unit, both picked at random."""

    higher: float
    lower: float
    tied: float


def rank_scores(outcome: Floats, units: AssignedUnits, arm: int) -> Scores:
    compared = ComparedUnits(units, arm)

    def own(side: ArmUnits, other: ArmUnits) -> Floats:
        below, up_to = _shares(side.select(outcome), other.select(outcome), other.weights)
        exceeded = (below + up_to) / 2
        return 2 * exceeded - side.mean(exceeded)

    def pooled() -> Floats:
        """Twice the mid-rank, over the number of units."""
        values = compared.select(outcome)
        below, up_to = _shares(values, values, None)
        return below + up_to + 1 / len(values)

    treated, control = compared.sides
    scores = (own(treated, control), own(control, treated)) if min(compared.sizes) else None
    return Scores(compared, scores, pooled, "ranks", signed=True)


def chances(outcome: Floats, units: AssignedUnits, arm: int) -> PairShares:
    """Allowing for strata, but not for covariates. Both arms must have units."""
    treated, control = ComparedUnits(units, arm).sides
    shares = _shares(treated.select(outcome), control.select(outcome), control.weights)
    below, up_to = map(treated.mean, shares)
    return PairShares(below, 1 - up_to, up_to - below)


def _shares(values: Floats, others: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """For each value, the weighted share of `others` that is below it, and that is not above it."""
    distinct, places = np.unique(others, return_inverse=True)
    running = np.concatenate([[0.0], np.bincount(places, weights).cumsum()])
    running /= running[-1]
    return running[distinct.searchsorted(values)], running[distinct.searchsorted(values, "right")]
