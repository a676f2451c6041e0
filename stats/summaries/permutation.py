"""`permutation`: Fisher's randomization test, inverted, and widened to hold the usual interval.

Its promise is smaller than the other intervals': it is exact where the treatment changes nothing,
or moves every unit alike, and else approximate. Covariates enter as in Rosenbaum (2002).
"""

import math

import numpy as np

from ..arrays import Flags, Floats
from ..compared_items import ComparedItems
from ..methods.arm_pair import Ends
from ..regression import fit_line
from .redraws import redrawn_sums
from .scores import ROUNDING, UNBOUNDED, Scores


def permutation_interval(scores: Scores, alpha: float, seed: bytes) -> Ends:
    """`seed` is the one that gave the reveal order."""
    if (usual := scores.usual(alpha)) == UNBOUNDED:
        return UNBOUNDED
    lower, upper = shifts_not_rejected(scores, alpha, seed)
    return min(lower, usual[0]), max(upper, usual[1])


def redraw_count(items: int, alpha: float) -> int:
    """For the two arms' items together. A small `alpha` needs more, to reach into the tails."""
    return max(9_999 if items <= 5_000 else 1_999, math.ceil(10 / alpha - ROUNDING) - 1)


def shifts_not_rejected(scores: Scores, alpha: float, seed: bytes) -> Ends:
    """The constant effects that the randomization test cannot rule out."""
    items, pooled = scores.items, scores.compared.item_means(scores.pooled())
    in_pair = items.is_treated | items.is_control
    is_treated = items.is_treated[in_pair]
    columns = np.stack(
        [residuals(v, items, in_pair) for v in (pooled, is_treated.astype(np.float64))]
    )
    count = redraw_count(len(pooled), alpha)
    redrawn = redrawn_sums(columns, items.strata[in_pair], items.treated.per_stratum, seed, count)
    score_gaps, arm_gaps = columns[:, is_treated].sum(axis=1)[:, None] - redrawn
    # A redraw's sum reaches the real one from its point onwards. One with no point always may.
    has_point = arm_gaps > ROUNDING * items.count
    points = np.sort(score_gaps[has_point] / arm_gaps[has_point])
    place = math.floor(alpha / 2 * (count + 1) + ROUNDING) - (count - len(points))
    if place < 1:
        return UNBOUNDED
    slack = ROUNDING * float(np.abs(pooled).max())  # so that rounding makes no verdict of a tie
    return float(points[place - 1]) - slack, float(points[-place]) + slack


def residuals(column: Floats, items: ComparedItems, in_pair: Flags) -> Floats:
    """What strata and covariates leave of a column, weighted as the estimate weighs each item."""
    strata, sizes = items.strata[in_pair], items.sizes[in_pair]
    rows = np.vstack([column, items.covariates[:, in_pair]])
    for row in rows:
        row -= (np.bincount(strata, sizes * row) / np.bincount(strata, sizes))[strata]
    centred, covariates = rows[0], rows[1:]
    left = centred - fit_line(centred, sizes, covariates, level=0.0, ridge=1e-8).rises(covariates)
    weights = items.per_stratum * (1 / items.treated.per_stratum + 1 / items.control.per_stratum)
    weighted: Floats = left * sizes * weights[strata]
    return weighted


def relative_effect(scores: Scores, alpha: float, ends: Ends) -> tuple[float, float, float] | None:
    """The ratio of the arms and its approximate interval, which agrees with `ends` on no effect.

    None unless both arms' estimates are positive and no outcome is negative.
    """
    if (arms := scores.arms) is None or scores.signed or min(arms) <= 0:
        return None
    half = scores.usual_half_width(alpha, over=arms)
    ratio, factor = arms[0] / arms[1], math.exp(half) if half < 700 else math.inf
    lower, upper = ratio / factor, ratio * factor
    if ends[0] <= 0 <= ends[1]:
        lower, upper = min(lower, 1.0), max(upper, 1.0)
    return ratio, lower, upper
