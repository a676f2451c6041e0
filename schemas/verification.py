"""What `verify` found."""

from typing import Literal

from .attestations import Approval, IssuedPdf, Timestamp
from .base import Frozen
from .points import Point
from .record import Provenance
from .results import Comparison


class Check(Frozen):
    name: str
    status: Literal["passed", "failed", "not checked"]
    detail: str


class SigningKey(Frozen):
    key: str
    actors: tuple[str, ...]
    entries: tuple[int, ...]


class Verification(Frozen):
    """`ok` means that no check failed. Fields are None where the ledger cannot be read.

    `results` are the latest, as recomputed, to hold against the PDF: no check reads its pages.
    They are those of `look` if that is set, and final if there is none or the record is `stopped`.
    `timestamps`, `approvals` and `pdf` hold only what passed its check. `caveats` name what you
    asked about, and what neither failed nor was confirmed. `points` are those of the latest report,
    if the record verifies.
    """

    ok: bool
    experiment: str | None
    state: str | None
    receipt: str | None
    provenance: Provenance | None
    keys: tuple[SigningKey, ...]
    checks: tuple[Check, ...]
    results: tuple[Comparison, ...]
    look: int | None = None
    stopped: bool = False
    timestamps: tuple[Timestamp, ...] = ()
    approvals: tuple[Approval, ...] = ()
    pdf: IssuedPdf | None = None
    caveats: tuple[str, ...] = ()
    points: tuple[Point, ...] = ()
