"""One metric in one treatment arm against control, decided as the plan says."""

from collections.abc import Sequence

from ..schemas.plan import Metric, Plan
from ..schemas.results import ArmSummary, Bounds, Comparison
from ..stats.decision import Verdict, verdict
from ..stats.intervals import Ends
from .effects import ArmEffect, difference


def comparison_alpha(plan: Plan, metric: Metric, treatment_arms: int, look: int | None) -> float:
    if metric.role == "secondary":
        return plan.alpha_at(look)
    return plan.alpha_at(look) / (treatment_arms * sum(m.role != "secondary" for m in plan.metrics))


def compare(effect: ArmEffect, arms: Sequence[ArmSummary], warnings: tuple[str, ...]) -> Comparison:
    metric, fit, span = effect.metric, effect.fit, effect.statistic.span
    treated, control = arms[effect.question.arm], arms[0]
    method = fit.method(metric.interval)
    intervals, not_applicable = fit.intervals(method)
    lower, upper = intervals.get(method) or fit.interval(method)
    if not effect.units.plain or treated.mean is None or control.mean is None:
        levels, unadjusted = effect.levels(), effect.levels(adjusted=False)
    else:
        levels = unadjusted = treated.mean, control.mean  # the very figures of the arms' table
    decided: Verdict = "inconclusive"
    if levels is not None:
        decided = verdict(
            lower / span,
            upper / span,
            guardrail=metric.role == "guardrail",
            higher_is_better=metric.better == "higher",
            margin=metric.margin / span,
        )
    worst_case = None
    if metric.missing == "exclude" and effect.has_gaps:
        whole = effect.on_all_units
        worst_case = _bounds(whole.interval(whole.method(metric.interval)))
    return Comparison(
        metric=metric.name,
        arm=treated.arm,
        role=metric.role,
        alpha=effect.question.alpha,
        estimate=difference(levels),
        unadjusted=difference(unadjusted),
        note=effect.note(),
        method=method,
        lower=lower,
        upper=upper,
        verdict=decided,
        warnings=warnings,
        intervals={name: _bounds(ends) for name, ends in intervals.items()},
        not_applicable=not_applicable,
        relative=fit.relative(method, levels),
        minimax=fit.minimax(),
        units=fit.units,
        worst_case=worst_case,
        strata_left_out=fit.strata_left_out,
        units_in_strata_left_out=fit.units_left_out,
    )


def _bounds(ends: Ends) -> Bounds:
    return Bounds(lower=ends[0], upper=ends[1])
