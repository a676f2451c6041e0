"""Outcome models, and one randomized experiment on each."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from trialseal.stats.designs import draw
from trialseal.stats.intervals import Contrast

DESIGNS = ("mbcr", "complete", "bernoulli", "three arms")
ESTIMANDS = ("sample", "population")


@dataclass(frozen=True)
class Model:
    """`outcomes` turns a uniform number for each unit into its Y(0) and Y(1)."""

    name: str
    words: str
    n: int
    share: str
    outcomes: Callable
    effect: float
    binary: bool = False
    hidden: Callable | None = None

    def fixed_units(self):
        """Evenly spaced, so that a rare kind of unit is there in exactly its share."""
        return self.outcomes((np.arange(self.n) + 0.5) / self.n)


def _uniform(name, low, high, shift):
    def outcomes(u):
        return low + (high - low) * u, low + (high - low) * u + shift

    words = f"Y(0) uniform on [{low}, {high}]; Y(1) = Y(0)" + (f" + {shift}" if shift else "")
    return Model(name, words, 1000, "0.1", outcomes, shift)


def _pareto(u):
    """The tail P(Y > y) = 0.002/y, cut off at 1."""
    return np.minimum(0.002 / (1 - u), 1)


PAPER_MODELS = (
    _uniform("shift", 0.1, 0.5, 0.5),
    _uniform("high", 0.9, 1, 0),
    _uniform("low", 0, 0.1, 0),
)
MODELS = (
    *PAPER_MODELS,
    Model(
        "rare events",
        "rates of 0.5% in control and 1% under treatment",
        1000,
        "0.2",
        lambda u: (1.0 * (u < 0.005), 1.0 * (u < 0.01)),
        0.005,
        binary=True,
    ),
    Model(
        "rare harm",
        "Y(0) = 0; Y(1) = 1 for all but 1% of units",
        10_000,
        "0.01",
        lambda u: (0 * u, 1.0 * (u > 0.01)),
        0.99,
        binary=True,
    ),
    Model(
        "heavy tails",
        "Y(1) Pareto with index 1 from 0.002, cut off at 1; Y(0) = Y(1)/2",
        1000,
        "0.15",
        lambda u: (_pareto(u) / 2, _pareto(u)),
        0.001 * (1 - np.log(0.002)),
    ),
    Model(
        "opposed",
        "Y(0) is 1 for half of the units; Y(1) = 1 − Y(0)",
        1000,
        "0.4",
        lambda u: (1.0 * (u < 0.5), 1.0 * (u >= 0.5)),
        0,
        binary=True,
    ),
    Model(
        "1% holdout",
        "a rate of 10% in both arms, in the same units",
        3000,
        "0.99",
        lambda u: (1.0 * (u < 0.1), 1.0 * (u < 0.1)),
        0,
        binary=True,
    ),
    Model(
        "missing",
        "Y uniform on [0, 1], no effect; missing below 0.1 if treated and above 0.9 if not",
        1000,
        "0.5",
        lambda u: (u, u),
        0,
        hidden=lambda y, treated: np.where(treated, y < 0.1, y > 0.9),
    ),
)


def experiment(model, units, design, estimand, random, alpha=0.05):
    """The product's own draw, or for `complete` one made elsewhere by NumPy."""
    n, seed, share = len(units[0]), random.bytes(32), Fraction(model.share)
    shares = [1 - share, share]
    if design == "three arms":
        larger = int(share > 0.5)
        shares[larger] /= 2
        shares.append(shares[larger])
    order, sizes = draw.reveal_order(seed, n), draw.arm_sizes(n, shares)
    if design == "bernoulli":
        arm = draw.draw_bernoulli(seed, n, shares)
    elif design == "complete":
        arm = random.permutation(np.repeat([0, 1], sizes))
    else:
        arm = draw.draw_complete(seed, order, sizes)
    rows = order[arm[order] < 2]
    treated = arm[rows] == 1
    outcome = np.where(treated, units[1][rows], units[0][rows])
    if model.hidden:
        outcome[model.hidden(outcome, treated)] = np.nan
    return Contrast(
        outcome,
        treated,
        alpha=alpha,
        estimand=estimand,
        binary=model.binary,
        share=float(share) if design == "bernoulli" else None,
        enrolled=n,
        other_arms=design == "three arms",
    )
