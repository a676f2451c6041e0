"""What outsiders add to a record: signatures on a report, and timestamps on entries."""

from pydantic import AwareDatetime

from .base import Frozen
from .record import Digest


class PdfSigner(Frozen):
    """`name` is as the signer's certificate gives it."""

    name: str
    field: str
    certificate_sha256: Digest


class Approval(Frozen):
    """`report` is the number of the entry that sealed the report which these people signed."""

    report: int
    signers: tuple[PdfSigner, ...]


class Timestamp(Frozen):
    """An authority's word that the entry with this number existed by `time`."""

    entry: int
    time: AwareDatetime
    authority: str
