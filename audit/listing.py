"""Verify a record for the register, unless it is unchanged, and list what may be shown of it."""

from collections.abc import Iterator
from datetime import UTC, datetime

from ..analysis.report_data import issued_points
from ..record import names
from ..record.append import software
from ..record.backends.backend import Place
from ..record.entry import StoredEntry, first_entry
from ..record.ledger import IssuedReport, Record, read_record
from ..record.receipt import Receipt
from ..record.timestamps import vouched_for
from ..report.findings import findings_of
from ..schemas.attestations import Approval
from ..schemas.errors import RecordError
from ..schemas.plan import Plan
from ..schemas.record import Ingestion, Stop
from ..schemas.register import (
    Inspection,
    ListedApproval,
    ListedEntry,
    ListedReport,
    ListedVerdict,
    Listing,
)
from .fingerprint import READ_AGAIN_AFTER, fingerprint
from .verify import Evidence, verify_record


def inspect(folder: Place, earlier: Inspection) -> tuple[Inspection, bool]:
    """What the register may show of a record, and whether it had to be verified for that."""
    files, known = fingerprint(folder, earlier.fingerprint), earlier.fingerprint
    release = software().get("trialseal")
    if known and known.content == files.content and earlier.release == release:
        return earlier.model_copy(update={"fingerprint": files}), False

    # The last receipt that the register showed exposes a ledger that was cut short or rebuilt.
    receipts = tuple(Receipt.parse(entry.receipt) for entry in earlier.listing.history[-1:])
    checked = verify_record(folder, Evidence(experiment=folder.name, receipts=receipts))
    # Only the checks' names are kept: their details can quote a file.
    failed = tuple(check.name for check in checked.checks if check.status == "failed")
    if checked.ok and checked.receipt:
        # Without any entry that another run has added since.
        verified = read_record(folder).entries[: Receipt.parse(checked.receipt).entries]
        listing = _listing(Record(folder, verified))
    else:
        listing = earlier.listing if earlier.listing.verified else _heading_alone(folder)
    unchanged = fingerprint(folder, files).content == files.content
    inspection = Inspection(
        release=release, fingerprint=files if unchanged else None, failed=failed, listing=listing
    )
    return inspection, True


def is_current(earlier: Inspection, entries: int | None) -> bool:
    """Whether `earlier` verified a record of this length, and so lately that it may stand."""
    files, listing = earlier.fingerprint, earlier.listing
    if files is None or earlier.failed or earlier.release != software().get("trialseal"):
        return False
    return len(listing.history) == entries and datetime.now(UTC) - files.time < READ_AGAIN_AFTER


def _heading_alone(folder: Place) -> Listing:
    try:
        return _heading(first_entry(folder))
    except RecordError:
        return Listing()


def _heading(registered: StoredEntry) -> Listing:
    plan = registered.load(Plan)
    return Listing(
        title=plan.title,
        owner=plan.owner,
        hypothesis=plan.hypothesis,
        registered=registered.entry.time,
        closes_at=plan.closes_at,
        looks=plan.looks,
    )


def _listing(record: Record) -> Listing:
    plan = record.plan()
    return _heading(record.registered).model_copy(
        update={
            "verified": datetime.now(UTC),
            "units": record.unit_count(),
            "history": tuple(_history(record)),
            "reports": tuple(_report(plan, issued) for issued in record.reports),
            "points": issued_points(record, record.reports[-1]) if record.reports else (),
            "takes_approvals": "approved" in record.format.required_files,
        }
    )


def _history(record: Record) -> Iterator[ListedEntry]:
    timestamps = {stamp.entry: stamp for stamp in vouched_for(record)}
    for stored in record.entries:
        entry = stored.entry
        yield ListedEntry(
            number=entry.number,
            kind=entry.kind,
            time=entry.time,
            actor=entry.actor,
            receipt=str(stored.receipt),
            reason=_reason(stored),
            timestamp=timestamps.get(entry.number),
        )


def _reason(stored: StoredEntry) -> str | None:
    if stored.entry.kind == "stopped":
        return stored.load(Stop).reason
    return stored.load(Ingestion).reason if stored.entry.kind == "amended" else None


def _report(plan: Plan, issued: IssuedReport) -> ListedReport:
    return ListedReport(
        entry=issued.sealed.entry.number,
        time=issued.sealed.entry.time,
        pdf_sha256=issued.sealed.entry.files[names.PDF],
        look=issued.round.look,
        stopped=issued.stop is not None,
        amended=issued.round.outcomes.entry.kind == "amended",
        verdicts=tuple(
            ListedVerdict(
                metric=finding.scale.name,
                arm=effect.comparison.arm,
                role=effect.comparison.role,
                verdict=effect.comparison.verdict,
                sentence=effect.sentence,
                guaranteed=effect.comparison.guaranteed,
            )
            for finding in findings_of(plan, issued.round.results())
            for effect in finding.effects
        ),
        approvals=tuple(
            ListedApproval(
                entry=approved.entry.number,
                time=approved.entry.time,
                pdf_sha256=approved.entry.files[names.SIGNED_PDF],
                signers=tuple(signer.name for signer in approved.load(Approval).signers),
            )
            for approved in issued.approvals
        ),
    )
