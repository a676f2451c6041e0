"""Results as a function of the record alone, so that `verify` runs the very same code."""

from dataclasses import replace

import numpy as np

from ..record import names
from ..record.columns import read_numbers
from ..record.ledger import Record, Round
from ..record.plan_rules import require_known_methods
from ..record.roster import StoredRoster
from ..schemas.plan import Metric, Plan, label_key
from ..schemas.results import Comparison, MetricSummary, Results, SubgroupComparison
from ..schemas.times import microseconds
from ..stats.arrays import ArmNumbers, Flags, Floats, Indices
from ..stats.designs.draw import count_arms
from ..stats.units import AssignedUnits, indicators
from ..summaries.registry import statistic_of
from ..summaries.statistic import Outcomes, Question, Statistic
from .compare import compare, comparison_alpha
from .effects import ArmEffect, among
from .health.gaps import check_gaps
from .health.units import check_units
from .replay import Draw
from .subgroups import compare_subgroups, read_subgroups


def compute_results(record: Record, analysis: Round, draw: Draw) -> Results:
    plan, roster, look = record.plan(), StoredRoster(analysis.roster), analysis.look
    require_known_methods(plan)
    enrolled = _enrolled(plan, roster, look)
    order = draw.order if enrolled is None else draw.order[enrolled[draw.order]]
    units, arm_names = _units_in_order(draw, order), roster.facts.arms
    subgroup_columns = list(read_subgroups(roster, order))
    health = check_units(record, analysis, draw, enrolled)
    warnings = (health.ratio.note,) if health.ratio.status == "failed" else ()

    summaries: list[MetricSummary] = []
    comparisons: list[Comparison] = []
    subgroups: list[SubgroupComparison] = []
    checks = [health.ratio]
    adjusted_for: tuple[str, ...] = ()
    for position, metric in enumerate(plan.metrics):
        statistic = statistic_of(metric)
        stored = _stored_outcomes(analysis, position, statistic, roster.facts.units, order)
        arms = tuple(
            statistic.describe(name, among(stored, units.arms == arm))
            for arm, name in enumerate(arm_names)
        )
        summaries.append(MetricSummary(metric=metric.name, arms=arms))
        checks += check_gaps(record, metric, summaries[-1])
        outcomes = statistic.prepare(stored)
        if metric.adjust != adjusted_for:
            units = replace(units, covariates=_covariates(metric, roster, order))
            adjusted_for = metric.adjust
        alpha = comparison_alpha(plan, metric, len(arms) - 1, look)
        questions = [Question(plan, arm_names, arm, alpha) for arm in range(1, len(arms))]
        for question in questions:
            comparisons.append(
                compare(ArmEffect(statistic, outcomes, units, question), arms, warnings)
            )
        # Subgroups are exploratory, so each gets the analysis's whole α.
        questions = [replace(question, alpha=plan.alpha_at(look)) for question in questions]
        subgroups += compare_subgroups(statistic, outcomes, units, questions, subgroup_columns)

    def by_arm(arms: ArmNumbers) -> dict[str, int]:
        return dict(zip(arm_names, count_arms(arms, len(arm_names)), strict=True))

    items = draw.items if enrolled is None else draw.items.among(enrolled)
    assignment = draw.assignment if enrolled is None else draw.assignment[enrolled]
    return Results(
        experiment=plan.id,
        units=len(order),
        estimand=plan.estimand,
        control=arm_names[0],
        arms=by_arm(assignment),
        method_versions=plan.method_versions,
        look=look,
        strata=None if items.strata is None else int(items.strata.max(initial=-1)) + 1,
        clusters=None if items.of_unit is None else by_arm(items.per_item(assignment)),
        results=tuple(comparisons),
        subgroups=tuple(subgroups),
        metrics=tuple(summaries),
        checks=(*checks, *health.others),
        baseline=tuple(health.baseline),
    )


def _enrolled(plan: Plan, roster: StoredRoster, look: int | None) -> Flags | None:
    """At a look, the units that had entered before its date. None stands for all."""
    if look is None or (entered := roster.entered()) is None:
        return None
    enrolled: Flags = entered < microseconds(plan.looks[look - 1])
    return None if enrolled.all() else enrolled


def _units_in_order(draw: Draw, order: Indices) -> AssignedUnits:
    items = draw.items
    return AssignedUnits(
        draw.assignment[order],
        None if items.strata is None else items.per_unit(items.strata)[order],
        None if items.of_unit is None else items.of_unit[order],
    )


def _covariates(
    metric: Metric, roster: StoredRoster, order: Indices
) -> tuple[Floats | Flags, ...] | None:
    if not metric.adjust:
        return None
    stored = [label_key(column.name) for column in roster.facts.baseline]
    columns: list[Floats | Flags] = []
    for position in (stored.index(label_key(name)) for name in metric.adjust):
        values, levels = roster.baseline(position)[order], roster.facts.baseline[position].levels
        columns += [values] if levels is None else indicators(values, len(levels))
    return tuple(columns)


def _stored_outcomes(
    analysis: Round, position: int, statistic: Statistic, units: int, order: Indices
) -> Outcomes:
    name, columns = names.metric_file(position), statistic.columns
    arrays = read_numbers(analysis.outcomes, name, len(columns) * units).reshape(-1, units)
    stored = tuple(values[order] for values in arrays)
    for fault in filter(None, map(_breach_of_plan, columns, stored)):
        raise analysis.outcomes.damaged(name, fault)
    return stored


def _breach_of_plan(metric: Metric, values: Floats) -> str | None:
    """Why the reader would have refused these values, which only a forged record can hold."""
    low, high = metric.bounds
    if metric.missing == "refuse" and np.isnan(values).any():
        return "it has gaps, which the plan refuses"
    if metric.outside == "refuse" and ((values < low) | (values > high)).any():
        return "it has values out of bounds, which the plan refuses"
    if metric.binary and ((values > 0) & (values < 1)).any():
        return "it has fractions, though the metric is binary"
    return None
