"""What `status` says of an experiment."""

from datetime import datetime
from typing import Literal

from ..stats.decision import Verdict
from .base import Frozen
from .record import EntryKind
from .urls import Address

State = Literal[
    "registered",
    "open",
    "closed",
    "waiting",
    "analyzing",
    "failed",
    "unsealed",
    "sealed",
    "damaged",
]


class Event(Frozen):
    number: int
    kind: EntryKind
    time: datetime
    actor: str
    flow_run: str | None
    receipt: str


class Finding(Frozen):
    metric: str
    arm: str
    verdict: Verdict


class LookStatus(Frozen):
    """One planned look. It is `skipped` once a later look, the close or a stop has overtaken it."""

    look: int
    date: datetime
    state: Literal["planned", "due", "sealed", "skipped"]
    report: Address | None = None
    verdicts: tuple[Finding, ...] = ()


class ApprovalStatus(Frozen):
    """A signed copy of the report in entry `report`. It is `current` until another is sealed."""

    time: datetime
    signers: tuple[str, ...]
    report: int
    current: bool


class ExperimentStatus(Frozen):
    """`report` and `verdicts` are those of the final result; each look has its own.

    A stopped experiment is `sealed`, with the reason in `stopped`. `due_since` is the date for
    which an analysis is awaited, and a day later the experiment is `overdue`.
    """

    experiment: str
    state: State
    detail: str
    overdue: bool = False
    due_since: datetime | None = None
    stopped: str | None = None
    amendments: int = 0
    title: str | None = None
    owner: str | None = None
    units: int | None = None
    closes_at: datetime | None = None
    record: Address | None = None
    report: Address | None = None
    receipt: str | None = None
    verdicts: tuple[Finding, ...] = ()
    looks: tuple[LookStatus, ...] = ()
    approvals: tuple[ApprovalStatus, ...] = ()
    history: tuple[Event, ...] = ()


class StoreStatus(Frozen):
    store: Address
    experiments: tuple[ExperimentStatus, ...]
