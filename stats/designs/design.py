"""What every design must say and do. Reading a plan imports this, so NumPy is loaded late."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from .layout import Layout

if TYPE_CHECKING:
    from ..arrays import ArmNumbers, Indices


class Drawn(NamedTuple):
    """Each item's arm, in roster order. `layout` is empty unless they were drawn in batches."""

    arms: ArmNumbers
    layout: Layout = ()


class Design(ABC):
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
