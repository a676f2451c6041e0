"""The documents of format 2. Frozen: records that users hold depend on every line.

Most extend a model of format 1, and some widen a field, which mypy must be told to allow.
"""
# mypy: disable-error-code="assignment"

from datetime import datetime
from typing import Literal

from ...schemas.base import Frozen
from . import models1 as v1
from .models1 import Digest, Number

Method = Literal[v1.Method, "mixture"]
Where = dict[str, tuple[str, ...]]


class Entry(v1.Entry):
    kind: Literal[
        "registered",
        "assigned",
        "looked",
        "ingested",
        "amended",
        "analyzed",
        "stopped",
        "sealed",
        "approved",
    ]


class Units(v1.Units):
    roster: Literal["fixed", "open"]
    time: str | None
    repeats: Literal["refuse", "first"]
    where: Where
    not_randomized: tuple[str, ...]


class Outcomes(v1.Outcomes):
    time: str | None
    distinct: str | None


class Design(v1.Design):
    strata: tuple[str, ...]
    cluster: str | None


class Metric(v1.Metric):
    missing: Literal["refuse", "worst-case", "exclude"] | Number
    combine: Literal["refuse", "sum", "max", "min", "mean", "first", "last", "count", "any"]
    interval: Literal[Method, "betting-or-mixture"]
    where: Where
    window_days: Number | None
    adjust: tuple[str, ...]


class Plan(v1.Plan):
    units: Units
    design: Design
    outcomes: Outcomes | None
    metrics: tuple[Metric, ...]
    looks: tuple[datetime, ...]
    interim_alpha: Number | None
    subgroups: tuple[str, ...]
    method_versions: dict[Method, int]


class RowsLeftOut(Frozen):
    reason: Literal[
        "extra-header",
        "where",
        "not-randomized",
        "repeat",
        "duplicate",
        "unknown-unit",
        "left-out-unit",
        "no-time",
        "before-entry",
        "after-cutoff",
        "after-window",
    ]
    metric: str | None
    rows: int
    by_arm: dict[str, int]


class Notice(Frozen):
    kind: str
    title: str
    text: str
    serious: bool


class Reading(v1.Reading):
    parts: int
    timezone: str | None
    left_out: tuple[RowsLeftOut, ...]
    notices: tuple[Notice, ...]


class Roster(Frozen):
    units: int
    arms: tuple[str, ...]
    baseline: tuple[v1.BaselineName, ...]
    subgroups: tuple[v1.BaselineName, ...]
    reading: Reading


class Queries(Frozen):
    units: str | None
    outcomes: str | None


class Registration(Frozen):
    entropy: Digest
    outcomes_seen: bool
    earlier_draws: int
    queries: Queries


class SeedLog(v1.SeedLog):
    provenance: Literal[
        "witnessed",
        "self-drawn",
        "chosen",
        "elsewhere-before-outcomes",
        "elsewhere-after-outcomes",
        "elsewhere-open-roster",
    ]
    earlier_draws: int


class Ingestion(v1.Ingestion):
    reading: Reading
    look: int | None


class Stop(Frozen):
    look: int
    reason: str


class PdfSigner(Frozen):
    name: str
    field: str
    certificate_sha256: Digest
    drawn_on: int | None


class Approval(Frozen):
    report: int
    signers: tuple[PdfSigner, ...]


class Comparison(v1.Comparison):
    method: Method
    intervals: dict[Method, v1.Bounds]
    not_applicable: dict[Method, str]
    units: int
    unadjusted: float | None
    worst_case: v1.Bounds | None
    strata_left_out: int
    units_in_strata_left_out: int


class SubgroupComparison(Frozen):
    by: str
    level: str
    metric: str
    arm: str
    role: v1.Role
    alpha: float
    estimate: float | None
    unadjusted: float | None
    note: str | None
    method: Method
    lower: float
    upper: float
    units: int


class HealthCheck(v1.HealthCheck):
    check: Literal[v1.CheckName, "design", "roster"]


class Results(v1.Results):
    method_versions: dict[Method, int]
    results: tuple[Comparison, ...]
    checks: tuple[HealthCheck, ...]
    look: int | None
    strata: int | None
    clusters: dict[str, int] | None
    subgroups: tuple[SubgroupComparison, ...]
