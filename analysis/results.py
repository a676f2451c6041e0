"""Results as a function of the record alone, so that `verify` runs the very same code."""

from dataclasses import replace

from ..record.ledger import Record, Round
from ..record.plan_rules import require_known_methods
from ..record.roster import StoredRoster
from ..schemas.plan import Metric, Plan, label_key
from ..schemas.results import Comparison, MetricSummary, Results, SubgroupComparison
from ..schemas.times import microseconds
from ..stats.arrays import ArmNumbers, Flags, Floats, Indices
from ..stats.designs.draw import count_arms
from ..summaries.fit import Question
from ..summaries.registry import statistic_of
from .arrange import as_covariates, finished, units_in_order
from .compare import compare
from .effects import ArmEffect, among
from .health.gaps import check_gaps
from .health.units import check_units
from .replay import Draw
from .stored import stored_outcomes
from .subgroups import compare_subgroups, read_subgroups


def compute_results(record: Record, analysis: Round, draw: Draw) -> Results:
    plan, roster, look = record.plan(), StoredRoster(analysis.roster), analysis.look
    require_known_methods(plan)
    enrolled = _enrolled(plan, roster, look)
    order = draw.order if enrolled is None else draw.order[enrolled[draw.order]]
    everyone, arm_names = units_in_order(draw.assignment, draw.items, order), roster.facts.arms
    seed = bytes.fromhex(draw.seed_log.seed)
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
        if metric.adjust != adjusted_for:
            everyone = replace(everyone, covariates=_covariates(metric, roster, order))
            adjusted_for = metric.adjust
        units, own_order, levels = everyone, order, subgroup_columns
        if metric.unfinished == "leave-out":
            over = finished(metric, roster.entered(), plan.cutoff(look))[order]
            units, own_order = everyone.among(over), order[over]
            levels = [column._replace(codes=column.codes[over]) for column in levels]
        stored = stored_outcomes(analysis, position, statistic, roster.facts.units, own_order)
        summary = statistic.describe(
            {name: among(stored, units.arms == arm) for arm, name in enumerate(arm_names)}
        )
        summaries.append(summary)
        checks += check_gaps(record, metric, summary)
        outcomes, arms = statistic.prepare(stored), summary.arms
        alpha = plan.alpha_of(metric, len(arms), look)
        questions = [Question(plan, arm_names, arm, alpha, seed) for arm in range(1, len(arms))]
        for question in questions:
            comparisons.append(
                compare(ArmEffect(statistic, outcomes, units, question), arms, warnings)
            )
        # Subgroups are exploratory, so each gets the analysis's whole α.
        questions = [
            replace(question, alpha=plan.alpha_at(look), in_subgroup=True) for question in questions
        ]
        subgroups += compare_subgroups(statistic, outcomes, units, questions, levels)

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


def _covariates(
    metric: Metric, roster: StoredRoster, order: Indices
) -> tuple[Floats | Flags, ...] | None:
    baseline = roster.facts.baseline
    stored = [label_key(column.name) for column in baseline]
    positions = (stored.index(label_key(name)) for name in metric.adjust)
    return as_covariates((roster.baseline(at)[order], baseline[at].levels) for at in positions)
