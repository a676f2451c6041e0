"""The documents of format 3. Each extends a model of format 2."""
# mypy: disable-error-code="assignment"

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from ...schemas.base import Frozen
from . import models1 as v1
from . import models2 as v2

Method = Literal[v2.Method, "permutation"]
Formula = Literal[Method, "aalen-johansen", "ratio", "quantile", "ranks"]
Where = dict[str, tuple[str, ...] | dict[Literal["not"], tuple[str, ...]]]


class Denominator(Frozen):
    column: str | None
    combine: Literal["refuse", "sum", "max", "min", "mean", "first", "last", "count", "any"]
    where: Where
    most: v1.Number | None


class Entry(v2.Entry):
    kind: Literal[
        "registered",
        "assigned",
        "enrolled",
        "looked",
        "ingested",
        "amended",
        "analyzed",
        "stopped",
        "sealed",
        "approved",
    ]


class Metric(v2.Metric):
    kind: Literal["bounded", "binary", "time-to-event"]
    summary: Literal["mean", "median", "ranks", "risk"] | Annotated[str, Field(pattern=r"^p\d\d?$")]
    event: str | tuple[str, ...] | None
    above: v1.Number | None
    below: v1.Number | None
    per: Denominator | None
    status: str | None
    censored: tuple[str, ...]
    competing: tuple[str, ...]
    horizon: v1.Number | None
    bounds: tuple[v1.Number, v1.Number] | None
    interval: Literal[Method, "betting-or-mixture"]
    where: Where
    window_days: v1.Number | tuple[v1.Number, v1.Number] | None
    better: Literal["higher", "lower", "neither"]
    unfinished: Literal["count", "leave-out"]


class Design(v2.Design):
    labels: dict[str, str]


class Units(v2.Units):
    where: Where
    missing_codes: tuple[v1.Number | str, ...]


class Outcomes(v2.Outcomes):
    distinct: str | tuple[str, ...] | None


class Plan(v2.Plan):
    opens_at: datetime | None
    units: Units
    design: Design
    outcomes: Outcomes | None
    metrics: tuple[Metric, ...]
    method_versions: dict[Formula, int]


class RowsLeftOut(v2.RowsLeftOut):
    reason: Literal[
        "extra-header",
        "where",
        "not-randomized",
        "before-open",
        "repeat",
        "duplicate",
        "unknown-unit",
        "left-out-unit",
        "no-time",
        "before-entry",
        "after-cutoff",
        "before-window",
        "after-window",
    ]


class TableSource(Frozen):
    name: str | None
    places: tuple[v1.Digest, ...]
    keys: dict[str, str]


class Sources(Frozen):
    units: TableSource
    outcomes: TableSource


class Registration(v2.Registration):
    sources: Sources


class Reading(v2.Reading):
    left_out: tuple[RowsLeftOut, ...]
    source: TableSource | None


class Roster(v2.Roster):
    reading: Reading


class Ingestion(v2.Ingestion):
    reading: Reading
    rivals: tuple[str, ...]


class Bounds(Frozen):
    lower: float | None
    upper: float | None


class Chances(Frozen):
    higher: float
    lower: float
    tied: float


class Comparison(v2.Comparison):
    method: Method
    lower: float | None
    upper: float | None
    verdict: Literal["better", "worse", "held", "breached", "higher", "lower", "inconclusive"]
    intervals: dict[Method, Bounds]
    not_applicable: dict[Method, str]
    minimax: v1.Minimax | None
    worst_case: Bounds | None
    summary: str
    guaranteed: bool
    chances: Chances | None


class SubgroupComparison(v2.SubgroupComparison):
    method: Method
    lower: float | None
    upper: float | None
    summary: str
    guaranteed: bool


class FollowUp(Frozen):
    events: int
    competing: int
    censored: int
    followed: int
    risks: tuple[float, ...]
    at_risk: tuple[int, ...]


class ArmSummary(v1.ArmSummary):
    value: float | None
    totals: tuple[float, float] | None
    percentiles: tuple[float, ...]
    follow_up: FollowUp | None


class MetricSummary(v1.MetricSummary):
    arms: tuple[ArmSummary, ...]
    bins: tuple[tuple[float, float], ...]


class HealthCheck(v2.HealthCheck):
    check: Literal[v1.CheckName, "design", "roster", "regrouped", "events"]


class Results(v2.Results):
    method_versions: dict[Formula, int]
    results: tuple[Comparison, ...]
    subgroups: tuple[SubgroupComparison, ...]
    metrics: tuple[MetricSummary, ...]
    checks: tuple[HealthCheck, ...]


class Approval(v2.Approval):
    saved_anew: bool


class WavesSoFar(Frozen):
    arm_sizes: dict[str, int]
    size: int
    sha256: v1.Digest


class Wave(Frozen):
    number: int
    algorithm: str
    entropy: v1.Digest
    seed: v1.Digest
    arm_sizes: dict[str, int]
    so_far: WavesSoFar
    reading: Reading
