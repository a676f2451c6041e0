"""The ways to assign arms, by name. All other code asks the design, and never compares names.

Reading a plan imports this, so NumPy is loaded late.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Literal, NamedTuple, assert_never

from .layout import Layout, batch_layout

if TYPE_CHECKING:
    from ..arrays import ArmNumbers, Indices

DesignMethod = Literal["mbcr", "complete", "bernoulli"]


class Drawn(NamedTuple):
    """Each item's arm, in roster order. `layout` is empty unless they were drawn in batches."""

    arms: ArmNumbers
    layout: Layout = ()


class Randomizer(ABC):
    """A way to assign arms at random. Nothing here has a default, so none is inherited by mistake.

    Every interval assumes that, given the arms' sizes in each stratum, all assignments are equally
    likely. A design without that property, such as minimization, needs intervals of its own.
    """

    @property
    @abstractmethod
    def title(self) -> str:
        """The design's name in a sentence of the report."""

    @property
    @abstractmethod
    def fixed_sizes(self) -> bool:
        """True if the arms' sizes are set in advance; False if each item gets its own coin flip."""

    @abstractmethod
    def draw(
        self, seed: bytes, order: Indices, shares: Sequence[Fraction], strata: Indices | None
    ) -> Drawn:
        """Assign the items. `order` is their reveal order, and `shares` starts with control's.

        `strata` gives each item's stratum, numbered from 0, or is None.
        """


class Complete(Randomizer):
    """Every assignment with the planned arm sizes, in each stratum, is equally likely."""

    title = "complete randomization"
    fixed_sizes = True

    def draw(
        self, seed: bytes, order: Indices, shares: Sequence[Fraction], strata: Indices | None
    ) -> Drawn:
        from .draw import arm_sizes, draw_complete, keys
        from .strata import draw_within_strata

        if strata is not None:
            rounding = keys(seed, "round", int(strata.max()) + 1)
            return Drawn(
                draw_within_strata(strata, keys(seed, "arms", len(order)), rounding, shares)
            )
        sizes = arm_sizes(len(order), shares)
        layout = batch_layout(len(order), min(sizes)) if len(sizes) == 2 else ()
        return Drawn(draw_complete(seed, order, sizes), layout)


class MiniBatch(Complete):
    """Sandoval et al.'s name for the same draw, which with two arms goes batch by batch."""

    title = "mini-batch complete randomization"


class Bernoulli(Randomizer):
    """Each item gets an arm independently of the others, so strata change nothing in the draw."""

    title = "Bernoulli randomization"
    fixed_sizes = False

    def draw(
        self, seed: bytes, order: Indices, shares: Sequence[Fraction], strata: Indices | None
    ) -> Drawn:
        from .draw import draw_bernoulli

        return Drawn(draw_bernoulli(seed, len(order), shares))


def design_named(method: DesignMethod) -> Randomizer:
    match method:
        case "mbcr":
            return MiniBatch()
        case "complete":
            return Complete()
        case "bernoulli":
            return Bernoulli()
        case _:
            assert_never(method)
