"""The design that flips a coin for each item."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from .design import Design, Drawn

if TYPE_CHECKING:
    from ..arrays import Indices


class Bernoulli(Design):
    """Each item gets an arm independently of the others, so strata change nothing in the draw."""

    title = "Bernoulli randomization"
    fixed_sizes = False

    def draw(
        self, seed: bytes, order: Indices, shares: Sequence[Fraction], strata: Indices | None
    ) -> Drawn:
        from .draw import draw_bernoulli

        return Drawn(draw_bernoulli(seed, len(order), shares))
