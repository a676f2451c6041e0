"""What an analysis found, in each metric's own units. Undefined figures are None, with a note."""

import math
from typing import Any, Literal

from pydantic import model_validator

from ..stats.decision import Verdict
from ..stats.methods.registry import Estimand, Method
from .base import Frozen
from .plan import Formula, Role

IntervalName = Literal[Method, "permutation"]

Status = Literal["passed", "warning", "failed", "not checked"]


class _HasEnds:
    """An interval, whose `lower` or `upper` is None where it has no limit."""

    @property
    def ends(self: Any) -> tuple[float, float]:
        """Both ends as numbers, infinite where there is no limit."""
        return (
            -math.inf if self.lower is None else self.lower,
            math.inf if self.upper is None else self.upper,
        )


class Bounds(_HasEnds, Frozen):
    lower: float | None
    upper: float | None


class RelativeEffect(Frozen):
    """The treatment arm's figure over control's: 1.1 is a rise of 10%. It never decides."""

    ratio: float | None
    lower: float | None
    upper: float | None
    note: str | None


class Minimax(Frozen):
    """Worst-case root mean square errors. They are no floor on the width for the data at hand."""

    effective_n: float
    floor_population: float | None
    floor_sample: float | None
    ceiling: float | None
    note: str | None


class Chances(Frozen):
    """How a treated unit compares with a control unit, both picked at random. No covariates."""

    higher: float
    lower: float
    tied: float


class Comparison(_HasEnds, Frozen):
    """One metric in one treatment arm, minus control. `method` names the interval that decides.

    It is about `units` units. `unadjusted` is the estimate with no covariates. `worst_case` is
    the interval that assumes nothing about missing outcomes, where the plan excludes them.
    `guaranteed` is false under `permutation`, whose confidence level can be approximate.
    """

    metric: str
    arm: str
    role: Role
    alpha: float
    estimate: float | None
    note: str | None
    method: IntervalName
    lower: float | None
    upper: float | None
    verdict: Verdict
    warnings: tuple[str, ...]
    intervals: dict[IntervalName, Bounds]
    not_applicable: dict[IntervalName, str]
    relative: RelativeEffect
    minimax: Minimax | None
    units: int
    unadjusted: float | None
    worst_case: Bounds | None = None
    strata_left_out: int = 0
    units_in_strata_left_out: int = 0
    summary: str = "mean"
    guaranteed: bool = True
    chances: Chances | None = None


class SubgroupComparison(_HasEnds, Frozen):
    """A comparison among the units whose column `by` has this `level`. It has no verdict."""

    by: str
    level: str
    metric: str
    arm: str
    role: Role
    alpha: float
    estimate: float | None
    unadjusted: float | None
    note: str | None
    method: IntervalName
    lower: float | None
    upper: float | None
    units: int
    summary: str = "mean"
    guaranteed: bool = True


class FollowUp(Frozen):
    """What became of an arm's units by the horizon. `followed` counts those still at risk there.

    `risks` and `at_risk` are taken at each hundredth of the horizon, from 0 to a fifth beyond it.
    `risks` stops where the curve is no longer known.
    """

    events: int
    competing: int
    censored: int
    followed: int
    risks: tuple[float, ...]
    at_risk: tuple[int, ...]


class ArmSummary(Frozen):
    """One arm's own figures, after clipping and any fixed filling, with no weights or covariates.

    `value` is the one that the metric compares, such as the median; ranks have none. Under
    `worst-case` the figures leave the missing units out; the intervals never do. A ratio has
    `totals`, a quantile has `percentiles` 1 to 99, and a time to an event has `follow_up`.
    """

    arm: str
    assigned: int
    observed: int
    missing: int
    clipped: int
    mean: float | None
    sd: float | None
    histogram: tuple[int, ...]
    value: float | None = None
    totals: tuple[float, float] | None = None
    percentiles: tuple[float, ...] = ()
    follow_up: FollowUp | None = None

    @model_validator(mode="before")
    @classmethod
    def _value_is_the_mean(cls, given: Any) -> Any:
        return {"value": given.get("mean"), **given} if isinstance(given, dict) else given


class MetricSummary(Frozen):
    """`bins` gives the lowest and the highest value in each bin of the arms' histograms.

    Without it they cut the declared bounds into equal bins: two for a binary metric.
    """

    metric: str
    arms: tuple[ArmSummary, ...]
    bins: tuple[tuple[float, float], ...] = ()


class HealthCheck(Frozen):
    """`subject` is the metric or the unit column that was checked, if there is one."""

    check: Literal[
        "ratio", "missing", "clipped", "balance", "design", "roster", "regrouped", "events"
    ]
    subject: str | None
    status: Status
    p_value: float | None
    note: str


class BaselineRow(Frozen):
    """By arm: a column's mean, or the share at one `level`.

    `difference` is the largest standardized difference between a treatment arm and control.
    """

    column: str
    level: str | None
    values: dict[str, float | None]
    missing: dict[str, int]
    difference: float | None


class Results(Frozen):
    """`arms` gives the sizes, control first. `look` is None for the final analysis.

    `strata` is their number, and `clusters` their number in each arm, where the plan has any.
    """

    experiment: str
    units: int
    estimand: Estimand
    control: str
    arms: dict[str, int]
    method_versions: dict[Formula, int]
    results: tuple[Comparison, ...]
    metrics: tuple[MetricSummary, ...]
    checks: tuple[HealthCheck, ...]
    baseline: tuple[BaselineRow, ...]
    look: int | None = None
    strata: int | None = None
    clusters: dict[str, int] | None = None
    subgroups: tuple[SubgroupComparison, ...] = ()
