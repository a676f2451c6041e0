"""Figures as the checks' notes print them."""

import numpy as np


def p_value_text(value: float) -> str:
    if not 1e-6 <= value <= 0.99:
        return "p < 0.000001" if value < 0.5 else "p > 0.99"
    return f"p = {np.format_float_positional(value, 2, fractional=False, trim='-')}"


def percent(share: float) -> str:
    if 0 < share < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}"
