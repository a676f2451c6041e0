"""The function behind each name and version in `registry.py`."""

from collections.abc import Callable
from typing import NamedTuple

from . import betting, exact, hoeffding, mixture, neyman, serfling, studentized, sub_bernoulli
from .arm_pair import ArmBounds, ArmPair, Ends
from .registry import Method


class Formula(NamedTuple):
    """`arm_bounds` serve the relative effect, where this method decides."""

    interval: Callable[[ArmPair], Ends]
    arm_bounds: Callable[[ArmPair], ArmBounds] | None = betting.arm_bounds


FORMULAS: dict[tuple[Method, int], Formula] = {
    ("exact", 1): Formula(exact.interval, exact.arm_bounds),
    ("betting", 1): Formula(betting.interval),
    ("mixture", 1): Formula(mixture.interval, arm_bounds=None),
    ("serfling", 1): Formula(serfling.interval),
    ("hoeffding-classic", 1): Formula(hoeffding.on_units),
    ("hoeffding-mbcr", 1): Formula(hoeffding.on_batches),
    ("sub-bernoulli", 1): Formula(sub_bernoulli.on_units),
    ("sub-bernoulli-mbcr", 1): Formula(sub_bernoulli.on_batches),
    ("studentized", 1): Formula(studentized.version_1),
    ("studentized", 2): Formula(studentized.version_2),
    ("neyman", 1): Formula(neyman.interval),
}
