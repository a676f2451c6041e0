"""Whether a PDF is an issued report to which signatures, and nothing else, were added.

Signing tools append a *revision* to a PDF, and leave the bytes before it alone. Any revision can
replace any page, so each one is read and held to what a signature needs. Some tools first save the
whole file anew, and that copy is held to the same rules as its first revision.
"""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from cryptography import x509
from cryptography.utils import CryptographyDeprecationWarning

from ...schemas.attestations import PdfSigner
from .changes import Changes
from .objects import Altered
from .revisions import Revision, appended_revisions, first_revision, read_pdf

with warnings.catch_warnings(action="ignore", category=CryptographyDeprecationWarning):
    from .signatures import check_signature  # pyHanko imports DSA, which we never use

__all__ = ["Altered", "CheckedCopy", "check_copy", "permanent_id"]


@dataclass(frozen=True)
class CheckedCopy:
    """What was done to a report whose pages and attachments are still the sealed ones."""

    signers: tuple[PdfSigner, ...] = ()
    saved_anew: bool = False
    weak_timestamp: bool = False


def check_copy(issued: bytes, copy: bytes, roots: Sequence[x509.Certificate]) -> CheckedCopy:
    """Who signed the report. Raises Altered at any other change, or a signer outside `roots`."""
    try:
        return _check_copy(issued, copy, roots)
    except (Altered, MemoryError):
        raise
    except Exception as error:  # the parsers raise many kinds for bytes that they cannot read
        raise Altered(f"a part of it cannot be read ({error!r:.120})") from None


def permanent_id(pdf: bytes) -> bytes | None:
    """The identifier that tools keep as they save a PDF. It is a hint, and proves nothing."""
    with suppress(Exception):
        return read_pdf(pdf).document_id[0]
    return None


def _check_copy(issued: bytes, copy: bytes, roots: Sequence[x509.Certificate]) -> CheckedCopy:
    original, saved_anew = read_pdf(issued), not copy.startswith(issued)
    if saved_anew:
        revisions = _all_revisions(copy)
    else:
        revisions = appended_revisions(original, len(issued), copy)
    changes, signers = Changes(original, saved_anew=saved_anew), []
    unsigned = weak_timestamp = False
    for revision in revisions:
        effect = changes.follow(revision.pdf)
        if effect.only_saved and (revision.start, revision.end) == (0, len(copy)):
            return CheckedCopy(saved_anew=True)
        if effect.signed:
            signature = check_signature(effect.signed, revision, copy, roots)
            if isinstance(signature, PdfSigner):
                signers.append(signature.model_copy(update={"drawn_on": effect.drawn_on}))
            else:
                weak_timestamp |= signature.weak
        # After the last signature, tools add only the certificates and revocation lists for it.
        unsigned = not effect.signed and (unsigned or not effect.only_validation_data)
    if not signers:
        raise Altered("something was added to it, but no signature")
    if unsigned:
        raise Altered("it was changed and saved again after the last signature")
    return CheckedCopy(tuple(signers), saved_anew, weak_timestamp)


def _all_revisions(copy: bytes) -> Iterator[Revision]:
    yield (first := first_revision(copy))
    if first.end < len(copy):
        yield from appended_revisions(first.pdf, first.end, copy)
