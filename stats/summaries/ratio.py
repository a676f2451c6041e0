"""A ratio of two totals, such as clicks over views, where the treatment may move both."""

from functools import partial

import numpy as np

from ..arrays import Floats
from ..compiled import Loop
from ..methods.arm_pair import ArmBounds, Ends, arm_errors
from ..threads import run_all
from ..units import AssignedUnits
from .compared_units import ArmUnits, ComparedUnits
from .ratio_bets import RatioBets, Steps
from .scores import Scores


def clipped(
    numerators: Floats, denominators: Floats, bounds: Ends | None, most: float | None
) -> tuple[Floats, Floats]:
    """Cut each unit's ratio to `bounds`. A unit above `most` keeps its ratio, and counts as `most`.

    A unit whose denominator is 0 has no ratio, and stays as it is.
    """
    if bounds is not None:
        within = np.clip(numerators, bounds[0] * denominators, bounds[1] * denominators)
        numerators = np.where(denominators == 0, numerators, within)
    if most is not None and (denominators > most).any():
        numerators = numerators * (most / np.maximum(denominators, most))
        denominators = np.minimum(denominators, most)
    return numerators, denominators


def ratio_scores(
    numerators: Floats, denominators: Floats, units: AssignedUnits, arm: int
) -> Scores:
    """By the delta method. There is no estimate if an arm's denominators are all 0."""
    compared = ComparedUnits(units, arm)
    columns = [(side.select(numerators), side.select(denominators)) for side in compared.sides]
    own = None
    if all(bottoms.any() for _, bottoms in columns):
        treated, control = compared.sides
        own = _linearized(*columns[0], treated.weights), _linearized(*columns[1], control.weights)
    return Scores(
        compared,
        own,
        lambda: _linearized(compared.select(numerators), compared.select(denominators), None),
        signed=any((tops < 0).any() for tops, _ in columns),
    )


def _linearized(numerators: Floats, denominators: Floats, weights: Floats | None) -> Floats:
    mean_denominator = float(np.average(denominators, weights=weights))
    ratio = float(np.average(numerators, weights=weights)) / mean_denominator
    scores = denominators * -ratio
    scores += numerators
    scores /= mean_denominator
    scores += ratio
    return scores


def betting_bounds(
    numerators: Floats,
    denominators: Floats,
    units: AssignedUnits,
    arm: int,
    *,
    bounds: Ends,
    most: float,
    alpha: float,
) -> ArmBounds:
    """Guaranteed bounds on each arm's ratio, for units within `bounds` and `most`."""
    compared, (low, high) = ComparedUnits(units, arm), bounds
    if not min(compared.sizes):
        return ArmBounds(low, high, low, high)

    def of_arm(side: ArmUnits, error: float) -> Ends | None:
        bottoms, tops = side.select(denominators), side.select(numerators)
        if not bottoms.any():
            return None
        if low:
            tops -= low * bottoms
        tops /= (high - low) * most
        bottoms /= most
        lower, upper = _rescaled_bounds(np.clip(tops, 0, bottoms, out=tops), bottoms, side, error)
        return low + lower * (high - low), low + upper * (high - low)

    errors = arm_errors(alpha, *compared.sizes)
    jobs = [partial(of_arm, *each) for each in zip(compared.sides, errors, strict=True)]
    treated, control = run_all(jobs, sum(compared.sizes))
    if treated is None or control is None:
        return ArmBounds(low, high, low, high)
    return ArmBounds(*treated, *control)


def _rescaled_bounds(tops: Floats, bottoms: Floats, side: ArmUnits, error: float) -> Ends:
    """From units with 0 ≤ top ≤ bottom ≤ 1."""
    estimate, steps = side.mean(tops) / side.mean(bottoms), Steps(side.arm)
    tops, bottoms = (side.item_totals(values)[: steps.count] for values in (tops, bottoms))
    squares = np.empty(steps.count)
    _fill_squares(tops, bottoms, steps.weights, squares)
    scales = steps.scales(0.25, squares)  # the mirrored test has the same

    def lower_bound(numerators: Floats, ratio: float) -> float:
        bets = RatioBets(numerators, bottoms, steps, scales, error)
        return min(bets.largest_rejected(ratio), ratio)

    mirrored = np.subtract(bottoms, tops, out=squares)
    return lower_bound(tops, estimate), 1 - lower_bound(mirrored, 1 - estimate)


@Loop
def _fill_squares(tops: Floats, bottoms: Floats, weights: Floats, squares: Floats) -> None:
    """Each step's squared surprise, against the ratio of the steps before it."""
    top_total, bottom_total = 0.0, 0.0
    for t in range(len(squares)):
        ratio = top_total / bottom_total if bottom_total > 0 else 0.5
        surprise = weights[t] * (tops[t] - ratio * bottoms[t])
        squares[t] = surprise * surprise
        top_total += tops[t]
        bottom_total += bottoms[t]
