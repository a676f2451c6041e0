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
            return _as_issued(record, report)

    from .signed_pdf import permanent_id  # pyHanko is slow to import

    claimed = permanent_id(pdf)
    for report in reversed(record.reports):
        issued = report.sealed.read(names.PDF)
        if pdf.startswith(issued) or (claimed and claimed == permanent_id(issued)):
            return _as_copy(record, report, pdf, roots)
    # Some tools give the file a new identifier as they save it.
    refusals = []
    for report in reversed(record.reports) if pdf.startswith(b"%PDF-") else ():
        try:
            return _as_copy(record, report, pdf, roots)
        except RecordError as error:
            refusals.append(str(error))
    unknown = (
        "This record issued no such PDF. A report that was printed to PDF is another file, and so "
        "is a copy from `trialseal report`."
    )
    raise RecordError(" ".join([unknown, *refusals[:1]]))


def _as_issued(record: Record, report: IssuedReport) -> IssuedPdf:
    is_latest = report is record.reports[-1]
    return IssuedPdf(
        report=report.sealed.number,
        standing=("interim" if report.interim else "current") if is_latest else "superseded",
        signers=(),
        certificates_checked=False,
    )


def _as_copy(record: Record, report: IssuedReport, pdf: bytes, roots: Roots) -> IssuedPdf:
    from .signed_pdf import Altered, check_copy

    try:
        copy = check_copy(report.sealed.read(names.PDF), pdf, roots)
    except Altered as how:
        raise RecordError(
            f"The PDF is not the report of entry {report.sealed.number} with valid signatures and "
            f"nothing else: {how}."
        ) from None
    checked = {**vars(copy), "certificates_checked": bool(roots and copy.signers)}
    return _as_issued(record, report).model_copy(update=checked)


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
    said = " ".join([said, *describe_copy(pdf)])
    if not pdf.signers:
        return f"{said} Nobody has signed it since."
    signed = f"Only signatures were added, by {list_signers(pdf.signers)}."
    return f"{said} {signed} {describe_certificates(pdf.certificates_checked)}"


def describe_copy(pdf: IssuedPdf) -> list[str]:
    """What a reader should know about a copy that passed, besides who signed it."""
    notes = {
        "The file was saved anew, and its pages and attachments are the sealed ones.": (
            pdf.saved_anew
        ),
        "A document timestamp in it uses SHA-1, which is weak: do not rely on its time.": (
            pdf.weak_timestamp
        ),
    }
    return [note for note, applies in notes.items() if applies]


def check_approvals(record: Record, roots: Roots) -> list[IssuedPdf]:
    """Check each filed PDF again, since whoever holds a key can file anything."""
    copies = []
    for report in record.reports:
        for stored in report.approvals:
            filed, signed = stored.load(Approval), stored.read(names.SIGNED_PDF)
            try:
                copy = _as_copy(record, report, signed, roots)
            except RecordError as error:
                raise RecordError(f"{stored.folder / names.SIGNED_PDF}: {error}") from None
            if filed != copy.approval() or not copy.signers:
                cause = "it names another report, other signers or another way of saving"
                raise stored.damaged(names.APPROVAL, f"{cause} than its PDF shows")
            copies.append(copy)
    return copies


def describe_approvals(record: Record, filed: Sequence[IssuedPdf], roots: Roots) -> str:
    said = []
    for report in record.reports:
        copies = [copy for copy in filed if copy.report == report.sealed.number]
        kind = "interim" if report.interim else "current"
        name = f"The {kind if report is record.reports[-1] else 'superseded'} report"
        if copies:
            signed_by = list_signers(tuple(dict.fromkeys(s for c in copies for s in c.signers)))
            said.append(f"{name} (entry {report.sealed.number}) is signed by {signed_by}.")
            said += dict.fromkeys(note for copy in copies for note in describe_copy(copy))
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
