"""Time to an event: the risk of it by a horizon, or the average time free of it until then."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from ..schemas.plan import Metric, Plan, label_key
from ..schemas.results import ArmSummary, FollowUp, MetricSummary
from ..stats.arrays import Flags, Floats
from ..stats.methods.arm_pair import Ends
from ..stats.summaries import survival
from ..stats.summaries.scores import Scores
from ..stats.units import AssignedUnits
from .bounded import BoundedFit, BoundedStatistic
from .fit import Fit, Intervals, Levels, Question
from .scored import with_neyman
from .statistic import Outcomes, Picture, Rule

# The arms' curves are kept at these shares of the horizon.
_CURVE_AT = np.arange(121) / 100


class TimeToEvent(BoundedStatistic):
    """Stores each unit's time, then its status: 0 if censored, 1 for the event, 2 if competing."""

    without_estimate = "an arm's follow-up ends before the horizon"

    @property
    def horizon(self) -> float:
        assert self.metric.horizon
        return self.metric.horizon

    @property
    def yes_or_no(self) -> bool:
        return self.metric.summary == "risk"

    @property
    def summary(self) -> survival.SurvivalSummary:
        return "risk" if self.yes_or_no else "mean"

    @property
    def unit_bounds(self) -> Ends:
        return 0.0, self.span

    @property
    def span(self) -> float:
        return 1.0 if self.yes_or_no else self.horizon

    def refusals(self, plan: Plan, arm_count: int) -> Iterator[str]:
        metric = self.metric
        if not (metric.status and metric.events and metric.horizon):
            yield (
                'is a time to an event, which needs status = "column", event = the status that '
                "means it happened, censored = the status that means it had not yet, and horizon "
                "= the time by which to compare, fixed in advance"
            )
            return
        if label_key(metric.status) == label_key(metric.column):
            yield "has one column for the time and the status; name the times with column"
        lists = metric.events, metric.censored, metric.competing
        statuses = [key for labels in lists for key in set(map(label_key, labels))]
        if len(set(statuses)) < len(statuses):
            yield "lists a status under two of event, censored and competing; keep it in one"
        if metric.bounds or metric.outside == "clip":
            yield "is a time to an event, which the horizon bounds; remove bounds and outside"
        if isinstance(metric.missing, float):
            yield (
                "is a time to an event, so no number can stand in for a missing one; use "
                'missing = "worst-case" or "exclude"'
            )
        if metric.combine != "refuse":
            yield (
                "is a time to an event, which takes one row for each unit; remove combine, and "
                "choose that row with where"
            )
        if metric.margin >= self.span:
            yield f"has an effect of at most {self.span:g}, so its margin must be below that"
        yield from super().refusals(plan, arm_count)

    @property
    def columns(self) -> tuple[Metric, ...]:
        status = {"name": f"status of {self.metric.name}", "column": self.metric.status}
        return self.plain_column(), self.metric.model_copy(update=status)

    def rules(self) -> Iterator[Rule]:
        yield Rule(
            "with a negative time",
            "correct them. A code for a missing time, such as -99, belongs in missing_codes",
            lambda stored: stored[0] < 0,
        )
        yield Rule(
            "with a time and no status, or a status and no time",
            "give both, or leave both blank for a unit of which nothing is known",
            lambda stored: np.isnan(stored[0]) != np.isnan(stored[1]),
        )
        yield Rule(
            "with a status that is none of event, censored and competing",
            "correct them",
            lambda stored: ~np.isnan(stored[1]) & ~np.isin(stored[1], (0, 1, 2)),
        )
        if not self.permuted and self.metric.missing != "worst-case":
            yield Rule(
                f"censored before the horizon of {self.horizon:.15g}",
                'leaving them out would bias the result. Set missing = "worst-case" to keep the '
                'full guarantee by allowing for any outcome of theirs, or interval = "permutation" '
                "to assume that they are like those who stay",
                self._censored_early,
            )

    def _censored_early(self, stored: Outcomes) -> Flags:
        censored: Flags = stored[1] == survival.CENSORED
        return censored & (stored[0] < self.horizon)

    def describe(self, arms: Mapping[str, Outcomes]) -> MetricSummary:
        described = tuple(self._describe_arm(arm, *stored) for arm, stored in arms.items())
        return MetricSummary(metric=self.metric.name, arms=described)

    def _describe_arm(self, arm: str, all_times: Floats, statuses: Floats) -> ArmSummary:
        known = ~np.isnan(all_times)
        times, statuses, value = all_times[known], statuses[known], None
        if survival.known_at(times, statuses, self.horizon):
            value = survival.pseudo_values(times, statuses, self.horizon, self.summary).mean()
            value = min(max(float(value), 0.0), self.span)
        return ArmSummary(
            arm=arm,
            assigned=len(all_times),
            observed=len(times),
            missing=len(all_times) - len(times),
            clipped=0,
            mean=value,
            sd=None,
            histogram=(),
            follow_up=self._follow_up(times, statuses),
        )

    def _follow_up(self, times: Floats, statuses: Floats) -> FollowUp:
        ticks, in_time = _CURVE_AT * self.horizon, statuses[times <= self.horizon]
        curve = survival.curve(times, statuses, float(ticks[-1]))
        risks = np.append(0.0, curve.risk)[curve.times.searchsorted(ticks, "right")]
        if not survival.known_at(times, statuses, float(ticks[-1])):
            risks = risks[ticks <= times.max(initial=-1.0)]
        return FollowUp(
            events=int(np.count_nonzero(in_time == survival.EVENT)),
            competing=int(np.count_nonzero(in_time == survival.COMPETING)),
            censored=int(np.count_nonzero(self._censored_early((times, statuses)))),
            followed=int(np.count_nonzero(times >= self.horizon)),
            risks=tuple(risks.tolist()),
            at_risk=tuple(survival.at_risk(times, ticks).tolist()),
        )

    def prepare(self, stored: Outcomes) -> Outcomes:
        return stored

    def guaranteed(self, outcomes: Outcomes, units: AssignedUnits, question: Question) -> Fit:
        return _CensoredFit(self, outcomes, units, question)

    def scores(self, outcomes: Outcomes, units: AssignedUnits, arm: int) -> Scores:
        times, statuses = outcomes
        if not (known := ~np.isnan(times)).all():
            times, statuses, units = times[known], statuses[known], units.among(known)
        return survival.survival_scores(
            times, statuses, units, arm, horizon=self.horizon, summary=self.summary
        )

    def stand_in(self, units: int) -> tuple[Outcomes, str]:
        times = np.random.default_rng(0).uniform(0, 2 * self.horizon, units)
        return (times, np.ones(units)), "half of the units have the event, and none is censored"

    @property
    def _until(self) -> str:
        unit = self.metric.unit
        return f"{self.horizon:,.15g} {unit}" if unit else f"a time of {self.horizon:,.15g}"

    @property
    def figure(self) -> str:
        if not self.yes_or_no:
            return "average time without the event"
        return "risk" if self.metric.better == "lower" else "chance"

    def subject(self, quoted_name: str) -> str:
        if not self.yes_or_no:
            return f"{quoted_name} (the {self.figure}, up to {self._until})"
        if self.metric.label:
            return f"{quoted_name} (the {self.figure} within {self._until})"
        return f"the {self.figure} of {quoted_name} within {self._until}"

    @property
    def meaning(self) -> str:
        measure = "the share of units that have the event by"
        if not self.yes_or_no:
            measure = "the average time before the event, counted up to"
        competing = (
            " A unit with a competing event, one that rules the event out, counts as free of the "
            "event up to the horizon. So an arm with more of them can show fewer events."
        )
        return (
            f"The arms are compared by {measure} the horizon, {self._until}. A unit is censored "
            f"if its follow-up ends with no event.{competing if self.metric.competing else ''}"
        )

    @property
    def in_percent(self) -> bool:
        return self.yes_or_no

    @property
    def picture(self) -> Picture:
        return "curves"


class _CensoredFit(BoundedFit):
    """The intervals take each censored unit at its worst, and the estimate is the curves'."""

    def __init__(
        self, statistic: TimeToEvent, outcomes: Outcomes, units: AssignedUnits, question: Question
    ) -> None:
        lowest, highest = survival.limits(
            outcomes[0], outcomes[1], horizon=statistic.horizon, summary=statistic.summary
        )
        super().__init__(statistic, lowest, units, question, highest)
        self._statistic, self._given = statistic, (outcomes, units, question.arm)

    @cached_property
    def _scores(self) -> Scores:
        return self._statistic.scores(*self._given)

    def levels(self, *, adjusted: bool) -> Levels | None:
        return self._scores.levels(adjusted=adjusted)

    def intervals(self) -> Intervals:
        return with_neyman(super().intervals(), self._scores, self._contrast.alpha, self._span)

    def minimax(self) -> None:
        return None
