"""Tell people of a design that is valid and will disappoint, while it can still change."""

import logging
from collections.abc import Sequence

import numpy as np

from ..analysis.forecast import Forecast, forecast_widths
from ..schemas.plan import Metric, Plan
from ..schemas.tables import UnitTable
from ..stats.designs.items import Items

_log = logging.getLogger(__name__)

# At 50 an arm, outcomes that never vary still give ±7% of the range, or ±11% in pairs.
_FEW_ITEMS = 50
_GIANT_SHARE = 0.1
# With more in each arm, only generous bounds can double a width, and that shows in the outcomes.
_ENOUGH_ITEMS = 500


def warn_of_design(plan: Plan, units: UnitTable, items: Items, sizes: Sequence[int]) -> None:
    """`sizes` counts each arm's items."""
    if any(metric.interval != "permutation" for metric in plan.metrics):
        _warn_of_width(units.arms, sizes, items)
        warn_of_choices(plan, units, items, fewest=min(sizes))
    _warn_of_one_arm_strata(units, items)


def item_noun(items: Items) -> str:
    return "units" if items.of_unit is None else "clusters"


def _warn_of_width(arms: Sequence[str], sizes: Sequence[int], items: Items) -> None:
    if items.plain:
        return
    fewest, noun = min(sizes), item_noun(items)
    largest = (
        0.0 if items.of_unit is None else np.bincount(items.of_unit).max() / len(items.of_unit)
    )
    if fewest < _FEW_ITEMS:
        cause = f"There are only {fewest} {noun} in “{arms[sizes.index(fewest)]}”"
        if items.strata is not None and len(arms) == np.bincount(items.strata).max() == 2:
            cause, noun = f"There are only {fewest} pairs", "pairs"
        advice = f"randomize more {noun}"
    elif largest > _GIANT_SHARE:
        cause = f"The largest cluster holds {largest:.0%} of all units"
        advice = "split that cluster or leave it out"
    else:
        return
    _log.warning(
        "%s, so the intervals will be very wide, however little the outcomes vary. "
        "If the design can still change, %s, and register that plan under a new id.",
        cause,
        advice,
    )


def warn_of_choices(plan: Plan, units: UnitTable, items: Items, *, fewest: int | None) -> None:
    """Say which metrics another interval or summary would serve better, and switch none.

    `fewest` counts the smallest arm's items, and is None while more may come.
    """
    few = fewest is not None and fewest < _ENOUGH_ITEMS
    if not few and (items.strata is None or not any(m.formulas for m in plan.metrics)):
        return
    guaranteed = [metric.name for metric in plan.metrics if metric.interval != "permutation"]
    forecasts = forecast_widths(plan, units, widths_of=guaranteed if few else ())
    for metric, forecast in zip(plan.metrics, forecasts, strict=True):
        warnings = list(forecast.warnings)
        if forecast.wide:
            warnings.append(_too_wide(metric, forecast, f"{fewest:,} {item_noun(items)}"))
        for warning in warnings:
            _log.warning(
                "Metric %r %s. To change it, register the new plan under a new id before anyone "
                "sees the arms' outcomes.",
                metric.name,
                warning,
            )


def _too_wide(metric: Metric, forecast: Forecast, fewest: str) -> str:
    choices = ["more units"]
    if metric.bounds and not metric.binary:
        choices.append('tighter bounds with outside = "clip"')
    if metric.role != "guardrail":
        choices.append('interval = "permutation", which is narrower and makes a smaller promise')
    return (
        f"will have a wide interval: about ±{forecast.half_width:.2g} if {forecast.assumed}, where "
        f"the usual one would be ±{forecast.usual:.2g}. With only {fewest} in an arm, a guaranteed "
        f"interval must allow for an extreme outcome that they missed. "
        f"The choices: {'; '.join(choices)}"
    )


def _warn_of_one_arm_strata(units: UnitTable, items: Items) -> None:
    if units.assignment is None or items.strata is None:
        return
    arms, count = items.per_item(units.assignment), int(items.strata.max()) + 1
    held = (
        np.bincount(items.strata.compress(arms == arm), minlength=count) > 0
        for arm in range(len(units.arms))
    )
    has_control = next(held)
    if not any((has_control & has_arm).any() for has_arm in held):
        _log.warning(
            "No stratum holds both control and a treatment arm, so nothing can be compared. If "
            "whole groups were given one arm, name their column in cluster and not in strata."
        )
