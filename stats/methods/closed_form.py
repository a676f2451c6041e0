"""The half-widths that are known before any data, for planning. Outcomes lie in [0, 1]."""

from collections.abc import Callable
from typing import NamedTuple

from ..designs.layout import Layout, batch_layout
from . import hoeffding, serfling, sub_bernoulli
from .registry import Method


class _Planned(NamedTuple):
    n: int
    smaller_arm: int
    share: float
    alpha: float

    @property
    def layout(self) -> Layout:
        return batch_layout(self.n, self.smaller_arm)


CLOSED_FORMS: dict[Method, Callable[[_Planned], float]] = {
    "serfling": lambda p: serfling.half_width(p.n, p.smaller_arm, p.alpha),
    "hoeffding-classic": lambda p: hoeffding.half_width_on_units(p.n, p.share, p.alpha),
    "hoeffding-mbcr": lambda p: hoeffding.half_width_on_batches(p.n, p.layout, p.alpha),
    "sub-bernoulli": lambda p: sub_bernoulli.half_width_on_units(p.n, p.share, p.alpha),
    "sub-bernoulli-mbcr": lambda p: sub_bernoulli.half_width_on_batches(p.n, p.layout, p.alpha),
}


def half_width(method: Method, *, n: int, treated: int, share: float, alpha: float) -> float:
    """`share` is the planned one under Bernoulli randomization, and else `treated / n`."""
    return CLOSED_FORMS[method](_Planned(n, min(treated, n - treated), share, alpha))
