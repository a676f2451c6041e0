"""Half-widths that are known before any data, for outcomes in [0, 1].

All but Serfling's (1974) are from Sandoval, Balakrishnan, Feller, Jordan and Waudby-Smith,
"On Nonasymptotic Confidence Intervals for Treatment Effects in Randomized Experiments".
"""

import math

import numpy as np

from ..designs.layout import Layout, batch_layout, sum_of_squared_sizes
from .registry import Method

CLOSED_FORMS: tuple[Method, ...] = (
    "serfling",
    "hoeffding-classic",
    "hoeffding-mbcr",
    "sub-bernoulli",
    "sub-bernoulli-mbcr",
)


def half_width(method: Method, *, n: int, treated: int, share: float, alpha: float) -> float:
    """`share` is the planned one under Bernoulli randomization, and else `treated / n`."""
    log_term = math.log(2 / alpha)
    smaller = min(treated, n - treated)
    match method:
        case "hoeffding-classic":
            return math.sqrt(log_term / (2 * n)) / (share * (1 - share))
        case "sub-bernoulli":
            return _sub_bernoulli(n, min(share, 1 - share), log_term)
        case "hoeffding-mbcr":
            return math.sqrt(2 * log_term * sum_of_squared_sizes(batch_layout(n, smaller))) / n
        case "sub-bernoulli-mbcr":
            return _sub_bernoulli_mbcr(n, batch_layout(n, smaller), log_term)
        case "serfling":
            larger = n - smaller
            return math.sqrt(n * (larger + 1) * log_term / (2 * smaller)) / larger
    raise ValueError(f"the width of {method} depends on the data")


def _sub_bernoulli(n: int, smaller_share: float, log_term: float) -> float:
    a, b = -1 / (1 - smaller_share) - 1, 1 / smaller_share + 1
    tilt = math.sqrt(2 * log_term / (-a * b * n))
    if tilt * b < 1:
        # Near zero the cumulant is a tiny difference, which n then multiplies.
        cumulant = math.log1p((b * math.expm1(tilt * a) - a * math.expm1(tilt * b)) / (b - a))
    else:
        cumulant = np.logaddexp(math.log(b) + tilt * a, math.log(-a) + tilt * b) - math.log(b - a)
    return (log_term + n * cumulant) / (n * tilt)


def _sub_bernoulli_mbcr(n: int, layout: Layout, log_term: float) -> float:
    tilt = math.sqrt(2 * log_term / (4 * sum_of_squared_sizes(layout)))
    # ln cosh 2x = ln(1 + 2 sinh² x), which keeps its digits for small x.
    cumulant = sum(run.batches * math.log1p(2 * math.sinh(run.size * tilt) ** 2) for run in layout)
    return (log_term + cumulant) / (n * tilt)
