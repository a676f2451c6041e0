"""The function behind each name and version in `registry.py`."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..designs.layout import Layout
from . import betting, exact, hoeffding, mixture, neyman, serfling, studentized, sub_bernoulli
from .arm_pair import ArmBounds, ArmPair, Ends
from .registry import Method


class Formula(NamedTuple):
    """`arm_bounds` serve the relative effect, where this method decides."""

    interval: Callable[[ArmPair], Ends]
    arm_bounds: Callable[[ArmPair], ArmBounds] | None = betting.arm_bounds


def _on_units(half_width: Callable[[int, float, float], float], pair: ArmPair) -> Ends:
    half = half_width(pair.pessimistic.n, pair.pessimistic.share, pair.alpha)
    return pair.around(lambda filled: filled.horvitz_thompson, half)


def _on_batches(half_width: Callable[[int, Layout, float], float], pair: ArmPair) -> Ends:
    half = half_width(pair.pessimistic.n, pair.pessimistic.layout, pair.alpha)
    return pair.around(lambda filled: filled.batch_estimate, half)


FORMULAS: dict[tuple[Method, int], Formula] = {
    ("exact", 1): Formula(exact.interval, exact.arm_bounds),
    ("betting", 1): Formula(betting.interval),
    ("mixture", 1): Formula(mixture.interval, arm_bounds=None),
    ("serfling", 1): Formula(serfling.interval),
    ("hoeffding-classic", 1): Formula(partial(_on_units, hoeffding.on_units)),
    ("hoeffding-mbcr", 1): Formula(partial(_on_batches, hoeffding.on_batches)),
    ("sub-bernoulli", 1): Formula(partial(_on_units, sub_bernoulli.on_units)),
    ("sub-bernoulli-mbcr", 1): Formula(partial(_on_batches, sub_bernoulli.on_batches)),
    ("studentized", 1): Formula(studentized.version_1),
    ("studentized", 2): Formula(studentized.version_2),
    ("neyman", 1): Formula(neyman.interval),
}
