"""Whether the plan's design can serve these units, asked while the plan can still change."""

import logging
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..analysis.forecast import Forecast, forecast_widths
from ..enrolment.registry import enrolment_of
from ..record.experiment import Experiment
from ..schemas.errors import InputError, Problem, TableError
from ..schemas.plan import Metric, Plan, label_key
from ..schemas.tables import BaselineColumn, UnitTable
from ..stats.designs.draw import arm_sizes, count_arms
from ..stats.designs.items import Items
from ..stats.designs.registry import design_named
from ..stats.designs.strata import smallest_stratum
from ..stats.summary_versions import MOST_ITEMS
from ..stats.units import MOST_COVARIATE_COLUMNS
from ..summaries.registry import check_sizes, check_statistics
from . import step

_log = logging.getLogger(__name__)

_STRATA_TO_NAME = 10
# At 50 an arm, outcomes that never vary still give ±7% of the range, or ±11% in pairs.
_FEW_ITEMS = 50
_GIANT_SHARE = 0.1
# With more in each arm, only generous bounds can double a width, and that shows in the outcomes.
_ENOUGH_ITEMS = 500


@step("Check the design")
def check_design(experiment: Experiment, units: UnitTable) -> None:
    plan = experiment.plan
    strata, clusters = (
        group.numbers if group else None for group in (units.strata, units.clusters)
    )
    items = Items.of(len(units.ids), strata, clusters)
    try:
        check_statistics(plan, len(units.arms))
        check_covariates(plan, units.baseline)
        _check_permutation(plan, units, items)
        if not enrolment_of(plan).registers_units:
            return  # The plan is frozen already, and a small first look is no fault.
        plan.design.check_labels(units.arms)
        sizes = _arm_sizes(plan, units, items)
        check_sizes(plan, sizes)
    except TableError:
        raise
    except ValueError as error:
        raise InputError(f"{experiment.plan_path or plan.id}: {error}.") from None
    if any(metric.interval != "permutation" for metric in plan.metrics):
        _warn_of_width(units.arms, sizes, items)
        _warn_of_choices(plan, units, sizes, items)
    _warn_of_one_arm_strata(units, items)


def _noun(items: Items) -> str:
    return "units" if items.of_unit is None else "clusters"


def _arm_sizes(plan: Plan, units: UnitTable, items: Items) -> list[int]:
    """In items: as they were assigned elsewhere, or as the draw will give them on average."""
    if units.assignment is not None:
        return count_arms(items.per_item(units.assignment), len(units.arms))
    shares = plan.design.shares() or []
    if design_named(plan.design.method).fixed_sizes:
        _refuse_small_strata(units, items, shares)
    sizes = arm_sizes(items.count, shares)
    if empty := [arm for arm, size in zip(units.arms, sizes, strict=True) if size < 1]:
        raise ValueError(
            f"with {items.count:,} {_noun(items)}, the ratio in [design] arms leaves "
            f"{empty[0]!r} empty. Enrol more {_noun(items)} or even out the ratio"
        )
    return sizes


def _refuse_small_strata(units: UnitTable, items: Items, shares: Sequence[Fraction]) -> None:
    if units.strata is None or items.strata is None:
        return
    sizes, needed = np.bincount(items.strata), smallest_stratum(shares)
    small = np.flatnonzero(sizes < needed).tolist()
    if not small:
        return
    examples = [f"{units.strata.labels[s].as_py()}: {sizes[s]:,}" for s in small[:_STRATA_TO_NAME]]
    if len(small) > len(examples):
        examples.append(f"and {len(small) - len(examples):,} more")
    problem = Problem(
        f"A stratum needs {needed:,} {_noun(items)} or more to hold every arm at the ratio in "
        f"[design] arms. {len(small):,} of the {len(sizes):,} strata "
        f"{'has' if len(small) == 1 else 'have'} fewer:",
        "merge each with a similar stratum by giving both the same label in the table, or list "
        "fewer columns in [design] strata.",
        examples,
    )
    raise TableError(units.reading.name, [problem])


def _check_permutation(plan: Plan, units: UnitTable, items: Items) -> None:
    if not (named := [metric.name for metric in plan.metrics if metric.interval == "permutation"]):
        return
    if units.assignment is None:
        sizes = arm_sizes(items.count, plan.design.shares() or [])
    else:
        sizes = count_arms(items.per_item(units.assignment), len(units.arms))
    if (compared := sizes[0] + max(sizes[1:], default=0)) > MOST_ITEMS:
        raise ValueError(
            f"metric {named[0]!r} compares {compared:,} {_noun(items)}, and permutation takes up "
            f"to {MOST_ITEMS:,}. With so many, a guaranteed interval is about as narrow: remove "
            'interval and give bounds, or use summary = "median"'
        )


def check_covariates(plan: Plan, baseline: Sequence[BaselineColumn]) -> None:
    by_name = dict(zip(map(label_key, plan.baseline_columns), baseline, strict=True))
    widths = {key: _column_count(by_name[key]) for key in map(label_key, plan.covariates)}
    for metric in plan.metrics:
        columns = sum(widths[label_key(name)] for name in metric.adjust)
        if columns > MOST_COVARIATE_COLUMNS:
            raise ValueError(
                f"the covariates of metric {metric.name!r} make {columns} columns, counting one "
                f"for each category, and the limit is {MOST_COVARIATE_COLUMNS}. Merge categories "
                "in the table, or keep in adjust only those that predict the outcome best"
            )


def _column_count(covariate: BaselineColumn) -> int:
    """A constant makes no column, and among categories "missing" makes one of its own."""
    values = covariate.values
    if covariate.levels is None:
        return int(np.fmin.reduce(values) < np.fmax.reduce(values))
    codes = np.nan_to_num(values, nan=len(covariate.levels)).astype(np.intp)
    present = int(np.count_nonzero(np.bincount(codes)))
    return present if present > 1 else 0


def _warn_of_width(arms: Sequence[str], sizes: Sequence[int], items: Items) -> None:
    if items.plain:
        return
    fewest, noun = min(sizes), _noun(items)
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


def _warn_of_choices(plan: Plan, units: UnitTable, sizes: Sequence[int], items: Items) -> None:
    """Say which metrics another interval or summary would serve better, and switch none."""
    few = min(sizes) < _ENOUGH_ITEMS
    if not few and (items.strata is None or not any(m.formulas for m in plan.metrics)):
        return
    guaranteed = [metric.name for metric in plan.metrics if metric.interval != "permutation"]
    forecasts = forecast_widths(plan, units, widths_of=guaranteed if few else ())
    for metric, forecast in zip(plan.metrics, forecasts, strict=True):
        warnings = list(forecast.warnings)
        if forecast.wide:
            warnings.append(_too_wide(metric, forecast, f"{min(sizes):,} {_noun(items)}"))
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
