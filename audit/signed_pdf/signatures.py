"""Whether one signature in a PDF is sound, and whose it is. Nothing is fetched."""

import asyncio
import hashlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from asn1crypto.x509 import Certificate
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from pyhanko.sign.validation.generic_cms import validate_sig_integrity
from pyhanko.sign.validation.pdf_embedded import EmbeddedPdfSignature
from pyhanko_certvalidator import CertificateValidator, ValidationContext
from pyhanko_certvalidator.errors import PathError, ValidationError

from ...record.certificates import holder_name
from ...schemas.attestations import PdfSigner
from .objects import box, get
from .revisions import Altered, Revision

_SIGNATURES = ("/adbe.pkcs7.detached", "/ETSI.CAdES.detached")
_DOCUMENT_TIMESTAMP = "/ETSI.RFC3161"
_BROKEN_DIGESTS = {"md2", "md5", "sha1"}
_SIGNING_USES = {"digital_signature", "non_repudiation"}


def check_signature(
    field: Any, revision: Revision, content: bytes, roots: Sequence[x509.Certificate]
) -> PdfSigner | None:
    """Who signed here. None for a document timestamp, which is checked but approves nothing."""
    kind = get(get(field, "/V"), "/SubFilter")
    if kind not in (*_SIGNATURES, _DOCUMENT_TIMESTAMP):
        raise Altered(f"a signature is of a kind that cannot be checked ({kind!s:.40})")
    signature = EmbeddedPdfSignature(revision.pdf, field, str(get(field, "/T")))
    certificate = signature.signer_cert
    name = holder_name(x509.load_der_x509_certificate(certificate.dump()))
    if not _covers_revision(signature, revision, content):
        raise Altered(f"the signature of {name} does not cover all that was saved with it")
    if {signature.md_algorithm, signature.external_md_algorithm} & _BROKEN_DIGESTS:
        raise Altered(f"the signature of {name} uses SHA-1 or MD5. Sign with SHA-256")
    if not _is_intact(signature, is_timestamp=kind == _DOCUMENT_TIMESTAMP):
        raise Altered(f"the signature of {name} does not match the document")
    if kind == _DOCUMENT_TIMESTAMP:
        if box(field):
            raise Altered("a timestamp is drawn on a page, as if it were a signature")
        return None
    if roots and not _leads_to_a_root(signature, roots):
        raise Altered(
            f"the certificate of {name} is not from a root that you gave, or was not valid for "
            "signing at the time"
        )
    return PdfSigner(
        name=name, field=signature.field_name[:200], certificate_sha256=certificate.sha256.hex()
    )


def _covers_revision(signature: EmbeddedPdfSignature, revision: Revision, content: bytes) -> bool:
    """Whether every byte up to the revision's end is signed, but for the signature's own digits."""
    start, gap_start, gap_end, rest = map(int, signature.byte_range)
    end, digits = gap_end + rest, signature.pkcs7_content.hex().encode()
    # A later revision may open with a line break, which then seems to close this one.
    spare = content[end : revision.end] if revision.end < len(content) else None
    return (
        start == 0
        and revision.start <= gap_start
        and content[gap_start:gap_end].lower() == b"<%b>" % digits
        and (end == revision.end or spare in (b"\n", b"\r", b"\r\n"))
    )


def _is_intact(signature: EmbeddedPdfSignature, *, is_timestamp: bool) -> bool:
    digest = signature.compute_digest()
    if is_timestamp:
        stamp = signature.signed_data["encap_content_info"]["content"]
        if stamp.parsed["message_imprint"]["hashed_message"].native != digest:
            return False
        digest = hashlib.new(signature.md_algorithm, bytes(stamp)).digest()
    content_type = "tst_info" if is_timestamp else "data"
    return all(
        validate_sig_integrity(signature.signer_info, signature.signer_cert, content_type, digest)
    )


def _leads_to_a_root(signature: EmbeddedPdfSignature, roots: Sequence[x509.Certificate]) -> bool:
    """Whether the certificate was trusted at the time of signing; it may since have expired."""
    uses = signature.signer_cert.key_usage_value
    if uses is not None and not uses.native & _SIGNING_USES:
        return False
    context = ValidationContext(
        trust_roots=[Certificate.load(root.public_bytes(Encoding.DER)) for root in roots],
        moment=signature.self_reported_timestamp,
        allow_fetching=False,
    )
    validator = CertificateValidator(signature.signer_cert, signature.other_embedded_certs, context)
    try:
        # In a thread of its own, since a notebook's thread already runs an event loop.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, validator.async_validate_path()).result()
    except (PathError, ValidationError):
        return False
    return True
