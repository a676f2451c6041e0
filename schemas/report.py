"""All that a report is made from. It holds no unit-level data."""

from dataclasses import dataclass
from datetime import datetime

from ..stats.methods.registry import Method
from .locations import ReportOptions
from .plan import Plan
from .record import Entry, Ingestion, Registration, SeedLog
from .results import Results


@dataclass(frozen=True, kw_only=True)
class Amendment:
    """A replacement of the outcomes, and the sealed analysis that it replaced."""

    time: datetime
    actor: str
    reason: str
    earlier: Results
    earlier_receipt: str
    earlier_pdf_sha256: str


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
    """`history` ends with the entry of this analysis; `entry_hashes` runs beside it.

    `receipt` is that entry's: the seal covers the PDF, so the PDF cannot hold the seal's receipt.
    `plan_json` and `results_json` are the stored bytes, to be attached as they are.
    """

    plan: Plan
    registration: Registration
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
