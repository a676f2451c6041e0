"""One metric's effect in one treatment arm on one set of units, with gaps handled as planned."""

from functools import cached_property

import numpy as np

from ..schemas.plan import Metric, Plan
from ..stats.arrays import Floats
from ..stats.designs.registry import design_named
from ..stats.intervals import NO_INFORMATION, Contrast, Ends
from ..stats.methods.betting import deciding_method
from ..stats.methods.registry import Decider
from ..stats.units import AssignedUnits


def planned_share(plan: Plan, arm: int) -> float | None:
    """The arm's share of itself and control under Bernoulli randomization, and else None."""
    shares = plan.design.shares()
    if design_named(plan.design.method).fixed_sizes or shares is None:
        return None
    return float(shares[arm] / (shares[arm] + shares[0]))


class Effect:
    """`outcome` is rescaled to [0, 1], with NaN for a gap. `arm` is a place in `arm_names`."""

    def __init__(
        self,
        plan: Plan,
        metric: Metric,
        outcome: Floats,
        units: AssignedUnits,
        arm_names: tuple[str, ...],
        arm: int,
        alpha: float,
    ) -> None:
        self.plan, self.metric, self.arm_names = plan, metric, arm_names
        self.outcome, self.units, self.arm, self.alpha = outcome, units, arm, alpha
        self.span = metric.bounds[1] - metric.bounds[0]
        self._gaps = np.isnan(outcome)
        self.has_gaps = bool(self._gaps.any())

    @cached_property
    def on_all_units(self) -> Contrast:
        return self._contrast(self.outcome, self.units)

    @cached_property
    def on_observed_units(self) -> Contrast:
        if not self.has_gaps:
            return self.on_all_units
        return self._contrast(self.outcome[~self._gaps], self.units.among(~self._gaps))

    @property
    def contrast(self) -> Contrast:
        """The one whose intervals are reported."""
        return self.on_observed_units if self.metric.missing == "exclude" else self.on_all_units

    def _contrast(self, outcome: Floats, units: AssignedUnits) -> Contrast:
        return Contrast.of(
            outcome,
            units,
            self.arm,
            alpha=self.alpha,
            estimand=self.plan.estimand,
            binary=self.metric.binary,
            share=planned_share(self.plan, self.arm),
            bernoulli=not design_named(self.plan.design.method).fixed_sizes,
            other_arms=len(self.arm_names) > 2,
            versions=self.plan.method_versions,
        )

    def arm_means(self, *, adjusted: bool = True) -> tuple[float, float] | None:
        """The estimated means under the treatment and under control, in the metric's units."""
        if min(self.on_observed_units.sizes) == 0:
            return None
        treated, control = self.on_observed_units.pessimistic.arm_means(adjusted=adjusted)
        low = self.metric.bounds[0]
        return low + treated * self.span, low + control * self.span

    def note(self) -> str | None:
        """Why there is no estimate, or how its units differ from the interval's."""
        in_pair = [(self.arm_names[arm], self.units.arms == arm) for arm in (self.arm, 0)]
        for name, in_arm in in_pair:
            if not (in_arm & ~self._gaps).any():
                lack = "no outcomes" if in_arm.any() else "no units"
                return f"There is no estimate, because the arm “{name}” has {lack}."
        if min(self.on_observed_units.sizes) == 0:
            return "There is no estimate, because no stratum has outcomes in both arms."
        gaps_matter = any((in_arm & self._gaps).any() for _, in_arm in in_pair)
        if self.metric.missing == "worst-case" and gaps_matter:
            return "The estimate uses the units with outcomes; the interval covers all units."
        return None


def difference(means: tuple[float, float] | None) -> float | None:
    return None if means is None else means[0] - means[1]


def deciding_interval(named: Decider, contrast: Contrast) -> Ends:
    """Chance or gaps can leave the named method too few units; no other takes its place."""
    method = deciding_method(named, contrast)
    return NO_INFORMATION if contrast.ruled_out(method) else contrast.interval(method)
