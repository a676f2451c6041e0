"""What can be said of units and outcomes without learning which arm an outcome is in."""

from collections.abc import Iterator

import numpy as np

from ..report.numbers import significant
from ..schemas.dry_run import CheckedMetric, ValueRange
from ..schemas.plan import Metric, Plan
from ..schemas.record import BaselineName
from ..schemas.results import HealthCheck
from ..schemas.tables import UnitTable
from ..sources.formats.header import column_key
from ..stats.arrays import Floats
from ..summaries.registry import columns_of, statistic_of
from ..summaries.statistic import Outcomes
from .forecast import Forecast
from .health.units import check_arms


def unit_checks(plan: Plan, units: UnitTable, *, enrolling: bool) -> tuple[HealthCheck, ...]:
    """The health checks of the arms, less any column that a metric reads too."""
    if units.assignment is None:
        return ()
    outcomes = {column_key(column.column) for column in columns_of(plan)}
    baseline = (
        (BaselineName(name=column.name, levels=column.levels), column.values)
        for column in units.baseline
        if column_key(column.name) not in outcomes
    )
    health = check_arms(
        plan, units.arms, units.assignment, units.items(), baseline, enrolling=enrolling
    )
    return health.ratio, *health.others


def one_arm_strata(units: UnitTable) -> tuple[int, int]:
    """The strata that lack control or a treatment arm, and their units, where those are most."""
    if units.strata is None or units.assignment is None:
        return 0, 0
    counts = np.zeros((len(units.arms), int(units.strata.numbers.max()) + 1), np.intp)
    np.add.at(counts, (units.assignment, units.strata.numbers), 1)
    lacking = max((counts[1:] == 0) | (counts[0] == 0), key=lambda s: counts[:, s].sum())
    return int(lacking.sum()), int(counts[:, lacking].sum())


def checked_metric(
    plan: Plan, metric: Metric, forecast: Forecast, pooled: Outcomes | None
) -> CheckedMetric:
    half_width, notes = forecast.half_width, list(_assumptions(plan, metric, forecast))
    if forecast.assumed and not metric.binary:
        half_width = None  # It rests on a made-up spread. A rate's is the largest possible.
    checked = CheckedMetric(
        metric=metric.name,
        method=forecast.method,
        half_width=half_width,
        note=" ".join(notes) or None,
    )
    if pooled is None:
        return checked
    statistic = statistic_of(metric)
    # A status is stored as a code, whose range would be mistaken for the column's own.
    ranges = tuple(
        _range(column.column, values)
        for column, values in zip(statistic.columns, pooled, strict=True)
        if not column.status
    )
    (everyone,) = statistic.describe({"all": tuple(map(np.copy, pooled))}).arms
    counts = {"ranges": ranges, "missing": everyone.missing, "clipped": everyone.clipped}
    if fates := everyone.follow_up:
        notes.append(
            f"By the horizon: {fates.events:,} with the event, {fates.competing:,} with a "
            f"competing one, and {fates.censored:,} censored."
        )
    return checked.model_copy(update=counts | {"note": " ".join(notes) or None})


def _range(name: str, values: Floats) -> ValueRange:
    known = values[~np.isnan(values)]
    lowest, highest = (float(known.min()), float(known.max())) if len(known) else (None, None)
    return ValueRange(name=name, lowest=lowest, highest=highest)


def _assumptions(plan: Plan, metric: Metric, forecast: Forecast) -> Iterator[str]:
    """Dealing the outcomes anew hides what they share with a cluster, stratum or covariate."""
    if forecast.half_width is None:
        return
    if forecast.assumed:
        yield f"Expect ±{significant(forecast.half_width, 2)} if {forecast.assumed}."
    if plan.design.cluster:
        yield "It will be wider where a cluster's units are alike."
    if metric.adjust or plan.design.strata:
        yield "It will be narrower where covariates or strata predict the outcome."
