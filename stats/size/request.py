"""The arguments of `sample_size`, checked and rescaled. Messages put their names in backticks."""

import math
from dataclasses import replace
from fractions import Fraction
from numbers import Integral, Real
from typing import get_args

from ..methods.registry import Estimand
from .allocation import Allocation
from .scenario import Scenario

_SMALLEST_SHARE = Fraction(1, 10_000)


def check_range(name: str, value: float, low: float, high: float, hint: str = "") -> None:
    if not isinstance(value, Real) or not low <= value <= high:
        raise ValueError(f"`{name}` must lie between {low:g} and {high:g}, not {value!r}{hint}")


def check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise ValueError(f"`{name}` must be {' or '.join(map(repr, choices))}, not {value!r}")


def _check_count(name: str, value: int, fewest: int, most: int) -> None:
    if not isinstance(value, Integral) or not fewest <= value <= most:
        raise ValueError(f"`{name}` must be a whole number from {fewest} to {most}, not {value!r}")


def checked_allocation(
    *,
    share: float | None,
    arms: int,
    bernoulli: bool,
    estimand: Estimand,
    alpha: float,
    comparisons: int | None,
) -> Allocation:
    _check_count("arms", arms, 2, 100)
    comparisons = arms - 1 if comparisons is None else comparisons
    _check_count("comparisons", comparisons, 1, 20_000)
    check_range("alpha", alpha, 1e-6, 0.5)
    check_choice("estimand", estimand, get_args(Estimand))
    check_choice("bernoulli", bernoulli, (True, False))
    each = Fraction(1, int(arms))
    if share is not None:
        most = float((1 - _SMALLEST_SHARE) / (arms - 1))
        hint = "; it is the share of all units that each treatment arm gets"
        check_range("share", share, float(_SMALLEST_SHARE), most, hint)
        # A plan's ratio is exact, so 1/3 must round as a third does, and 0.1 as a tenth.
        each = Fraction(float(share)).limit_denominator(10**9)
    return Allocation(
        share=each,
        arms=int(arms),
        bernoulli=bool(bernoulli),
        estimand=estimand,
        alpha=float(alpha / comparisons),
    )


def checked_scenario(
    *,
    baseline: float,
    effect: float,
    sd: float | None,
    bounds: tuple[float, float],
    margin: float,
    role: str,
    better: str,
) -> Scenario:
    low, high = bounds
    span = high - low
    if sd is None and bounds != (0, 1):
        raise ValueError("a metric with `bounds` needs `sd`, its standard deviation in one arm")
    hint = "; a rate of 5% is 0.05, and any other metric needs `bounds` as well as `sd`"
    check_range("baseline", baseline, low, high, hint if bounds == (0, 1) else "")
    hint = "; it is added to `baseline`, and the sum must stay within the metric's bounds"
    check_range(
        "effect", effect, low - baseline - span * 1e-12, high - baseline + span * 1e-12, hint
    )
    check_range("margin", margin, 0, span)
    means = [min(max((mean - low) / span, 0.0), 1.0) for mean in (baseline + effect, baseline)]
    if sd is not None:
        widest = span * min(math.sqrt(mean * (1 - mean)) for mean in means)
        if not isinstance(sd, Real) or not span * 1e-12 < sd < widest * (1 - 1e-12):
            raise ValueError(
                f"`sd` must lie above 0 and below {widest:g}, the most that these means allow "
                f"within `bounds`, not {sd!r}; for a rate, leave it out"
            )
    treated, control = means if better == "higher" else [1 - mean for mean in means]
    truth = Scenario(
        treated_mean=treated,
        control_mean=control,
        sd=None if sd is None else sd / span,
        threshold=(-margin if role == "guardrail" else margin) / span,
    )
    if truth.lead <= 1e-12:
        raise ValueError(
            f"no number of units gives that power: with {better} values better, an `effect` of "
            f"{effect:g} "
            + (
                f"does not stay clear of the tolerated harm, a `margin` of {margin:g}"
                if role == "guardrail"
                else f"is no gain beyond the `margin` of {margin:g}"
            )
            + "; change one of these, `better` or `role`"
        )
    return truth


def with_correlation(truth: Scenario, correlation: float, estimand: Estimand) -> Scenario:
    if estimand != "sample":
        raise ValueError("a covariate needs the sample `estimand`; remove it or `correlation`")
    if not truth.variance(truth.treated_mean) or not truth.variance(truth.control_mean):
        raise ValueError("a rate of 0 or 1 does not vary, so it has no `correlation`; remove that")
    most = min(0.99, math.floor(100 * truth.highest_correlation) / 100)
    hint = "" if most == 0.99 else "; no covariate can follow both of these rates more closely"
    check_range("correlation", correlation, -most, most, hint)
    return replace(truth, correlation=abs(float(correlation)))
