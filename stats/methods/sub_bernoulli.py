"""Sub-Bernoulli bounds, on single units and on batches. The widths need no data.

Both are from Sandoval et al. `lam` is their λ, the exponent of the Chernoff bound.
"""

import math

import numpy as np

from ..designs.layout import Layout, sum_of_squared_sizes
from .arm_pair import ArmPair, Ends


def half_width_on_units(n: int, share: float, alpha: float) -> float:
    log_term, smaller_share = math.log(2 / alpha), min(share, 1 - share)
    a, b = -1 / (1 - smaller_share) - 1, 1 / smaller_share + 1
    lam = math.sqrt(2 * log_term / (-a * b * n))
    if lam * b < 1:
        # Near zero the cumulant is a tiny difference, which n then multiplies.
        cumulant = math.log1p((b * math.expm1(lam * a) - a * math.expm1(lam * b)) / (b - a))
    else:
        cumulant = np.logaddexp(math.log(b) + lam * a, math.log(-a) + lam * b) - math.log(b - a)
    return (log_term + n * cumulant) / (n * lam)


def half_width_on_batches(n: int, layout: Layout, alpha: float) -> float:
    log_term = math.log(2 / alpha)
    lam = math.sqrt(2 * log_term / (4 * sum_of_squared_sizes(layout)))
    # ln cosh 2x = ln(1 + 2 sinh² x), which keeps its digits for small x.
    cumulant = sum(run.batches * math.log1p(2 * math.sinh(run.size * lam) ** 2) for run in layout)
    return (log_term + cumulant) / (n * lam)


def on_units(pair: ArmPair) -> Ends:
    sample = pair.pessimistic
    half = half_width_on_units(sample.n, sample.share, pair.alpha)
    return pair.around(lambda filled: filled.horvitz_thompson, half)


def on_batches(pair: ArmPair) -> Ends:
    sample = pair.pessimistic
    half = half_width_on_batches(sample.n, sample.layout, pair.alpha)
    return pair.around(lambda filled: filled.batch_estimate, half)
