"""The documents of format 1. Frozen: records that users hold depend on every line."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import AwareDatetime, Field, Strict

from ...schemas.base import Frozen

Digest = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
Number = Annotated[float, Strict()]
Estimand = Literal["sample", "population"]
Role = Literal["primary", "guardrail", "secondary"]
DesignMethod = Literal["mbcr", "complete", "bernoulli"]
Method = Literal[
    "exact",
    "betting",
    "serfling",
    "hoeffding-classic",
    "hoeffding-mbcr",
    "sub-bernoulli",
    "sub-bernoulli-mbcr",
    "studentized",
    "neyman",
]
CheckName = Literal["ratio", "missing", "clipped", "balance"]


class Entry(Frozen):
    format: int
    experiment: str
    number: int
    kind: Literal["registered", "assigned", "ingested", "amended", "analyzed", "sealed"]
    time: AwareDatetime
    actor: str
    key: Digest
    software: dict[str, str]
    flow_run: str | None
    previous: Digest | None
    files: dict[str, Digest]


class Units(Frozen):
    id: str | None
    arm: str | None
    balance: tuple[str, ...]


class Outcomes(Frozen):
    id: str | None
    unknown: Literal["refuse", "ignore"]


class Design(Frozen):
    method: DesignMethod
    control: str
    arms: dict[str, Number] | None
    witness: str | None
    seed: str | None
    ratio_alpha: Number


class Metric(Frozen):
    name: str
    column: str
    label: str | None
    unit: str | None
    kind: Literal["bounded", "binary"]
    event: str | None
    bounds: tuple[Number, Number]
    outside: Literal["refuse", "clip"]
    missing: Literal["refuse", "worst-case"] | Number
    missing_codes: tuple[Number | str, ...]
    combine: Literal["refuse", "sum", "max"]
    role: Role
    better: Literal["higher", "lower"]
    margin: Number
    interval: Method


class Plan(Frozen):
    id: str
    title: str | None
    owner: str | None
    hypothesis: str | None
    population: str | None
    closes_at: datetime | None
    grace_minutes: Number
    alpha: Number
    estimand: Estimand
    units: Units
    design: Design
    outcomes: Outcomes | None
    metrics: tuple[Metric, ...]


class Reading(Frozen):
    name: str
    format: str
    sha256: Digest
    rows: int
    compression: str | None
    member: str | None
    sheet: str | None
    query: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    thousands: str | None
    header_row: int | None
    rows_skipped: int
    unknown_rows_ignored: int
    repeated_rows_combined: int


class BaselineName(Frozen):
    name: str
    levels: tuple[str, ...] | None


class Registration(Frozen):
    units: int
    arms: tuple[str, ...]
    entropy: Digest
    outcomes_seen: bool
    earlier_draws: int
    baseline: tuple[BaselineName, ...]
    reading: Reading


class BatchRun(Frozen):
    count: int
    size: int
    from_smaller_arm: int


class SeedLog(Frozen):
    algorithm: str
    method: DesignMethod
    provenance: Literal[
        "witnessed", "self-drawn", "chosen", "elsewhere-before-outcomes", "elsewhere-after-outcomes"
    ]
    seed: Digest
    entropy: Digest | None
    witness_value: str | None
    plan_sha256: Digest
    roster_sha256: Digest
    assignment_sha256: Digest
    arm_sizes: dict[str, int]
    layout: tuple[BatchRun, ...]


class Ingestion(Frozen):
    reading: Reading
    reason: str | None


class Bounds(Frozen):
    lower: float
    upper: float


class RelativeEffect(Frozen):
    ratio: float | None
    lower: float | None
    upper: float | None
    note: str | None


class Minimax(Frozen):
    effective_n: float
    floor_population: float | None
    floor_sample: float | None
    ceiling: float | None
    note: str | None


class Comparison(Frozen):
    metric: str
    arm: str
    role: Role
    alpha: float
    estimate: float | None
    note: str | None
    method: Method
    lower: float
    upper: float
    verdict: Literal["better", "worse", "held", "breached", "inconclusive"]
    warnings: tuple[str, ...]
    intervals: dict[Method, Bounds]
    not_applicable: dict[Method, str]
    relative: RelativeEffect
    minimax: Minimax


class ArmSummary(Frozen):
    arm: str
    assigned: int
    observed: int
    missing: int
    clipped: int
    mean: float | None
    sd: float | None
    histogram: tuple[int, ...]


class MetricSummary(Frozen):
    metric: str
    arms: tuple[ArmSummary, ...]


class HealthCheck(Frozen):
    check: CheckName
    subject: str | None
    status: Literal["passed", "warning", "failed", "not checked"]
    p_value: float | None
    note: str


class BaselineRow(Frozen):
    column: str
    level: str | None
    values: dict[str, float | None]
    missing: dict[str, int]
    difference: float | None


class Results(Frozen):
    experiment: str
    units: int
    estimand: Estimand
    control: str
    arms: dict[str, int]
    method_versions: dict[Method, int]
    results: tuple[Comparison, ...]
    metrics: tuple[MetricSummary, ...]
    checks: tuple[HealthCheck, ...]
    baseline: tuple[BaselineRow, ...]
