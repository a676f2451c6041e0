"""One metric in one treatment arm against control, decided as the plan says."""

from collections.abc import Sequence

from ..schemas.results import ArmSummary, Comparison
from ..stats.decision import Verdict
from ..summaries.fit import Levels
from .effects import ArmEffect, as_bounds, difference


def compare(effect: ArmEffect, arms: Sequence[ArmSummary], warnings: tuple[str, ...]) -> Comparison:
    metric, fit = effect.metric, effect.fit
    treated, control = arms[effect.question.arm], arms[0]
    intervals, not_applicable = fit.intervals()
    ends = intervals.get(fit.method) or fit.interval()
    levels: Levels | None
    unadjusted: Levels | None
    if effect.units.plain and treated.value is not None and control.value is not None:
        levels = unadjusted = treated.value, control.value  # the very figures of the arms' table
    else:
        levels, unadjusted = effect.levels(), effect.levels(adjusted=False)
    decided: Verdict = "inconclusive" if levels is None else effect.statistic.verdict(ends)
    deciding, worst_case = as_bounds(ends), effect.worst_case()
    return Comparison(
        metric=metric.name,
        arm=treated.arm,
        role=metric.role,
        summary=metric.summary,
        alpha=effect.question.alpha,
        estimate=difference(levels),
        unadjusted=difference(unadjusted),
        note=effect.note(levels),
        method=fit.method,
        guaranteed=not effect.statistic.permuted,
        lower=deciding.lower,
        upper=deciding.upper,
        verdict=decided,
        warnings=warnings,
        intervals={name: as_bounds(each) for name, each in intervals.items()},
        not_applicable=not_applicable,
        relative=fit.relative(levels),
        minimax=fit.minimax(),
        chances=fit.chances(),
        units=fit.units,
        worst_case=worst_case and as_bounds(worst_case),
        strata_left_out=fit.strata_left_out,
        units_in_strata_left_out=fit.units_left_out,
    )
