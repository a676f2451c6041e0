"""Designs with fixed arm sizes."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from .design import Design, Drawn
from .layout import batch_layout

if TYPE_CHECKING:
    from ..arrays import Indices


class Complete(Design):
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
    """The paper's name for the same draw, which with two arms goes batch by batch."""

    title = "mini-batch complete randomization"
