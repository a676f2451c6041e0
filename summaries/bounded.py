"""The guaranteed intervals for a difference of means, from outcomes rescaled to [0, 1]."""

from ..schemas.plan import Metric, Plan
from ..schemas.results import Minimax, RelativeEffect
from ..stats.arrays import Floats
from ..stats.designs.registry import design_named
from ..stats.intervals import NO_INFORMATION, Contrast, Ends
from ..stats.methods import registry
from ..stats.methods.betting import deciding_method
from ..stats.methods.registry import Decider, Method
from ..stats.minimax import minimax_reference
from ..stats.units import AssignedUnits
from .statistic import Fit, Levels, Question


def planned_share(plan: Plan, arm: int) -> float | None:
    """The arm's share of itself and control under Bernoulli randomization, and else None."""
    shares = plan.design.shares()
    if design_named(plan.design.method).fixed_sizes or shares is None:
        return None
    return float(shares[arm] / (shares[arm] + shares[0]))


def method_refusal(plan: Plan, metric: Metric, arm_count: int) -> str | None:
    """Why the interval that the metric names cannot serve it, in the version that is pinned."""
    if metric.interval == "betting-or-mixture":
        return None
    version = plan.method_versions.get(metric.interval)
    if version is not None and not registry.has_version(metric.interval, version):
        return None  # A later release made the record, as `verify` says.
    setting = registry.Setting(
        estimand=plan.estimand,
        binary=metric.binary,
        bernoulli=not design_named(plan.design.method).fixed_sizes,
        other_arms=arm_count > 2,
        strata=bool(plan.design.strata),
        clusters=bool(plan.design.cluster),
        covariates=bool(metric.adjust),
    )
    why = registry.ruled_out_by_design(metric.interval, setting, version)
    fix = "remove interval to use the default"
    return why and f"cannot be decided by {metric.interval}: {why}; {fix}"


class BoundedFit(Fit):
    def __init__(
        self, outcome: Floats, units: AssignedUnits, question: Question, bounds: Ends, binary: bool
    ) -> None:
        plan = question.plan
        self._low, self._span = bounds[0], bounds[1] - bounds[0]
        self._contrast = contrast = Contrast.of(
            outcome,
            units,
            question.arm,
            alpha=question.alpha,
            estimand=plan.estimand,
            binary=binary,
            share=planned_share(plan, question.arm),
            bernoulli=not design_named(plan.design.method).fixed_sizes,
            other_arms=len(question.arm_names) > 2,
            versions=plan.method_versions,
        )
        self.sizes, self.units = contrast.sizes, contrast.units
        if items := contrast.items:
            self.strata_left_out, self.units_left_out = items.strata_left_out, items.units_left_out

    def levels(self, *, adjusted: bool) -> Levels:
        treated, control = self._contrast.pessimistic.arm_means(adjusted=adjusted)
        return self._low + treated * self._span, self._low + control * self._span

    def method(self, named: Decider | None) -> Method:
        contrast = self._contrast
        return deciding_method(named or registry.default_method(contrast.setting), contrast)

    def interval(self, method: Method) -> Ends:
        contrast = self._contrast
        lower, upper = NO_INFORMATION if contrast.ruled_out(method) else contrast.interval(method)
        return lower * self._span, upper * self._span

    def intervals(self, deciding: Method) -> tuple[dict[Method, Ends], dict[Method, str]]:
        contrast, span = self._contrast, self._span
        rescaled = contrast.all_intervals(also=[deciding])
        return (
            {method: (lower * span, upper * span) for method, (lower, upper) in rescaled.items()},
            {m: why for m in contrast.shown([deciding]) if (why := contrast.ruled_out(m))},
        )

    def relative(self, method: Method, levels: Levels | None) -> RelativeEffect:
        if self._low < 0:
            why = "There is no ratio, because this metric can be negative."
        elif levels is None:
            why = "There is no ratio, because there is no estimate."
        elif (ratio := _quotient(*levels)) is None:
            why = "There is no ratio, because the control arm's mean is zero."
        elif (bounds := self._contrast.arm_bounds(method)) is None:
            why = f"The ratio has no interval, because the {method} method bounds only the "
            return RelativeEffect(ratio=ratio, lower=None, upper=None, note=why + "difference.")
        else:
            ends = (self._low + end * self._span for end in bounds)
            treated_low, treated_high, control_low, control_high = ends
            upper = _quotient(treated_high, control_low)
            why = "The ratio has no upper limit, because the control arm's mean could be zero."
            lower = _quotient(treated_low, control_high) or 0.0
            note = why if upper is None else None
            return RelativeEffect(ratio=ratio, lower=lower, upper=upper, note=note)
        return RelativeEffect(ratio=None, lower=None, upper=None, note=why)

    def minimax(self) -> Minimax:
        setting, (treated, control) = self._contrast.setting, self.sizes
        share = self._contrast.pessimistic.planned_share
        effective, *errors = minimax_reference(treated=treated, control=control, share=share)
        population, sample, ceiling = (error and error * self._span for error in errors)
        notes = []
        if setting.strata or setting.clusters:
            items = "clusters" if setting.clusters else "units"
            notes.append(f"These figures are for a design with as many {items} and no strata.")
        if population is None:
            notes.append("The floors need an effective sample size above 1.")
        elif sample == 0:
            notes.append(
                "The floor for the enrolled units is zero unless the smaller arm holds less than "
                "1/288 of the units."
            )
        return Minimax(
            effective_n=effective,
            floor_population=population,
            floor_sample=sample,
            ceiling=ceiling,
            note=" ".join(notes) or None,
        )


def _quotient(top: float, bottom: float) -> float | None:
    return top / bottom if bottom > top * 1e-300 else None
