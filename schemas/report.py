"""All that a report is made from. It holds no unit-level data."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Literal

from ..stats.methods.registry import Method
from .attestations import Timestamp
from .locations import ReportOptions
from .plan import Plan
from .record import Entry, Ingestion, Registration, Roster, SeedLog
from .results import Results

TableName = Literal["units", "outcomes"]


@dataclass(frozen=True, kw_only=True)
class Amendment:
    """A replacement of the outcomes, and the sealed analysis that it replaced."""

    time: datetime
    actor: str
    reason: str
    earlier: Results
    earlier_receipt: str
    earlier_pdf_sha256: str
    earlier_approvals: int = 0


@dataclass(frozen=True, kw_only=True)
class Look:
    """A planned look. The last three fields are None where it was skipped."""

    number: int
    date: datetime
    alpha: float
    results: Results | None
    analyzed: datetime | None
    receipt: str | None


@dataclass(frozen=True, kw_only=True)
class Stopping:
    time: datetime
    actor: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class EntryTimes:
    """When the analyzed units entered, and how many did so before the plan was registered."""

    first: datetime
    last: datetime
    before_registration: int


@dataclass(frozen=True, kw_only=True)
class DrawnWave:
    """One wave. It is not `analyzed` where it was drawn after the date of the look."""

    time: datetime
    arm_sizes: dict[str, int]
    analyzed: bool


@dataclass(frozen=True, kw_only=True)
class QueryChange:
    """None stands for a table that did not come from a query."""

    table: TableName
    registered: str | None
    used: str | None


@dataclass(frozen=True, kw_only=True)
class ReadingChange:
    """A reading key, or the table's `source`, that is not the registered one. None is unset."""

    table: TableName
    key: str
    registered: str | None
    used: str | None


@dataclass(frozen=True, kw_only=True)
class WidthCurves:
    """Figures that need no data, against the number of units, as shares of a metric's range.

    They keep the design, the arms' ratio and the alpha of one comparison, that of `metric` in
    `arm`, which has `units_here` units. `floor` is the minimax floor for the population estimand.
    """

    metric: str
    arm: str
    units_here: int
    units: tuple[int, ...]
    half_widths: dict[Method, tuple[float, ...]]
    floor: tuple[float | None, ...]
    ceiling: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class ReportData:
    """`history` ends with the entry before the report's seal; `entry_hashes` runs beside it.

    `receipt` is that entry's: the seal covers the PDF, so the PDF cannot hold the seal's receipt.
    `plan_json` and `results_json` are the stored bytes, to be attached as they are.
    `looks` runs up to this look, or over all of them in a final report. With `stop`, the results
    of a look are the final ones. A `copy` is rendered by an auditor, and is in no record.
    """

    plan: Plan
    registration: Registration
    roster: Roster
    seed_log: SeedLog
    ingestion: Ingestion
    results: Results
    amendments: tuple[Amendment, ...]
    history: tuple[Entry, ...]
    entry_hashes: tuple[str, ...]
    receipt: str
    curves: WidthCurves | None
    options: ReportOptions
    plan_json: bytes
    results_json: bytes
    looks: tuple[Look, ...] = ()
    stop: Stopping | None = None
    enrolment: EntryTimes | None = None
    query_changes: tuple[QueryChange, ...] = ()
    waves: tuple[DrawnWave, ...] = ()
    reading_changes: tuple[ReadingChange, ...] = ()
    earlier_draws: int = 0
    timestamps: tuple[Timestamp, ...] = ()
    copy: bool = False

    @cached_property
    def earliest_timestamps(self) -> dict[int, Timestamp]:
        """By the number of the entry."""
        return {s.entry: s for s in sorted(self.timestamps, key=lambda s: s.time, reverse=True)}

    @property
    def interim(self) -> bool:
        return self.results.look is not None and self.stop is None
