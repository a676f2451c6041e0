"""Whether a PDF is an issued report to which signatures, and nothing else, were added.

Signing tools append a *revision* to a PDF, and leave the bytes before it alone. Any revision can
replace any page, so each one is read and held to what a signature needs.
"""

import logging
import warnings
from collections.abc import Sequence

from cryptography import x509
from cryptography.utils import CryptographyDeprecationWarning

from ...schemas.attestations import PdfSigner
from .changes import Changes
from .revisions import Altered, appended_revisions, read_pdf

with warnings.catch_warnings(action="ignore", category=CryptographyDeprecationWarning):
    from .signatures import check_signature  # pyHanko imports DSA, which we never use

__all__ = ["Altered", "added_signers"]

# pyHanko logs what it also raises, with a traceback that Python would print for want of a handler.
for _library in ("pyhanko", "pyhanko_certvalidator"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def added_signers(
    issued: bytes, signed: bytes, roots: Sequence[x509.Certificate]
) -> tuple[PdfSigner, ...]:
    """Who signed the report. Raises Altered at any other change, or a signer outside `roots`."""
    if not signed.startswith(issued):
        raise Altered("it does not begin with the report as it was issued")
    try:
        signers = _signers(issued, signed, roots)
    except (Altered, MemoryError):
        raise
    except Exception as error:  # the parsers raise many kinds for bytes that they cannot read
        raise Altered(f"what was added to it cannot be read ({error!r:.120})") from None
    if not signers:
        raise Altered("something was added to it, but no signature")
    return signers


def _signers(
    issued: bytes, signed: bytes, roots: Sequence[x509.Certificate]
) -> tuple[PdfSigner, ...]:
    original = read_pdf(issued)
    changes, signers, unsigned = Changes(original), [], False
    for revision in appended_revisions(original, len(issued), signed):
        change = changes.follow(revision.pdf)
        if change.signed:
            signer = check_signature(change.signed, revision, signed, roots)
            signers += [signer.model_copy(update={"drawn_on": change.drawn_on})] if signer else []
        # After the last signature, tools add only the certificates and revocation lists for it.
        unsigned = not change.signed and (unsigned or not change.only_validation_data)
    if signers and unsigned:
        raise Altered("it was changed and saved again after the last signature")
    return tuple(signers)
