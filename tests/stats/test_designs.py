from fractions import Fraction
from typing import get_args

import pytest

from trialseal.stats.designs.design import Design
from trialseal.stats.designs.draw import reveal_order
from trialseal.stats.designs.registry import DesignMethod, design_named


@pytest.mark.parametrize("method", get_args(DesignMethod))
def test_a_design_says_truly_whether_it_fixes_the_sizes(method):
    design, shares = design_named(method), [Fraction(3, 4), Fraction(1, 4)]
    seeds = [bytes([number]) * 32 for number in range(20)]
    treated = {int(design.draw(seed, reveal_order(seed, 40), shares).arms.sum()) for seed in seeds}
    assert (treated == {10}) == design.fixed_sizes


def test_a_name_without_a_design_is_never_drawn():
    with pytest.raises(AssertionError, match="minimization"):
        design_named("minimization")


def test_a_design_inherits_no_draw():
    class Unfinished(Design):
        title, fixed_sizes = "minimization", True

    with pytest.raises(TypeError, match="draw"):
        Unfinished()
