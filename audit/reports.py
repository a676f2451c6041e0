"""Which of a record's reports a PDF is, who signed it, and whether filed approvals hold."""

from collections.abc import Sequence
from pathlib import Path

from cryptography import x509

from ..record import names
from ..record.entry import sha256
from ..record.ledger import IssuedReport, Record
from ..schemas.attestations import Approval, IssuedPdf, PdfSigner
from ..schemas.errors import InputError, RecordError

MAX_PDF_BYTES = 2**28

Roots = Sequence[x509.Certificate]


def read_pdf(path: Path) -> bytes:
    path = path.expanduser()
    if not path.is_file():
        raise InputError(f"{path}: no such file. Give --pdf the report's PDF file.")
    with path.open("rb") as file:
        return file.read(MAX_PDF_BYTES)  # A longer file is no report, and nor is its beginning.


def identify_pdf(record: Record, pdf: bytes, roots: Roots) -> IssuedPdf:
    """Which report the PDF is. Raises RecordError if none, or if more than signatures came."""
    digest = sha256(pdf)
    for report in reversed(record.reports):
        if report.sealed.entry.files[names.PDF] == digest:
            return _issued(record, report, (), roots)
    for report in reversed(record.reports):
        if pdf.startswith(report.sealed.read(names.PDF)):
            return _issued(record, report, _signers(report, pdf, roots), roots)
    raise RecordError(
        "This record issued no such PDF. A report that was printed to PDF, or saved again as a "
        "whole, is another file, and so is a copy from `trialseal report`."
    )


def _signers(report: IssuedReport, pdf: bytes, roots: Roots) -> tuple[PdfSigner, ...]:
    from .signed_pdf import Altered, added_signers  # pyHanko is slow to import

    try:
        return added_signers(report.sealed.read(names.PDF), pdf, roots)
    except Altered as how:
        raise RecordError(
            f"The PDF is not the report of entry {report.sealed.entry.number} with valid "
            f"signatures and nothing else: {how}."
        ) from None


def _issued(
    record: Record, report: IssuedReport, signers: tuple[PdfSigner, ...], roots: Roots
) -> IssuedPdf:
    is_latest = report is record.reports[-1]
    return IssuedPdf(
        report=report.sealed.entry.number,
        standing=("interim" if report.interim else "current") if is_latest else "superseded",
        signers=signers,
        certificates_checked=bool(roots and signers),
    )


def describe_pdf(record: Record, pdf: IssuedPdf) -> str:
    report = next(r for r in record.reports if r.sealed.number == pdf.report)
    latest = record.reports[-1]
    if pdf.standing == "superseded":
        later = "a later look" if latest.interim else "the final report"
        standing = f"was SUPERSEDED by {later if report.interim else 'an amendment'}"
        standing += f" (entry {latest.sealed.number})"
    elif pdf.standing == "interim":
        standing = f"is the INTERIM report of look {report.round.look}, and no final result"
    else:
        standing = "is current"
    said = f"Entry {pdf.report} issued this PDF, which {standing}."
    if pdf.standing != "superseded" and report.round.outcomes is not record.rounds[-1].outcomes:
        said += " Newer outcomes are in the record, and their report is not sealed yet."
    if not pdf.signers:
        return f"{said} Nobody has signed it since."
    signed = f"Only signatures were added, by {list_signers(pdf.signers)}."
    return f"{said} {signed} {describe_certificates(pdf.certificates_checked)}"


def check_approvals(record: Record, roots: Roots) -> tuple[Approval, ...]:
    """Check each filed PDF again, since whoever holds a key can file anything."""
    approvals = []
    for report in record.reports:
        for stored in report.approvals:
            filed, signed = stored.load(Approval), stored.read(names.SIGNED_PDF)
            try:
                signers = _signers(report, signed, roots)
            except RecordError as error:
                raise RecordError(f"{stored.folder / names.SIGNED_PDF}: {error}") from None
            if filed != Approval(report=report.sealed.number, signers=signers):
                cause = "it names another report, or other signers, than its PDF shows"
                raise stored.damaged(names.APPROVAL, cause)
            approvals.append(filed)
    return tuple(approvals)


def describe_approvals(record: Record, approvals: Sequence[Approval], roots: Roots) -> str:
    said = []
    for report in record.reports:
        signers = [
            s for each in approvals if each.report == report.sealed.number for s in each.signers
        ]
        kind = "interim" if report.interim else "current"
        name = f"The {kind if report is record.reports[-1] else 'superseded'} report"
        if signers:
            signed_by = list_signers(tuple(dict.fromkeys(signers)))
            said.append(f"{name} (entry {report.sealed.number}) is signed by {signed_by}.")
        elif report is record.reports[-1]:
            said.append(f"{name} (entry {report.sealed.number}) has NO approval.")
    return " ".join([*said, describe_certificates(bool(roots))])


def list_signers(signers: Sequence[PdfSigner]) -> str:
    """The signers' names, in quotes: a certificate's name is whatever its maker typed."""

    def place(signer: PdfSigner) -> str:
        if signer.drawn_on is None:
            return f"field {signer.field!r}"
        return f"drawn in a box of its own on page {signer.drawn_on}"

    return ", ".join(f"{signer.name!r} ({place(signer)})" for signer in signers)


def describe_certificates(checked: bool) -> str:
    if checked:
        return "Each certificate leads to a root that you gave; revocation was not checked."
    return (
        "The certificates were NOT checked against a root, and anyone can make one in any name: "
        "give --signer-root."
    )
