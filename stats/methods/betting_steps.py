"""The sequence that `betting` bets on, where there are strata, clusters or covariates.

Each step takes an item's surprise against a prediction, weighted for its stratum, so that its mean
is that of all the unread items. The proof in docs/methods.md rests on two rules: a
prediction never sees the other arm's outcomes, and never knows which unread items are in which arm.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..compared_items import Arm, ComparedItems
from ..compiled import Loop
from ..regression import Line, fit_predictions, stretches_between_fits
from .wealth import Bets

_SHRINKAGES = 0.0, 0.25, 0.5, 0.75, 1.0


def items_to_read(arm: Arm) -> int:
    """h: how far the arm can be read before many strata have none of its items left."""
    items = arm.items
    if items.stratum_count == 1:
        return arm.count
    others = np.bincount(arm.per_stratum, items.per_stratum - arm.per_stratum)
    counts = np.flatnonzero(others)

    def strands_too_many(read: int) -> bool:
        stranded = (others[counts] * (read / arm.count) ** counts).sum()
        return bool(stranded > 0.1 * math.sqrt(items.count))

    return bisect_left(range(1, arm.count + 1), True, key=strands_too_many)


def reads_most(items: ComparedItems) -> bool:
    """Whether a betting test reads four fifths of each arm, or more."""
    return all(5 * items_to_read(arm) >= 4 * arm.count for arm in (items.treated, items.control))


def weighted_bets(outcomes: Floats, arm: Arm, error: float) -> Bets:
    to_read = items_to_read(arm)
    values = arm.sizes[:to_read] * outcomes[:to_read]
    x, floors = np.empty(to_read), np.empty(to_read)
    for start, stop in stretches_between_fits(to_read):
        predicted = _predict(outcomes[:start], arm, stop, -math.log(error) / to_read)
        fill_steps(arm, values, predicted, slice(start, stop), x, floors)
    return Bets.on(x, values, floors, arm.items.count, error)


class Predicted(NamedTuple):
    """P for the arm's first items, and its total and its largest over all items of each stratum."""

    in_arm: Floats
    totals: Floats
    largest: Floats


def fill_steps(
    arm: Arm, values: Floats, predicted: Predicted, steps: slice, x: Floats, floors: Floats
) -> None:
    """Write what is bet on at these `steps`, and the least that it could have been."""
    items, start = arm.items, steps.start
    read, strata = arm.strata[:start], items.stratum_count
    taken = np.bincount(read, minlength=strata)
    unread, unread_in_arm = items.per_stratum - taken, arm.per_stratum - taken
    unread_totals = predicted.totals - np.bincount(read, predicted.in_arm[:start], strata)
    live = unread_in_arm > 0
    shortfalls = np.where(live, predicted.largest * unread / np.maximum(unread_in_arm, 1), 0.0)
    _fill_steps(
        arm.strata[steps],
        values[steps],
        predicted.in_arm[start:],
        unread,
        unread_in_arm,
        unread_totals,
        predicted.largest,
        shortfalls,
        float(unread_totals[live].sum()),
        float(shortfalls.max()),
        items.count - start,
        arm.count - start,
        x[steps],
        floors[steps],
    )


@Loop
def _fill_steps(
    strata: Indices,
    values: Floats,
    predictions: Floats,
    unread: Indices,
    unread_in_arm: Indices,
    unread_totals: Floats,
    largest: Floats,
    shortfalls: Floats,
    live_total: float,
    worst_shortfall: float,
    items_left: int,
    left_in_arm: int,
    x: Floats,
    floors: Floats,
) -> None:
    """Read items under one fit. `unread` to `shortfalls` are by stratum, and are kept up to date.

    A stratum is live while the arm has unread items in it. Its shortfall is the most by which an
    item can fall below its prediction, times the stratum's unread items for each one in the arm.
    """
    for t in range(len(strata)):
        s = strata[t]
        base, arm_share = live_total / (items_left - t), (left_in_arm - t) / (items_left - t)
        x[t] = base + arm_share * unread[s] / unread_in_arm[s] * (values[t] - predictions[t])
        floors[t] = base - arm_share * worst_shortfall

        unread[s] -= 1
        unread_in_arm[s] -= 1
        unread_totals[s] -= predictions[t]
        live_total -= predictions[t]
        if unread_in_arm[s] > 0:
            shortfalls[s] = largest[s] * unread[s] / unread_in_arm[s]  # this never falls
            worst_shortfall = max(worst_shortfall, shortfalls[s])
            continue
        live_total -= unread_totals[s]
        lost, shortfalls[s] = shortfalls[s], 0.0
        if lost >= worst_shortfall:
            worst_shortfall = 0.0
            for shortfall in shortfalls:
                worst_shortfall = max(worst_shortfall, shortfall)
                if worst_shortfall >= lost:
                    break


def _predict(seen: Floats, arm: Arm, count: int, log_term_a_step: float) -> Predicted:
    """From the outcomes `seen` so far, for the arm's first `count` items and for every stratum."""
    cells, read = arm.items.cells, len(seen)
    sizes, values = arm.sizes[:read], arm.sizes[:read] * seen
    line = fit_predictions(seen, sizes, arm.covariates[:, :read])
    offsets = _stratum_offsets(line, seen, arm)
    guesses = line.at(arm.covariates[:, :count])
    guesses += offsets[arm.strata[:count]]
    np.clip(guesses, 0, 1, out=guesses)
    cell_means, cell_tops = cells.summarize(line, offsets)

    def shrunk(guess: Floats, size: Floats, shrinkage: float) -> Floats:
        return size * (line.level + shrinkage * (guess - line.level))

    # A prediction lowers the variance but widens a step's range: keep the share that pays best.
    kept, best = 0.0, math.inf
    for shrinkage in _SHRINKAGES:
        errors = values - shrunk(guesses[:read], sizes, shrinkage)
        variance = (0.25 + float(np.square(errors).sum())) / (1 + read)
        largest = max(1e-9, float(shrunk(cell_tops, cells.sizes, shrinkage).max()))
        stake = min(math.sqrt(2 * log_term_a_step / variance), 0.9 / largest)
        cost = log_term_a_step / stake + stake * variance / 2
        if cost < (1 - 1e-9) * best:
            kept, best = shrinkage, cost
    return Predicted(
        shrunk(guesses, arm.sizes[:count], kept),
        np.add.reduceat(cells.counts * shrunk(cell_means, cells.sizes, kept), cells.stratum_starts),
        np.maximum.reduceat(shrunk(cell_tops, cells.sizes, kept), cells.stratum_starts),
    )


def _stratum_offsets(line: Line, seen: Floats, arm: Arm) -> Floats:
    """Each stratum's mean residual so far, pulled towards zero."""
    read, count = len(seen), arm.items.stratum_count
    if count == 1:
        return np.zeros(1)
    strata, sizes = arm.strata[:read], arm.sizes[:read]
    residuals = sizes * (seen - line.at(arm.covariates[:, :read]))
    return np.bincount(strata, residuals, count) / (10.0 + np.bincount(strata, sizes, count))
