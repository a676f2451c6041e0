"""How many units an experiment needs."""

import math
from dataclasses import replace
from typing import Literal

from ..arguments import checked_bounds
from ..methods.closed_form import CLOSED_FORMS
from ..methods.registry import Estimand, Method, Setting, ruled_out_by_design
from .allocation import MOST_UNITS, Allocation
from .answer import Needed, SampleSize
from .power import normal_units, simulated_units
from .request import (
    check_choice,
    check_range,
    checked_allocation,
    checked_scenario,
    with_correlation,
)
from .scenario import Scenario
from .width import UNLUCKY_DRAWS, fewest_for_width, planned_half_width

_TOO_MANY = f"more than {MOST_UNITS:,} units"
_NOT_COVERED = (
    "Not covered: strata, pairs, clusters, missing outcomes and interim looks. "
    "Clusters can need many times as many units."
)


def sample_size(
    *,
    half_width: float | None = None,
    effect: float | None = None,
    baseline: float | None = None,
    sd: float | None = None,
    correlation: float | None = None,
    power: float | None = None,
    margin: float = 0,
    role: Literal["primary", "guardrail"] = "primary",
    better: Literal["higher", "lower"] = "higher",
    bounds: tuple[float, float] = (0, 1),
    share: float | None = None,
    arms: int = 2,
    bernoulli: bool = False,
    estimand: Estimand = "sample",
    alpha: float = 0.05,
    comparisons: int | None = None,
) -> SampleSize:
    """Find the number of units for a wanted power, or for a wanted width of the interval.

    Give `baseline` and `effect` for a power, or `half_width` for a width. Amounts are in the
    metric's own units, so one percentage point of a rate is 0.01.

    Parameters
    ----------
    half_width : float, optional
        The wanted half-width. This sizes the intervals whose width is known before any data.
    effect : float, optional
        The true mean under treatment minus `baseline`.
    baseline : float, optional
        The true mean, or rate, in the control arm.
    sd : float, optional
        The outcome's standard deviation in each arm. Leave it out for a rate.
    correlation : float, optional
        The correlation of the outcome, in each arm, with a covariate that the plan adjusts for.
    power : float, optional
        The wanted chance of the verdict "better", or of "held" for a guardrail. Default 0.8.
    margin : float, default 0
        The gain to exceed or, for a guardrail, the harm that is tolerated.
    role : {"primary", "guardrail"}, default "primary"
        The metric's role in the plan.
    better : {"higher", "lower"}, default "higher"
        Which direction is good.
    bounds : (float, float), default (0, 1)
        The lowest and the highest possible outcome.
    share : float, optional
        Each treatment arm's share of all units. By default the arms are equal.
    arms : int, default 2
        The number of arms, control included.
    bernoulli : bool, default False
        True if each unit is assigned by its own coin flip, False for fixed arm sizes.
    estimand : {"sample", "population"}, default "sample"
        The effect on the enrolled units, or on a population that they are drawn from.
    alpha : float, default 0.05
        The plan's error probability: 0.05 for 95% confidence.
    comparisons : int, optional
        How many comparisons share `alpha`. By default, one for each treatment arm.

    Returns
    -------
    SampleSize
        `units` is the answer, and `method` the interval that it is for. As a mapping, it gives
        what each interval needs: ``size["betting"].units``.

    Raises
    ------
    ValueError
        If an argument is out of range, or if no size up to a billion units is enough.

    See Also
    --------
    effect_intervals : The intervals themselves.

    Notes
    -----
    A power is found by simulation, with independent outcomes: 0 or 1 for a rate, and otherwise
    from a beta distribution on `bounds`. The seeds are fixed, so a call always gives the same
    answer on one installation. Strata, pairs, clusters, missing outcomes and interim looks are
    not modelled.

    References
    ----------
    .. [1] Sandoval, Balakrishnan, Feller, Jordan and Waudby-Smith, "On Nonasymptotic Confidence
       Intervals for Treatment Effects in Randomized Experiments".

    Examples
    --------
    To pin any rate's change to within two percentage points, with one unit in ten treated:

    >>> size = sample_size(half_width=0.02, share=0.1)
    >>> size.method, size.units, size["hoeffding-mbcr"].units
    ('serfling', 51235, 184445)
    >>> "serfling" in size, "exact" in size
    (True, False)
    """
    allocation = checked_allocation(
        share=share,
        arms=arms,
        bernoulli=bernoulli,
        estimand=estimand,
        alpha=alpha,
        comparisons=comparisons,
    )
    low, high = checked_bounds(bounds)
    check_choice("role", role, ("primary", "guardrail"))
    check_choice("better", better, ("higher", "lower"))
    if half_width is not None:
        for_power = {"effect": effect, "baseline": baseline, "sd": sd, "power": power}
        for_power |= {"correlation": correlation}
        for_power |= {"margin": margin or None, "arms": None if arms == 2 else arms}
        if given := [name for name, value in for_power.items() if value is not None]:
            raise ValueError(
                "`half_width` sizes the intervals that need no data, for two arms, and has no "
                f"use for `{given[0]}`; remove one of the two"
            )
        check_range("half_width", half_width, 0, high - low, "; give it in the metric's own units")
        return _for_width(allocation, half_width, high - low)
    if effect is None or baseline is None:
        raise ValueError("give `half_width` for a width, or `baseline` and `effect` for a power")
    power = 0.8 if power is None else power
    check_range("power", power, 0.5, 0.99)
    truth = checked_scenario(
        baseline=baseline,
        effect=effect,
        sd=sd,
        bounds=(low, high),
        margin=margin,
        role=role,
        better=better,
    )
    means = f"{baseline:,.10g} in control and {baseline + effect:,.10g} under treatment"
    assumptions = [
        f'Power is the chance of the verdict "{"held" if role == "guardrail" else "better"}", '
        f"with {better} values better and a margin of {margin:,.10g}.",
        f"Outcomes are independent and 0 or 1, at a rate of {means}."
        if sd is None
        else f"Outcomes are independent and beta-distributed on [{low:,.10g}, {high:,.10g}], with "
        f"a standard deviation of {sd:,.10g} and a mean of {means}.",
    ]
    if correlation is not None:
        truth = with_correlation(truth, correlation, estimand)
        assumptions.append(
            "The plan adjusts for one covariate, which is the outcome plus normal noise and has a "
            f"correlation of {correlation:g} with it in each arm."
        )
    return _for_power(allocation, truth, power, tuple(assumptions))


def _needed(method: Method, allocation: Allocation, n: int) -> Needed:
    treated, control = allocation.sizes(n)
    return Needed(method=method, units=n, treated=treated, control=control)


def _for_width(allocation: Allocation, wanted: float, span: float) -> SampleSize:
    setting = Setting(
        estimand=allocation.estimand, binary=False, bernoulli=allocation.bernoulli, other_arms=False
    )
    rows = []
    for method in (m for m in CLOSED_FORMS if not ruled_out_by_design(m, setting)):
        n = fewest_for_width(method, allocation, wanted / span)
        if n is None:
            rows.append(Needed(method=method, note=f"It needs {_TOO_MANY}."))
            continue
        note = None
        if allocation.bernoulli and method == "serfling":
            note = f"It is this narrow in at least {1 - UNLUCKY_DRAWS:.0%} of draws."
        reached = planned_half_width(method, allocation, n) * span
        rows.append(replace(_needed(method, allocation, n), half_width=reached, note=note))
    best = min(rows, key=lambda row: row.units or math.inf)
    if best.units is None:
        raise ValueError(f"a `half_width` of {wanted:g} needs {_TOO_MANY}; ask for a wider one")
    assumptions = (
        f"These widths hold for any outcomes within a range of {span:,.10g}.",
        "The default intervals, exact and betting, adapt to the data: size those for a power.",
    )
    return _answer(allocation, best.method, best.units, assumptions, rows)


def _for_power(
    allocation: Allocation, truth: Scenario, power: float, assumptions: tuple[str, ...]
) -> SampleSize:
    plain_rate = truth.sd is None and truth.correlation is None
    deciding: Method = "exact" if plain_rate and allocation.estimand == "sample" else "betting"
    normal = math.ceil(max(normal_units(allocation, truth, power), 2 / allocation.smaller_share))
    # Rounding many treatment arms up can leave control well short of its share.
    fewest_control = max(2, math.floor(normal * allocation.control_share))
    while allocation.sizes(normal)[1] < fewest_control:
        normal += 1
    first = _simulated(deciding, allocation, truth, power) if normal <= MOST_UNITS else None
    if first is None or first.units is None:
        raise ValueError(f"that power needs {_TOO_MANY}; plan for a larger `effect` or `margin`")
    rows = (
        [first]
        if deciding == "betting"
        else [first, _simulated("betting", allocation, truth, power)]
    )
    note = "The normal approximation, for comparison: it has no guarantee and never decides."
    rows.append(replace(_needed("neyman", allocation, normal), power=power, note=note))
    return _answer(allocation, deciding, first.units, assumptions, rows)


def _simulated(method: Method, allocation: Allocation, truth: Scenario, power: float) -> Needed:
    result = simulated_units(method, allocation, truth, power)
    if result is None:
        return Needed(method=method, note=f"It needs {_TOO_MANY}.")
    n, estimate = result
    return replace(
        _needed(method, allocation, n),
        power=estimate.power,
        power_error=estimate.error,
        trials=estimate.trials,
        note=None if n == estimate.n else f"Scaled up from trials of {estimate.n:,} units.",
    )


def _answer(
    allocation: Allocation,
    method: Method,
    units: int,
    assumptions: tuple[str, ...],
    rows: list[Needed],
) -> SampleSize:
    sizes = "are left to coin flips" if allocation.bernoulli else "are fixed"
    setting = (
        f"The sizes of the {allocation.arms} arms {sizes}; the estimand is {allocation.estimand}; "
        f"alpha is {allocation.alpha:g} for each comparison."
    )
    return SampleSize(
        units=units,
        method=method,
        alpha=allocation.alpha,
        assumptions=(setting, *assumptions, _NOT_COVERED),
        methods=tuple(rows),
    )
