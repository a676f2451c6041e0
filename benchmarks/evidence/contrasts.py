"""Arm 1 against control, under any design, as an analysis computes it."""

from tally import ALPHA

from trialseal.stats.intervals import Contrast
from trialseal.stats.methods.betting import deciding_method


def contrast(outcome, units, order):
    """`order` lists the rows in reveal order, with each cluster's together."""
    options = {"alpha": ALPHA, "estimand": "sample", "binary": False, "share": None}
    others = bool(units.arms.max() > 1)
    return Contrast.of(outcome[order], units.among(order), 1, other_arms=others, **options)


def default(contrast):
    return deciding_method("betting-or-mixture", contrast)
