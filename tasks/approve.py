"""File a signed copy of the latest report in the ledger."""

from collections.abc import Sequence
from pathlib import Path

from ..audit.reports import describe_pdf, identify_pdf, read_pdf
from ..audit.verify import Evidence, require_verified, verify_record
from ..record import names
from ..record.certificates import read_roots
from ..record.entry import sha256
from ..record.ledger import UNSEALED, Record
from ..record.store import Store
from ..schemas.attestations import Approved
from ..schemas.errors import InputError, RecordError
from . import step
from .read_plan import open_experiment


@step("File the approval")
def approve(store: Store, name: str, pdf: Path, signer_roots: Sequence[Path] = ()) -> Approved:
    """The same file is filed once, however often it is given."""
    signed, roots = read_pdf(pdf), read_roots(signer_roots, "--signer-root")
    folder = store.folder(name)
    experiment = open_experiment.function(name, store, None)
    with experiment.writing():
        record = experiment.record
        _check_approvable(record)
        require_verified(verify_record(folder, Evidence(experiment=name)), "nothing is filed")
        latest = record.reports[-1].sealed.folder / names.PDF
        try:
            issued = identify_pdf(record, signed, roots)
        except RecordError as error:
            raise InputError(f"{pdf}: {error} The report to sign is {latest}") from None
        if issued.standing == "superseded":
            raise InputError(
                f"{pdf}: {describe_pdf(record, issued)} The report to sign is {latest}"
            )
        if not issued.signers:
            raise InputError(
                f"{pdf}: this is the report, but nobody has signed it. Sign it with a certificate "
                "(a digital ID) in a PDF reader, and give --pdf the signed file."
            )
        if record.format.as_stored(approval := issued.approval()) != approval:
            raise InputError(
                f"{pdf}: this is the report, but it was saved anew, and the record of {name} "
                f"(format {record.format.number}) holds only copies to which signatures were "
                f"appended. Sign {latest} with an incremental save, or keep this file yourself: "
                "`trialseal verify --pdf` accepts it."
            )
        by_digest = {e.entry.files[names.SIGNED_PDF]: e for e in record.reports[-1].approvals}
        if (filed := by_digest.get(sha256(signed))) is None:
            experiment.append("approved", approval, files={names.SIGNED_PDF: signed})
            filed = experiment.record.head
        return Approved(
            **dict(issued),
            experiment=name,
            pdf=(filed.folder / names.SIGNED_PDF).address,
            receipt=str(experiment.record.head.receipt),
        )


def _check_approvable(record: Record) -> None:
    name = record.folder.name
    if "approved" not in record.format.required_files:
        raise InputError(
            f"{name} was registered by an earlier release, and its record (format "
            f"{record.format.number}) has no place for approvals. Keep the signed PDF yourself: "
            f"`trialseal verify {name} --pdf FILE` still checks it and names its signers."
        )
    if record.stage in UNSEALED:
        raise InputError(
            f"{name} has a new report that is not sealed yet. Run the interrupted command again, "
            "and have that report signed."
        )
    if not record.reports:
        raise InputError(f"{name} has no report to approve yet. Run `trialseal analyze` first.")
