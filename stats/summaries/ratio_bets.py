"""The betting test for a ratio of two totals, which also bounds a quantile.

At the true ratio m, numerator − m·denominator sums to 0 over all items, so a bet that it is
positive cannot gain on average. docs/methods.md has the proof, and why a search finds the bound.
"""

from dataclasses import dataclass
from functools import partial
from math import log, sqrt

import numpy as np

from ..arrays import Floats
from ..compared_items import Arm, ComparedItems
from ..compiled import Loop
from ..methods.betting_guess import ENOUGH_FOR_A_SPREAD, SplitTest, guess_edge, second_order_wealth
from ..methods.betting_steps import Predicted, fill_steps, items_to_read, reads_most
from ..methods.search import last_rejected


def reads_few_items(items: ComparedItems) -> bool:
    """Whether strata are so small that the test stops early. It is then valid, but very wide."""
    return not reads_most(items)


class Steps:
    """What the design alone says of each step at which one of the arm's items is read.

    `weights` allow for the item's stratum, and `reaches` are the most that a weighted denominator
    can be. `stranded` is the size of the unread items in strata where the arm has none left.
    """

    def __init__(self, arm: Arm) -> None:
        items = arm.items
        self.n, self.count = items.count, items_to_read(arm)
        self.weights, self.stranded = np.ones(self.count), np.zeros(self.count)
        self.stratified = items.stratum_count > 1
        if not self.stratified:
            self.reaches = self.weights * items.sizes.max() if items.clustered else self.weights
            return
        largest, floors = np.zeros(items.stratum_count), np.empty(self.count)
        np.maximum.at(largest, items.strata, items.sizes)
        # With nothing predicted, a mean's step for a value of 1 is the weight itself.
        nothing = Predicted(np.zeros(self.count), np.zeros(items.stratum_count), largest)
        fill_steps(arm, np.ones(self.count), nothing, slice(0, self.count), self.weights, floors)
        self.reaches = -floors
        last_steps = np.zeros(items.stratum_count, np.intp)
        np.maximum.at(last_steps, arm.strata, np.arange(arm.count))
        others = np.bincount(items.strata, items.sizes) - np.bincount(arm.strata, arm.sizes)
        self.stranded = np.bincount(last_steps + 1, others, self.count)[: self.count].cumsum()

    def scales(self, prior: float, squares: Floats) -> Floats:
        """sₜ, for a variance that starts at `prior` and learns from earlier steps' `squares`."""
        scales = np.empty(self.count)
        _fill_scales(squares, prior, float(self.n), scales)
        return scales


@Loop
def _fill_scales(squares: Floats, so_far: float, n: float, scales: Floats) -> None:
    still_to_come = 0.0
    for t in range(len(scales), 0, -1):
        still_to_come += 1.0 / ((n - t) * (n - t))
        scales[t - 1] = still_to_come
    for t in range(1, len(scales) + 1):
        scales[t - 1] = 1.0 / ((n - t) * sqrt(scales[t - 1] * so_far / t))
        so_far += squares[t - 1]


@Loop
def _play(
    numerators: Floats,
    denominators: Floats,
    weights: Floats,
    reaches: Floats,
    stranded: Floats,
    scales: Floats,
    unread: float,
    total: float,
    candidate: float,
    wealth: float,
) -> float:
    """Bet that the ratio exceeds `candidate`, until the wealth reaches 1 or is all but lost."""
    for t in range(len(scales)):
        excess = numerators[t] - candidate * denominators[t]
        owed = (total - candidate * stranded[t]) / (unread - t)
        stake = wealth * sqrt(-2.0 * log(wealth)) * scales[t]
        worst_loss = candidate * reaches[t] - owed
        if stake * worst_loss > 0.9 * wealth:
            stake = 0.9 * wealth / worst_loss
        wealth += stake * (weights[t] * excess + owed)
        if not 1e-12 <= wealth < 1.0:
            break
        total += excess
    return wealth


@dataclass(frozen=True, eq=False)
class RatioBets:
    """An item's numerator lies between 0 and its denominator, which is at most its size."""

    numerators: Floats
    denominators: Floats
    design: Steps
    scales: Floats
    error: float

    def rejects(self, candidate: float) -> bool:
        return self.play(candidate, self.error, slice(0, None)) >= 1

    def largest_rejected(self, estimate: float) -> float:
        """`estimate`, of the ratio, says where to start the search and changes no result."""
        design, first = self.design, slice(ENOUGH_FOR_A_SPREAD)
        if not self.denominators.any():
            return 0.0
        gains = design.weights[first] * (
            self.numerators[first] - estimate * self.denominators[first]
        )
        deviation = float(gains.std() / self.denominators.mean())
        guess = guess_edge(estimate, deviation, design.count, design.n, self.error, self._split)
        return last_rejected(self.rejects, guess)

    def play(self, candidate: float, wealth: float, steps: slice, total: float = 0.0) -> float:
        design = self.design
        read = self.numerators[steps], self.denominators[steps]
        given = design.weights[steps], design.reaches[steps], design.stranded[steps]
        unread = float(design.n - steps.start)
        return _play(*read, *given, self.scales[steps], unread, total, candidate, wealth)

    def _split(self, head: int, block: int) -> SplitTest:
        design = self.design
        columns = self.numerators, self.denominators, design.weights, self.scales
        tops, bottoms, weights, scales = (a[:head].reshape(-1, block) for a in columns)
        totals = np.array([_sums(tops), _sums(bottoms)])
        read, (all_tops, all_bottoms) = totals.cumsum(axis=1) - totals / 2, totals.sum(axis=1)
        read[1] += design.stranded[block // 2 : head : block]
        read /= design.n - np.arange(block / 2, head, block)
        if design.stratified:
            tops, bottoms = tops * weights, bottoms * weights
        mean_scales = _sums(scales) / block
        top_sums, bottom_sums = (_sums(scales, column) / mean_scales for column in (tops, bottoms))
        squared, crossed, rest = _sums(tops, tops), _sums(tops, bottoms), _sums(bottoms, bottoms)

        def rough_head(m: float) -> float:
            sums, squares = top_sums - m * bottom_sums, squared - m * (2 * crossed - m * rest)
            expected = m * read[1] - read[0]
            return second_order_wealth(sums, squares, mean_scales, expected, block, self.error)

        def tail(m: float, wealth: float) -> float:
            return self.play(m, wealth, slice(head, None), float(all_tops - m * all_bottoms))

        whole_head = partial(self.play, wealth=self.error, steps=slice(0, head))
        return SplitTest(rough_head, whole_head, tail)


def _sums(*blocks: Floats) -> Floats:
    """Of the product of the arrays, in each row."""
    sums: Floats = np.einsum(",".join(["ij"] * len(blocks)) + "->i", *blocks)
    return sums
