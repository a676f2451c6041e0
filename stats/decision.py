"""From an interval to a verdict."""

from typing import Literal

Verdict = Literal["better", "worse", "held", "breached", "higher", "lower", "inconclusive"]

# An end that touches its threshold has not passed it, whichever way the last bit fell.
TOUCHING = 1e-12


def verdict(
    lower: float,
    upper: float,
    *,
    guardrail: bool,
    higher_is_better: bool | None,
    margin: float,
) -> Verdict:
    """All three numbers are shares of the metric's range."""
    if higher_is_better is None:  # neither direction is, and the margin counts both ways
        if lower > margin + TOUCHING:
            return "higher"
        return "lower" if upper < -margin - TOUCHING else "inconclusive"
    least_gain, most_gain = (lower, upper) if higher_is_better else (-upper, -lower)
    if guardrail:
        if least_gain > -margin + TOUCHING:
            return "held"
        return "breached" if most_gain < -margin - TOUCHING else "inconclusive"
    if least_gain > margin + TOUCHING:
        return "better"
    return "worse" if most_gain < -TOUCHING else "inconclusive"
