"""Sandoval et al.'s sub-Bernoulli half-widths. `lam` is their λ, a Chernoff bound's exponent."""

import math

import numpy as np

from ..designs.layout import Layout, sum_of_squared_sizes


def on_units(n: int, share: float, alpha: float) -> float:
    log_term, smaller_share = math.log(2 / alpha), min(share, 1 - share)
    a, b = -1 / (1 - smaller_share) - 1, 1 / smaller_share + 1
    lam = math.sqrt(2 * log_term / (-a * b * n))
    if lam * b < 1:
        # Near zero the cumulant is a tiny difference, which n then multiplies.
        cumulant = math.log1p((b * math.expm1(lam * a) - a * math.expm1(lam * b)) / (b - a))
    else:
        cumulant = np.logaddexp(math.log(b) + lam * a, math.log(-a) + lam * b) - math.log(b - a)
    return (log_term + n * cumulant) / (n * lam)


def on_batches(n: int, layout: Layout, alpha: float) -> float:
    log_term = math.log(2 / alpha)
    lam = math.sqrt(2 * log_term / (4 * sum_of_squared_sizes(layout)))
    # ln cosh 2x = ln(1 + 2 sinh² x), which keeps its digits for small x.
    cumulant = sum(run.batches * math.log1p(2 * math.sinh(run.size * lam) ** 2) for run in layout)
    return (log_term + cumulant) / (n * lam)
