"""The half-widths that are known before any data, for planning. Outcomes lie in [0, 1]."""

from collections.abc import Callable

from ..designs.layout import batch_layout
from . import hoeffding, serfling, sub_bernoulli
from .registry import Method

# Each takes the units, those in the smaller arm, the treated share and α.
CLOSED_FORMS: dict[Method, Callable[[int, int, float, float], float]] = {
    "serfling": lambda n, k, _, alpha: serfling.half_width(n, k, alpha),
    "hoeffding-classic": lambda n, _, share, alpha: hoeffding.on_units(n, share, alpha),
    "hoeffding-mbcr": lambda n, k, _, alpha: hoeffding.on_batches(n, batch_layout(n, k), alpha),
    "sub-bernoulli": lambda n, _, share, alpha: sub_bernoulli.on_units(n, share, alpha),
    "sub-bernoulli-mbcr": lambda n, k, _, a: sub_bernoulli.on_batches(n, batch_layout(n, k), a),
}


def half_width(method: Method, *, n: int, treated: int, share: float, alpha: float) -> float:
    """`share` is the planned one under Bernoulli randomization, and else `treated / n`."""
    return CLOSED_FORMS[method](n, min(treated, n - treated), share, alpha)
