"""`mixture`: fixed bets on the independent batches, averaged over a range of stakes.

It serves pairs and small blocks, where `betting` must stop early. docs/methods.md has the
proof. Only the product over all batches is valid, so this never stops early, and sums logarithms.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, pieces
from ..compared_items import Arm, ComparedItems
from ..regression import fit_predictions, stretches_between_fits
from ..sample import Sample
from ..stratum_batches import BatchedArm
from ..threads import run_all
from ..units import AssignedUnits
from .arm_pair import NO_INFORMATION, ArmPair, Ends
from .search import Guess, last_rejected

# A product this far below 1, on the log scale, changes no digit of a sum that is compared with 2/α.
_NEGLIGIBLE = -50.0


class Terms(NamedTuple):
    """By batch: θ, θ′ (None without covariates) and U, the total size. `bound` is B."""

    plain: Floats
    adjusted: Floats | None
    sizes: Floats
    bound: float

    def negated(self) -> "Terms":
        adjusted = None if self.adjusted is None else -self.adjusted
        return self._replace(plain=-self.plain, adjusted=adjusted)


def interval(pair: ArmPair) -> Ends:
    if min(pair.sizes) == 0:
        return NO_INFORMATION
    items = pair.items or _plain_items(pair)
    pessimistic, optimistic = pair.pessimistic, pair.optimistic

    def prepared(sample: Sample) -> tuple[Terms, float]:
        treated, control = sample.arm_means()
        return batch_terms(sample.treated, sample.control, items), treated - control

    low_terms, low_estimate = low = prepared(pessimistic)
    high_terms, high_estimate = low if optimistic is pessimistic else prepared(optimistic)
    lower, upper = run_all(
        [
            lambda: Mixture(low_terms, pair.alpha).lower_end(),
            lambda: -Mixture(high_terms.negated(), pair.alpha).lower_end(),
        ],
        len(low_terms.sizes),
    )
    return min(lower, low_estimate), max(upper, high_estimate)


def _plain_items(pair: ArmPair) -> ComparedItems:
    """Units of other arms are all alike here, so their places in the order do not matter."""
    arms = np.full(pair.enrolled, 2, np.uint8)
    arms[: pair.pessimistic.n] = pair.pessimistic.is_treated
    return AssignedUnits(arms).compared(1)


class _Side:
    """One arm's items, batch by batch."""

    def __init__(self, outcomes: Floats, arm: Arm, batched: BatchedArm) -> None:
        self.batched, self.outcomes = batched, outcomes[batched.order]
        self.sizes = arm.sizes[batched.order] if arm.items.clustered else arm.sizes
        self.covariates = arm.covariates.take(batched.order, axis=1)

    def items_of(self, start: int, stop: int) -> slice:
        return slice(self.batched.edges[start], self.batched.edges[stop])

    def mean_residuals(self, guesses: Floats | float, start: int, stop: int) -> Floats:
        items = self.items_of(start, stop)
        residuals = self.outcomes[items] - guesses
        residuals *= self.sizes[items]
        return self.batched.means(residuals, start, stop)


def batch_terms(treated: Floats, control: Floats, items: ComparedItems) -> Terms:
    batches = items.batches
    sides = (
        _Side(treated, items.treated, batches.treated),
        _Side(control, items.control, batches.control),
    )
    counts, sizes, largest = _batch_sizes(items, sides)
    plain = np.zeros(len(counts))
    adjusted = np.zeros(len(counts)) if len(items.covariates) else None
    for start, stop in stretches_between_fits(len(counts)):
        before = [(side, side.items_of(0, start)) for side in sides]
        line = fit_predictions(
            np.concatenate([side.outcomes[read] for side, read in before]),
            np.concatenate([side.sizes[read] for side, read in before]),
            np.hstack([side.covariates[:, read] for side, read in before]),
        )
        for side, sign in zip(sides, (1, -1), strict=True):
            weights = sign * counts[start:stop]
            plain[start:stop] += weights * side.mean_residuals(line.level, start, stop)
            if adjusted is not None:
                guesses = line.at(side.covariates[:, side.items_of(start, stop)])
                np.clip(guesses, 0, 1, out=guesses)
                adjusted[start:stop] += weights * side.mean_residuals(guesses, start, stop)
    return Terms(plain, adjusted, sizes, float((counts * largest).max()))


def _batch_sizes(items: ComparedItems, sides: tuple[_Side, _Side]) -> tuple[Floats, Floats, Floats]:
    """Each batch's number of items, their total size and their largest, other arms included."""
    other = ~(items.is_treated | items.is_control)
    dealt, other_sizes = items.batches.deal(items.strata[other]), items.sizes[other]
    count = len(items.batches.sizes)
    counts = (items.batches.sizes + np.bincount(dealt, minlength=count)).astype(np.float64)
    if not items.clustered:
        return counts, counts, np.ones(1)
    totals, largest = np.zeros(count), np.zeros(count)
    np.add.at(totals, dealt, other_sizes)
    np.maximum.at(largest, dealt, other_sizes)
    for side in sides:
        totals += side.batched.totals(side.sizes)
        largest = np.maximum(largest, np.maximum.reduceat(side.sizes, side.batched.edges[:-1]))
    return counts, totals, largest


class Mixture:
    """The test that the effect exceeds a candidate."""

    def __init__(self, terms: Terms, alpha: float) -> None:
        self.terms, self.stakes = terms, [0.9]
        while self.stakes[-1] > math.sqrt(2 * math.log(2 / alpha) / len(terms.sizes)):
            self.stakes.append(0.9 * 2 ** (-len(self.stakes) / 2))
        self._log_threshold = math.log(2 * len(self.stakes) / alpha)
        plain = _Products(terms.plain, terms, reach=1)
        adjusted = plain if terms.adjusted is None else _Products(terms.adjusted, terms, reach=2)
        self._products = [plain if j < 2 else adjusted for j in range(len(self.stakes))]

    def log_evidence(self, effect: float, *, ceilings: bool = False) -> Floats:
        """ln eⱼ for each stake, or else a quick upper bound on each."""
        logs = np.full(len(self.stakes), -np.inf)
        for j, (stake, products) in enumerate(zip(self.stakes, self._products, strict=True)):
            if stake * (products.reach + max(effect, 0)) < 1:
                ceiling = products.log_ceiling(stake, effect)
                if ceiling > _NEGLIGIBLE:
                    logs[j] = ceiling if ceilings else products.log(stake, effect)
        return logs

    def rejects(self, effect: float, *, ceilings: bool = False) -> bool:
        logs = self.log_evidence(effect, ceilings=ceilings)
        return bool(np.logaddexp.reduce(logs) >= self._log_threshold)

    def lower_end(self) -> float:
        rough = last_rejected(lambda q: self.rejects(2 * q - 1, ceilings=True))
        guess = Guess(rough, len(self.terms.sizes) ** -1.5)
        return 2 * last_rejected(lambda q: self.rejects(2 * q - 1), guess) - 1


class _Products:
    """Π(1 + z) over the batches, with z = stake·(θ − U·effect)/B, for θ ≥ −reach·B."""

    def __init__(self, thetas: Floats, terms: Terms, reach: int) -> None:
        self.thetas, self.sizes, self.bound, self.reach = thetas, terms.sizes, terms.bound, reach
        # Σθⁱ·Uᵏ⁻ⁱ, from which Σzᵏ follows for any stake and effect without another pass.
        self._sums = {
            (k, i): float(
                np.einsum(",".join("t" * k) + "->", *[thetas] * i, *[self.sizes] * (k - i))
            )
            for k in (1, 2, 3)
            for i in range(k + 1)
        }

    def log(self, stake: float, effect: float) -> float:
        total = 0.0
        for piece in pieces(len(self.thetas)):
            z = self.thetas[piece] - effect * self.sizes[piece]
            z *= stake / self.bound
            total += float(np.log1p(z, out=z).sum())
        return total

    def log_ceiling(self, stake: float, effect: float) -> float:
        """From ln(1 + z) ≤ z − z²/2 + z³/3, which is nearly exact for the stakes that matter."""
        return -sum(
            (-stake / self.bound) ** k / k * math.comb(k, i) * (-effect) ** (k - i) * total
            for (k, i), total in self._sums.items()
        )
