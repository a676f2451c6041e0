"""What the register says of each experiment. None of it is a unit's id, a row or a path."""

from typing import Final, Literal

from pydantic import AwareDatetime

from ..stats.decision import Verdict
from .attestations import Timestamp
from .base import Frozen
from .plan import Role
from .points import Point
from .record import Digest, EntryKind
from .urls import Address

# Near the top of every file that a later run may replace.
GENERATOR: Final = "trialseal register"


class Published(Frozen):
    """`index` is the register's first page, and `url` its address for a browser.

    `verified_now` counts the records that were new or changed, and so were verified in this run.
    `problems` gives the state of each experiment that is overdue, damaged, missing or unchecked.
    """

    index: Address
    url: str
    experiments: int
    verified_now: int
    problems: dict[str, str]


class ListedEntry(Frozen):
    number: int
    kind: EntryKind
    time: AwareDatetime
    actor: str
    receipt: str
    reason: str | None = None
    timestamp: Timestamp | None = None


class ListedVerdict(Frozen):
    metric: str
    arm: str
    role: Role
    verdict: Verdict
    sentence: str
    guaranteed: bool = True


class ListedApproval(Frozen):
    entry: int
    time: AwareDatetime
    pdf_sha256: Digest
    signers: tuple[str, ...]


class ListedReport(Frozen):
    """`entry` sealed it. `look` is set for an interim report, and for one that `stopped` there."""

    entry: int
    time: AwareDatetime
    pdf_sha256: Digest
    look: int | None
    stopped: bool
    amended: bool
    verdicts: tuple[ListedVerdict, ...]
    approvals: tuple[ListedApproval, ...]

    @property
    def interim(self) -> bool:
        return self.look is not None and not self.stopped


class Listing(Frozen):
    """A record as it stood at `verified`. Without that time, it only names a damaged record.

    `points` are those of the latest report. A record of the first format takes no approvals.
    """

    verified: AwareDatetime | None = None
    title: str | None = None
    owner: str | None = None
    hypothesis: str | None = None
    units: int | None = None
    registered: AwareDatetime | None = None
    closes_at: AwareDatetime | None = None
    looks: tuple[AwareDatetime, ...] = ()
    history: tuple[ListedEntry, ...] = ()
    reports: tuple[ListedReport, ...] = ()
    points: tuple[Point, ...] = ()
    takes_approvals: bool = True


class Fingerprint(Frozen):
    """Digests of a folder: of its files' `content`, read at `time`, and of their sizes and dates.

    `metadata` is None where a file was so new that another change might get the same date.
    """

    time: AwareDatetime
    content: Digest
    metadata: Digest | None


class Inspection(Frozen):
    """What the register keeps between runs: the checks that `failed`, and the last good listing.

    It holds as long as the record's `fingerprint` and the `release` of trialseal stay the same.
    """

    generator: Literal["trialseal register"] = GENERATOR
    release: str | None = None
    fingerprint: Fingerprint | None = None
    failed: tuple[str, ...] = ()
    listing: Listing = Listing()
