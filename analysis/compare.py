"""One metric in each treatment arm against control, decided as the plan says."""

from collections.abc import Iterator, Sequence

from ..schemas.plan import Metric, Plan
from ..schemas.results import ArmSummary, Bounds, Comparison, Minimax, RelativeEffect
from ..stats.arrays import ArmNumbers, Floats
from ..stats.decision import verdict
from ..stats.designs.registry import design_named
from ..stats.intervals import Contrast
from ..stats.methods.registry import Method
from ..stats.minimax import minimax_reference
from .describe import as_planned, rescale


def planned_share(plan: Plan, arm: int) -> float | None:
    """The arm's share of itself and control under Bernoulli randomization, and else None."""
    shares = plan.design.shares()
    if design_named(plan.design.method).fixed_sizes or shares is None:
        return None
    return float(shares[arm] / (shares[arm] + shares[0]))


def _alpha(plan: Plan, metric: Metric, treatment_arms: int, look: int | None) -> float:
    if metric.role == "secondary":
        return plan.alpha_at(look)
    return plan.alpha_at(look) / (treatment_arms * sum(m.role != "secondary" for m in plan.metrics))


def compare(
    plan: Plan,
    metric: Metric,
    values: Floats,
    arm_of: ArmNumbers,
    arms: Sequence[ArmSummary],
    warnings: tuple[str, ...],
    look: int | None,
) -> Iterator[Comparison]:
    """`values` and `arm_of` are in reveal order."""
    outcome = rescale(metric, as_planned(metric, values))
    for number in range(1, len(arms)):
        pair = slice(None) if len(arms) == 2 else (arm_of == 0) | (arm_of == number)
        contrast = Contrast(
            outcome[pair],
            arm_of[pair] == number,
            alpha=_alpha(plan, metric, len(arms) - 1, look),
            estimand=plan.estimand,
            binary=metric.binary,
            share=planned_share(plan, number),
            enrolled=len(outcome),
            other_arms=len(arms) > 2,
            versions=plan.method_versions,
        )
        yield _comparison(metric, contrast, arms[number], arms[0], warnings)


def _comparison(
    metric: Metric,
    contrast: Contrast,
    treated: ArmSummary,
    control: ArmSummary,
    warnings: tuple[str, ...],
) -> Comparison:
    span = metric.bounds[1] - metric.bounds[0]
    intervals = contrast.all_intervals()
    method = "betting" if metric.interval == "betting-or-mixture" else metric.interval
    # A Bernoulli draw can leave the named method too few units; no other takes its place.
    lower, upper = intervals.get(method, (-1.0, 1.0))
    estimate, note = None, None
    if treated.mean is None or control.mean is None:
        blank = treated if treated.mean is None else control
        lack = "no outcomes" if blank.assigned else "no units"
        note = f"There is no estimate, because the arm “{blank.arm}” has {lack}."
        decided = "inconclusive"
    else:
        estimate = treated.mean - control.mean
        if metric.missing == "worst-case" and treated.missing + control.missing:
            note = "The estimate uses the units with outcomes; the interval covers all units."
        decided = verdict(
            lower,
            upper,
            guardrail=metric.role == "guardrail",
            higher_is_better=metric.better == "higher",
            margin=metric.margin / span,
        )
    return Comparison(
        metric=metric.name,
        arm=treated.arm,
        role=metric.role,
        alpha=contrast.alpha,
        estimate=estimate,
        note=note,
        method=method,
        lower=lower * span,
        upper=upper * span,
        verdict=decided,
        warnings=warnings,
        intervals={m: Bounds(lower=a * span, upper=b * span) for m, (a, b) in intervals.items()},
        not_applicable={m: why for m in contrast.versions if (why := contrast.ruled_out(m))},
        relative=_relative(metric, method, contrast, treated.mean, control.mean),
        minimax=_minimax(contrast, span),
        units=contrast.enrolled
        if contrast.setting.estimand == "sample"
        else treated.assigned + control.assigned,
        unadjusted=estimate,
    )


def _relative(
    metric: Metric, method: Method, contrast: Contrast, treated: float | None, control: float | None
) -> RelativeEffect:
    low, high = metric.bounds
    if low < 0:
        why = "There is no ratio, because this metric can be negative."
    elif treated is None or control is None:
        why = "There is no ratio, because an arm has no outcomes."
    elif (ratio := _quotient(treated, control)) is None:
        why = "There is no ratio, because the control arm's mean is zero."
    elif (bounds := contrast.arm_bounds(method)) is None:
        why = f"The ratio has no interval where {method} decides."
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
    return Minimax(
        effective_n=effective,
        floor_population=population,
        floor_sample=in_sample,
        ceiling=ceiling,
        note=note,
    )
