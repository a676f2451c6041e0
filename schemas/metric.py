"""One [[metrics]] section of a plan. What each summary refuses is in `summaries/`."""

import math
from typing import Annotated, Any, Literal, Self, cast, get_args

from pydantic import BeforeValidator, Field, model_validator

from ..stats.methods.registry import Decider, Setting, default_method
from ..stats.summary_versions import SummaryFormula
from .base import Frozen
from .plan_values import Columns, Combine, Labels, Number, Role, Text, Where, as_labels
from .windows import Unfinished, WindowDays

NamedSummary = Literal["mean", "median", "ranks", "risk"]
Percentile = Annotated[str, Field(pattern=r"^p[1-9][0-9]?$")]
# What a metric's keys add up to. `statistic_of` gives each its class.
StatisticName = Literal[NamedSummary, "percentile", "threshold", "ratio", "time-free"]
PlannedInterval = Literal[Decider, "permutation"]
Positive = Annotated[Number, Field(gt=0)]

_TIME_KEYS = ("status", "censored", "competing", "horizon")


def _one_or_several(given: object) -> object:
    labels = as_labels(given)
    return labels[0] if len(labels) == 1 else labels


Events = Annotated[
    Text | Annotated[tuple[Text, ...], Field(min_length=1)] | None, BeforeValidator(_one_or_several)
]


def _kind_of(metric: dict[str, Any]) -> object:
    """The kind, which is binary without saying so under a threshold or combine = "any"."""
    threshold = metric.get("above") is not None or metric.get("below") is not None
    implied = threshold or (metric.get("combine") == "any" and "bounds" not in metric)
    return metric.get("kind", "binary" if implied else "bounded")


def default_interval(metric: dict[str, Any], plan: dict[str, Any]) -> PlannedInterval:
    """The interval for a metric that names none, from the keys as they were written."""
    design = plan["design"] if isinstance(plan.get("design"), dict) else {}
    units = plan["units"] if isinstance(plan.get("units"), dict) else {}
    in_waves = units.get("roster") == "open" and not units.get("arm")
    # As `Plan.stratified`, for keys that are not validated yet.
    strata = bool(design.get("strata")) or (in_waves and design.get("method") != "bernoulli")
    clusters = bool(design.get("cluster"))
    kind = _kind_of(metric)
    summary = metric.get("summary", "risk" if kind == "time-to-event" else "mean")
    if summary == "ranks":
        return "permutation"
    if metric.get("per") is not None:
        return "betting"
    if summary == "median" or summary not in get_args(NamedSummary):
        return "betting" if strata or clusters else "exact"
    setting = Setting(
        estimand=plan.get("estimand", "sample"),
        binary=kind == "binary" or summary == "risk",
        bernoulli=False,
        other_arms=False,
        strata=strata,
        clusters=clusters,
        covariates=bool(metric.get("adjust")),
    )
    return default_method(setting)


class Denominator(Frozen):
    """What a ratio is `per`. `most` is the largest that one unit can have."""

    column: Text | None = None
    combine: Combine = "refuse"
    where: Where = Field(default_factory=dict)
    most: Positive | None = None


class Metric(Frozen):
    name: Text
    column: Text
    label: Text | None = None
    unit: Text | None = None
    kind: Literal["bounded", "binary", "time-to-event"] = "bounded"
    summary: NamedSummary | Percentile = "mean"
    event: Events = None
    above: Number | None = None
    below: Number | None = None
    per: Denominator | None = None
    status: Text | None = None
    censored: Labels = ()
    competing: Labels = ()
    horizon: Positive | None = None
    bounds: tuple[Number, Number] | None
    outside: Literal["refuse", "clip"] = "refuse"
    missing: Literal["refuse", "worst-case", "exclude"] | Number = "refuse"
    missing_codes: tuple[Number | Text, ...] = ()
    combine: Combine = "refuse"
    role: Role = "primary"
    better: Literal["higher", "lower", "neither"] = "higher"
    margin: Annotated[Number, Field(ge=0)] = 0.0
    interval: PlannedInterval
    where: Where = Field(default_factory=dict)
    window_days: WindowDays | None = None
    unfinished: Unfinished = "count"
    adjust: Columns = ()

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        filled = {"column": given.get("name"), "kind": _kind_of(given), **given}
        if filled["kind"] == "binary":
            filled.setdefault("bounds", (0.0, 1.0))
        timed = filled["kind"] == "time-to-event" or any(given.get(key) for key in _TIME_KEYS)
        filled.setdefault("summary", "risk" if timed else "mean")
        if timed or filled["summary"] != "mean" or given.get("interval") == "permutation":
            filled.setdefault("bounds", None)
        if isinstance(per := given.get("per"), dict):
            summed = {"combine": "sum"} if given.get("combine") == "sum" else {}
            filled["per"] = {"where": given.get("where", {}), **summed, **per}
        return filled

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.limits
        if not low < high:
            raise ValueError(f"bounds must be [lowest, highest], not [{low:g}, {high:g}]")
        if self.binary and self.bounds != (0, 1):
            raise ValueError(
                "above and below give a yes or no, which needs no bounds; remove bounds"
                if self.statistic == "threshold"
                else "a binary metric lies in [0, 1]; for a yes or no, remove bounds, and for an "
                'amount or a count, remove kind = "binary"'
            )
        self._check_one_statistic()
        if self.statistic != "threshold" and self.kind != "time-to-event":
            self._check_values()
        if self.margin >= high - low:
            raise ValueError(
                f"margin = {self.margin:g} must be below the metric's range, {high - low:g}; "
                "give it in the metric's own units (0.01 is one percentage point of a rate)"
            )
        if self.role == "guardrail" and not self.judges:
            raise ValueError(
                'a guardrail watches for harm, so it needs better = "higher" or "lower"; for '
                'better = "neither", use role = "primary" or "secondary"'
            )
        if self.interval == "neyman":
            raise ValueError("neyman has no guarantee and never decides; remove interval")
        return self

    def _check_one_statistic(self) -> None:
        timed = self.kind == "time-to-event"
        if not timed and (self.summary == "risk" or any(getattr(self, k) for k in _TIME_KEYS)):
            raise ValueError(
                'status, censored, competing, horizon and summary = "risk" describe a time to an '
                'event; add kind = "time-to-event", or remove them'
            )
        asked = {
            'kind = "time-to-event"': timed,
            "above": self.above is not None,
            "below": self.below is not None,
            "per": self.per is not None,
            f'summary = "{self.summary}"': self.summary not in ("mean", "risk"),
        }
        if len(keys := [key for key, given in asked.items() if given]) > 1:
            instead = ', with summary = "risk" or "mean"' if timed else ""
            raise ValueError(
                f"{keys[0]} cannot go with {keys[1]}; keep {keys[0]} alone{instead}, or give each "
                "its own [[metrics]] section"
            )

    def _check_values(self) -> None:
        """Hold the keys that say how cells become a unit's value against one another."""
        if self.event is not None and self.combine == "count":
            raise ValueError(
                'to count the rows with one label, replace event with where = { column = "label" }'
            )
        if self.event is not None and not self.binary:
            raise ValueError(
                'event names the label that counts as 1; replace bounds with kind = "binary". To '
                'use only the rows of one event, replace event with where = { column = "label" }'
            )
        if self.binary and self.combine == "mean":
            raise ValueError(
                'the mean of several rows is a share, not a yes or no; replace kind = "binary" '
                'with bounds = [0, 1], or use combine = "any"'
            )
        if self.binary and self.combine == "count":
            raise ValueError(
                'a count is not a yes or no; replace kind = "binary" with bounds and choose the '
                'rows with where, or use combine = "any"'
            )
        if isinstance(self.missing, float) and self.per is None:
            low, high = self.limits
            if self.binary and self.missing not in (0, 1):
                raise ValueError(f"missing = {self.missing:g} must be 0 or 1 for a binary metric")
            if not low <= self.missing <= high:
                raise ValueError(f"missing = {self.missing:g} must lie in [{low:g}, {high:g}]")

    @property
    def statistic(self) -> StatisticName:
        if self.kind == "time-to-event":
            return "risk" if self.summary == "risk" else "time-free"
        if self.above is not None or self.below is not None:
            return "threshold"
        if self.per is not None:
            return "ratio"
        named = self.summary in get_args(NamedSummary)
        return cast(NamedSummary, self.summary) if named else "percentile"

    @property
    def formulas(self) -> list[SummaryFormula]:
        """Those beyond a mean's whose versions the plan must pin."""
        used: dict[SummaryFormula, bool] = {
            "permutation": self.interval == "permutation",
            "aalen-johansen": self.kind == "time-to-event",
            "ratio": self.statistic == "ratio",
            "quantile": self.statistic in ("median", "percentile"),
            "ranks": self.statistic == "ranks",
        }
        return [name for name, is_used in used.items() if is_used]

    @property
    def judges(self) -> bool:
        """Whether one direction is good and the other bad."""
        return self.better != "neither"

    @property
    def no_rows_is_zero(self) -> bool:
        """Whether a unit with no rows has the outcome 0, and not an unknown one."""
        adds_up = self.combine in ("count", "sum", "any") or (self.binary and self.combine == "max")
        return adds_up and self.missing == 0

    @property
    def only_grows(self) -> bool:
        """Whether more rows of a log can never lower a unit's stored value."""
        return self.combine in ("count", "any") and self.statistic not in ("ratio", "threshold")

    @property
    def binary(self) -> bool:
        return self.kind == "binary"

    @property
    def limits(self) -> tuple[float, float]:
        """The bounds, which are infinite where the plan has none."""
        return self.bounds or (-math.inf, math.inf)

    @property
    def percent(self) -> int:
        """The share of units at or below a median or a percentile."""
        return 50 if self.summary == "median" else int(self.summary.removeprefix("p"))

    @property
    def named_columns(self) -> list[str]:
        """Every column of the outcomes that the keys name."""
        per = (self.per.column, *self.per.where) if self.per else ()
        return list(filter(None, (self.column, *self.where, *per, self.status)))

    @property
    def events(self) -> tuple[str, ...]:
        return (self.event,) if isinstance(self.event, str) else self.event or ()
