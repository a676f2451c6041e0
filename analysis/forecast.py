"""How wide each metric's interval will be, worked out blind to who is in which arm.

Outcomes and arms are dealt to the units anew, and analyzed as the plan says. A forecast thus
depends only on which values occur, and can show nothing of the effect.
"""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..schemas.metric import PlannedInterval
from ..schemas.plan import Metric, Plan, label_key
from ..schemas.tables import OutcomeTable, UnitTable
from ..stats.arrays import ArmNumbers, Indices
from ..stats.designs.draw import reveal_order
from ..stats.designs.items import Items, order_by_group
from ..stats.designs.registry import design_named
from ..stats.methods.arm_pair import Ends
from ..stats.units import AssignedUnits
from ..summaries.fit import Question
from ..summaries.registry import statistic_of
from ..summaries.statistic import Outcomes
from .arrange import as_covariates, finished, units_in_order
from .effects import ArmEffect

_SEED = bytes(32)


@dataclass(frozen=True)
class Forecast:
    """For the smallest treatment arm in the final analysis, in the metric's own units.

    `usual` is the normal interval's half-width. Each is None where it is unknown or infinite.
    Where `assumed` is set, made-up outcomes stood in, and it says of what kind, after "if".
    `warnings` follow the metric's name.
    """

    metric: str
    method: PlannedInterval
    half_width: float | None = None
    usual: float | None = None
    assumed: str | None = None
    warnings: tuple[str, ...] = ()

    @property
    def wide(self) -> bool:
        """Whether a guaranteed interval is over twice as wide as the usual one."""
        if self.method == "permutation" or not self.half_width or not self.usual:
            return False
        return self.half_width > 2 * self.usual


def forecast_widths(
    plan: Plan,
    table: UnitTable,
    values: Mapping[str, Outcomes] | None = None,
    *,
    widths_of: Container[str] | None = None,
) -> list[Forecast]:
    """One for each metric. `values` are from `pooled_outcomes`, where outcomes exist already.

    Metrics that `widths_of` leaves out get only their warnings, which is much quicker.
    """
    items = table.items()
    item_order = reveal_order(_SEED, items.count)
    order = items.units_in_order(item_order)
    arms = items.per_unit(_made_up_arms(plan, table, items, item_order))
    units = units_in_order(arms, items, order)
    sizes = np.bincount(arms, minlength=max(len(table.arms), 2))
    arm, baseline = 1 + int(sizes[1:].argmin()), {label_key(c.name): c for c in table.baseline}
    forecasts = []
    for metric in plan.metrics:
        warnings = tuple(statistic_of(metric).warnings(units, arm))
        forecast = Forecast(metric.name, metric.interval)
        if widths_of is None or metric.name in widths_of:
            chosen = (baseline[label_key(name)] for name in metric.adjust)
            covariates = as_covariates((c.values[order], c.levels) for c in chosen)
            adjusted = replace(units, covariates=covariates)
            if metric.unfinished == "leave-out":
                adjusted = adjusted.among(finished(metric, table.entered, plan.closes_at)[order])
            question = Question(
                plan, table.arms, arm, plan.alpha_of(metric, len(sizes), None), _SEED
            )
            stored = values[metric.name] if values else None
            forecast = _forecast(metric, stored, adjusted, question)
        forecasts.append(replace(forecast, warnings=warnings))
    return forecasts


def pooled_outcomes(plan: Plan, units: UnitTable, table: OutcomeTable) -> dict[str, Outcomes]:
    """Each metric's stored values, in an order that says nothing of whose they were."""
    pooled = {}
    for metric in plan.metrics:
        columns = np.atleast_2d(table.values[metric.name])
        if metric.unfinished == "leave-out":
            columns = columns[:, finished(metric, units.entered, plan.closes_at)]
        dealt = np.lexsort(columns)[reveal_order(_SEED[:-1] + b"\2", columns.shape[1])]
        pooled[metric.name] = tuple(column[dealt] for column in columns)
    return pooled


def _forecast(
    metric: Metric, stored: Outcomes | None, units: AssignedUnits, question: Question
) -> Forecast:
    statistic = statistic_of(metric)
    outcomes: Outcomes
    if stored is not None:
        outcomes, assumed = tuple(map(np.copy, stored)), None
    elif stand_in := statistic.stand_in(len(units.arms)):
        outcomes, assumed = stand_in
    else:
        return Forecast(metric.name, metric.interval)
    fit = ArmEffect(statistic, statistic.prepare(outcomes), units, question).fit
    intervals, _ = fit.intervals()
    deciding, usual = intervals.get(fit.method) or fit.interval(), intervals.get("neyman")
    return Forecast(metric.name, fit.method, _half(deciding), usual and _half(usual), assumed)


def _half(ends: Ends) -> float | None:
    return half if math.isfinite(half := (ends[1] - ends[0]) / 2) else None


def _made_up_arms(plan: Plan, table: UnitTable, items: Items, order: Indices) -> ArmNumbers:
    """Each item's arm. Of an assignment made elsewhere, only each stratum's counts are used."""
    shuffle = reveal_order(_SEED[:-1] + b"\1", items.count)
    if table.assignment is None:
        design = design_named(plan.design.method)
        return design.draw(_SEED, order, plan.design.shares() or [], items.strata).arms
    real = items.per_item(table.assignment)
    strata = np.zeros(items.count, np.intp) if items.strata is None else items.strata
    arms = np.empty_like(real)
    arms[shuffle[order_by_group(strata[shuffle])]] = real[np.lexsort((real, strata))]
    return arms
