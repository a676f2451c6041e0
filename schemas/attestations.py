"""What outsiders add to a record: signatures on a report, and timestamps on entries."""

from datetime import timedelta
from typing import Literal

from pydantic import AwareDatetime

from .base import Frozen
from .record import Digest
from .urls import Address

# How far a timestamp may lie from its entry's own time, and still confirm it.
CLOCK_TOLERANCE = timedelta(minutes=5)


class PdfSigner(Frozen):
    """`name` is as the signer's certificate gives it, and `field` is the box that was signed.

    `drawn_on` is the page of a visible signature that is in none of the report's own boxes.
    """

    name: str
    field: str
    certificate_sha256: Digest
    drawn_on: int | None = None


class Approval(Frozen):
    """`report` is the number of the entry that sealed the report which these people signed."""

    report: int
    signers: tuple[PdfSigner, ...]
    saved_anew: bool = False


class IssuedPdf(Frozen):
    """A PDF that the entry numbered `report` issued, and the people who have signed it since.

    An "interim" report is that of the latest look. Any later report supersedes it. A copy that a
    tool `saved_anew` has other bytes, but the sealed pages and attachments. `weak_timestamp` says
    that it holds a document timestamp made with SHA-1.
    """

    report: int
    standing: Literal["current", "interim", "superseded"]
    signers: tuple[PdfSigner, ...]
    certificates_checked: bool
    saved_anew: bool = False
    weak_timestamp: bool = False

    def approval(self) -> Approval:
        """What the record stores when this PDF is filed."""
        return Approval(report=self.report, signers=self.signers, saved_anew=self.saved_anew)


class Approved(IssuedPdf):
    """`pdf` is the signed copy as it is filed in the record."""

    experiment: str
    pdf: Address
    receipt: str


class ReportCopy(Frozen):
    """`report` was rendered from the record, which `receipt` pins as it was verified."""

    experiment: str
    report: Address
    receipt: str


class Timestamp(Frozen):
    """An authority's word that the entry with this number existed by `time`."""

    entry: int
    time: AwareDatetime
    authority: str
