"""The guaranteed intervals for a difference of means, from outcomes rescaled to [0, 1]."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence

from ..schemas.plan import Plan
from ..schemas.results import Minimax, RelativeEffect
from ..stats.arrays import Floats
from ..stats.designs.registry import design_named
from ..stats.intervals import Contrast
from ..stats.methods import registry
from ..stats.methods.arm_pair import NO_INFORMATION, Ends
from ..stats.methods.betting import deciding_method
from ..stats.minimax import minimax_reference
from ..stats.units import AssignedUnits
from .fit import Fit, Intervals, Levels, Question, no_ratio, relative_effect
from .statistic import Statistic


def planned_share(plan: Plan, arm: int) -> float | None:
    """The arm's share of itself and control under Bernoulli randomization, and else None."""
    shares = plan.design.shares()
    if design_named(plan.design.method).fixed_sizes or shares is None:
        return None
    return float(shares[arm] / (shares[arm] + shares[0]))


def _pinned_methods(plan: Plan) -> list[registry.Method]:
    return [name for name in registry.METHOD_VERSIONS if name in plan.method_versions]


class BoundedStatistic(Statistic):
    """A mean of one value a unit, which any of the methods for a bounded mean can decide."""

    @property
    @abstractmethod
    def unit_bounds(self) -> Ends | None: ...

    @property
    @abstractmethod
    def yes_or_no(self) -> bool: ...

    def refusals(self, plan: Plan, arm_count: int) -> Iterator[str]:
        named = self.metric.interval
        if named == "permutation":
            return
        if self.unit_bounds is None:
            yield 'needs bounds = [lowest, highest], or else interval = "permutation"'
        if named == "betting-or-mixture":
            return
        version = plan.method_versions.get(named)
        if version is not None and not registry.has_version(named, version):
            return  # A later release made the record, as `verify` says.
        setting = registry.Setting(
            estimand=plan.estimand,
            binary=self.yes_or_no,
            bernoulli=not design_named(plan.design.method).fixed_sizes,
            other_arms=arm_count > 2,
            strata=plan.stratified,
            clusters=bool(plan.design.cluster),
            covariates=bool(self.metric.adjust),
        )
        if why := registry.ruled_out_by_design(named, setting, version):
            yield f"cannot be decided by {named}: {why}; remove interval to use the default"

    def refusals_by_size(self, plan: Plan, sizes: Sequence[int]) -> Iterator[str]:
        named = self.metric.interval
        if named == "permutation" or named == "betting-or-mixture":
            return
        for size in sizes[1:]:
            if why := registry.ruled_out_by_size(
                named,
                treated=size,
                control=sizes[0],
                bernoulli=not design_named(plan.design.method).fixed_sizes,
                clusters=bool(plan.design.cluster),
            ):
                yield f"cannot be decided by {named}: {why}. Remove interval to use the default"


class BoundedFit(Fit):
    """Where `highest` is given, each unit's outcome lies between `outcome` and that."""

    method: registry.Method

    def __init__(
        self,
        statistic: BoundedStatistic,
        outcome: Floats,
        units: AssignedUnits,
        question: Question,
        highest: Floats | None = None,
    ) -> None:
        plan, named, bounds = question.plan, statistic.metric.interval, statistic.unit_bounds
        assert bounds
        self._low, self._span = bounds[0], bounds[1] - bounds[0]
        self._contrast = contrast = Contrast.of(
            outcome,
            units,
            question.arm,
            alpha=question.alpha,
            estimand=plan.estimand,
            binary=statistic.yes_or_no,
            share=planned_share(plan, question.arm),
            bernoulli=not design_named(plan.design.method).fixed_sizes,
            other_arms=len(question.arm_names) > 2,
            versions={name: plan.method_versions[name] for name in _pinned_methods(plan)},
            highest=highest,
        )
        if named == "permutation" or question.in_subgroup:
            named = registry.default_method(contrast.setting)
        self.method = deciding_method(named, contrast)
        self.sizes, self.units = contrast.sizes, contrast.units
        if items := contrast.items:
            self.strata_left_out, self.units_left_out = items.strata_left_out, items.units_left_out

    def levels(self, *, adjusted: bool) -> Levels | None:
        treated, control = self._contrast.pessimistic.arm_means(adjusted=adjusted)
        return self._low + treated * self._span, self._low + control * self._span

    def interval(self) -> Ends:
        """Chance or gaps can leave the named method too few units; no other takes its place."""
        contrast, method = self._contrast, self.method
        lower, upper = NO_INFORMATION if contrast.ruled_out(method) else contrast.interval(method)
        return lower * self._span, upper * self._span

    def intervals(self) -> Intervals:
        contrast, span = self._contrast, self._span
        rescaled = contrast.all_intervals(also=[self.method])
        return (
            {method: (lower * span, upper * span) for method, (lower, upper) in rescaled.items()},
            {m: why for m in contrast.shown([self.method]) if (why := contrast.ruled_out(m))},
        )

    def relative(self, levels: Levels | None) -> RelativeEffect:
        if self._low < 0:
            return no_ratio("this metric can be negative")
        rescaled = levels and self._contrast.arm_bounds(self.method)
        bounds = rescaled and [self._low + end * self._span for end in rescaled]
        return relative_effect(levels, bounds, "mean", self.method)

    def minimax(self) -> Minimax | None:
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
