"""One metric's effect in one treatment arm on one set of units, with gaps handled as planned."""

import math
from functools import cached_property

import numpy as np

from ..schemas.results import Bounds
from ..stats.arrays import Flags
from ..stats.methods.arm_pair import Ends
from ..stats.units import AssignedUnits
from ..summaries.fit import Fit, Levels, Question
from ..summaries.statistic import Outcomes, Statistic


def among(outcomes: Outcomes, chosen: Flags) -> Outcomes:
    return tuple(column[chosen] for column in outcomes)


class ArmEffect:
    """Chooses the units behind each figure. `outcomes` are as `statistic.prepare` gave them."""

    def __init__(
        self, statistic: Statistic, outcomes: Outcomes, units: AssignedUnits, question: Question
    ) -> None:
        self.statistic, self.metric, self.question = statistic, statistic.metric, question
        self.outcomes, self.units = outcomes, units
        self._observed = ~np.isnan(outcomes[0])
        self.has_gaps = not self._observed.all()

    @cached_property
    def on_all_units(self) -> Fit:
        return self.statistic.fit(self.outcomes, self.units, self.question)

    @cached_property
    def on_observed_units(self) -> Fit:
        if not self.has_gaps:
            return self.on_all_units
        observed = among(self.outcomes, self._observed), self.units.among(self._observed)
        return self.statistic.fit(*observed, self.question)

    @property
    def fit(self) -> Fit:
        """The one whose intervals are reported."""
        return self.on_observed_units if self.metric.missing == "exclude" else self.on_all_units

    def levels(self, *, adjusted: bool = True) -> Levels | None:
        fit = self.on_observed_units
        return fit.levels(adjusted=adjusted) if min(fit.sizes) else None

    def worst_case(self) -> Ends | None:
        """Where units are left out for lack of an outcome, the interval that assumes nothing."""
        if self.metric.missing != "exclude" or not self.has_gaps:
            return None
        whole = self.statistic.guaranteed(self.outcomes, self.units, self.question)
        return whole.interval() if whole else None

    def note(self, levels: Levels | None) -> str | None:
        """Why there is no estimate, or how its units differ from the interval's."""
        names = self.question.arm_names
        in_pair = [(names[arm], self.units.arms == arm) for arm in (self.question.arm, 0)]
        for name, in_arm in in_pair:
            if not (in_arm & self._observed).any():
                lack = "no outcomes" if in_arm.any() else "no units"
                return f"There is no estimate, because the arm “{name}” has {lack}."
        if min(self.on_observed_units.sizes) == 0:
            return "There is no estimate, because no stratum has outcomes in both arms."
        if levels is None and self.statistic.without_estimate:
            return f"There is no estimate, because {self.statistic.without_estimate}."
        gaps_matter = any((in_arm & ~self._observed).any() for _, in_arm in in_pair)
        if self.metric.missing == "worst-case" and gaps_matter:
            return "The estimate uses the units with outcomes; the interval covers all units."
        return None


def difference(levels: Levels | None) -> float | None:
    return None if levels is None else levels[0] - levels[1]


def as_bounds(ends: Ends) -> Bounds:
    lower, upper = (end if math.isfinite(end) else None for end in ends)
    return Bounds(lower=lower, upper=upper)
