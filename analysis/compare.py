"""One metric in each treatment arm against control, decided as the plan says."""

from collections.abc import Iterator, Sequence

from ..schemas.plan import Metric, Plan
from ..schemas.results import ArmSummary, Bounds, Comparison, Minimax, RelativeEffect
from ..stats.arrays import Floats
from ..stats.decision import Verdict, verdict
from ..stats.intervals import NO_INFORMATION, Contrast, Ends
from ..stats.methods.betting import deciding_method
from ..stats.methods.registry import Method
from ..stats.minimax import minimax_reference
from ..stats.units import AssignedUnits
from .effects import Effect, deciding_interval, difference


def _alpha(plan: Plan, metric: Metric, treatment_arms: int, look: int | None) -> float:
    if metric.role == "secondary":
        return plan.alpha_at(look)
    return plan.alpha_at(look) / (treatment_arms * sum(m.role != "secondary" for m in plan.metrics))


def compare(
    plan: Plan,
    metric: Metric,
    outcome: Floats,
    units: AssignedUnits,
    arms: Sequence[ArmSummary],
    warnings: tuple[str, ...],
    look: int | None,
) -> Iterator[Comparison]:
    """`outcome` is rescaled to [0, 1], and in reveal order."""
    names, alpha = tuple(arm.arm for arm in arms), _alpha(plan, metric, len(arms) - 1, look)
    for arm in range(1, len(arms)):
        effect = Effect(plan, metric, outcome, units, names, arm, alpha)
        yield _comparison(effect, arms[arm], arms[0], warnings)


def _comparison(
    effect: Effect, treated: ArmSummary, control: ArmSummary, warnings: tuple[str, ...]
) -> Comparison:
    metric, contrast, span = effect.metric, effect.contrast, effect.span

    def bounds(ends: Ends) -> Bounds:
        return Bounds(lower=ends[0] * span, upper=ends[1] * span)

    method = deciding_method(metric.interval, contrast)
    intervals = contrast.all_intervals(also=[method])
    # Chance or gaps can leave the named method too few units; no other takes its place.
    lower, upper = intervals.get(method, NO_INFORMATION)
    means: tuple[float, float] | None
    unadjusted: tuple[float, float] | None
    if effect.units.plain and treated.mean is not None and control.mean is not None:
        means = unadjusted = treated.mean, control.mean  # the very figures of the arms' table
    else:
        means, unadjusted = effect.arm_means(), effect.arm_means(adjusted=False)
    decided: Verdict = "inconclusive"
    if means is not None:
        decided = verdict(
            lower,
            upper,
            guardrail=metric.role == "guardrail",
            higher_is_better=metric.better == "higher",
            margin=metric.margin / span,
        )
    worst_case = None
    if metric.missing == "exclude" and effect.has_gaps:
        worst_case = bounds(deciding_interval(metric.interval, effect.on_all_units))
    return Comparison(
        metric=metric.name,
        arm=treated.arm,
        role=metric.role,
        alpha=contrast.alpha,
        estimate=difference(means),
        unadjusted=difference(unadjusted),
        note=effect.note(),
        method=method,
        lower=lower * span,
        upper=upper * span,
        verdict=decided,
        warnings=warnings,
        intervals={name: bounds(ends) for name, ends in intervals.items()},
        not_applicable={m: why for m in contrast.shown([method]) if (why := contrast.ruled_out(m))},
        relative=_relative(metric, method, contrast, means),
        minimax=_minimax(contrast, span),
        units=contrast.units,
        worst_case=worst_case,
        strata_left_out=contrast.items.strata_left_out if contrast.items else 0,
        units_in_strata_left_out=contrast.items.units_left_out if contrast.items else 0,
    )


def _relative(
    metric: Metric, method: Method, contrast: Contrast, means: tuple[float, float] | None
) -> RelativeEffect:
    low, high = metric.bounds
    if low < 0:
        why = "There is no ratio, because this metric can be negative."
    elif means is None:
        why = "There is no ratio, because there is no estimate."
    elif (ratio := _quotient(*means)) is None:
        why = "There is no ratio, because the control arm's mean is zero."
    elif (bounds := contrast.arm_bounds(method)) is None:
        why = f"The ratio has no interval, because the {method} method bounds only the difference."
        return RelativeEffect(ratio=ratio, lower=None, upper=None, note=why)
    else:
        ends = (low + end * (high - low) for end in bounds)
        treated_low, treated_high, control_low, control_high = ends
        upper = _quotient(treated_high, control_low)
        unbounded = "The ratio has no upper limit, because the control arm's mean could be zero."
        return RelativeEffect(
            ratio=ratio,
            lower=_quotient(treated_low, control_high) or 0.0,
            upper=upper,
            note=unbounded if upper is None else None,
        )
    return RelativeEffect(ratio=None, lower=None, upper=None, note=why)


def _quotient(top: float, bottom: float) -> float | None:
    return top / bottom if bottom > top * 1e-300 else None


def _minimax(contrast: Contrast, span: float) -> Minimax:
    sample = contrast.pessimistic
    effective, *errors = minimax_reference(
        treated=len(sample.treated), control=len(sample.control), share=sample.planned_share
    )
    population, in_sample, ceiling = (None if error is None else error * span for error in errors)
    note = None
    if population is None:
        note = "The floors need an effective sample size above 1."
    elif in_sample == 0:
        note = (
            "The floor for the enrolled units is zero unless the smaller arm holds less than "
            "1/288 of the units."
        )
    if contrast.setting.strata or contrast.setting.clusters:
        items = "clusters" if contrast.setting.clusters else "units"
        design = f"These figures are for a design with as many {items} and no strata."
        note = design if note is None else f"{design} {note}"
    return Minimax(
        effective_n=effective,
        floor_population=population,
        floor_sample=in_sample,
        ceiling=ceiling,
        note=note,
    )
