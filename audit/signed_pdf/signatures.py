"""Whether one signature in a PDF is sound, and whose it is. Nothing is fetched."""

from collections.abc import Sequence
from dataclasses import dataclass

from cryptography import x509
from pyhanko.sign.validation.pdf_embedded import EmbeddedPdfSignature

from ...record.certificates import holder_name
from ...record.cms import as_asn1, chain_fault, signs_digest, signs_its_timestamp
from ...schemas.attestations import PdfSigner
from .fields import FormField
from .objects import Altered, get
from .revisions import Revision

_SIGNATURES = ("/adbe.pkcs7.detached", "/ETSI.CAdES.detached")
_DOCUMENT_TIMESTAMP = "/ETSI.RFC3161"
_BROKEN_DIGESTS = {"md2", "md5", "sha1"}
_SIGNING_USES = {"digital_signature", "non_repudiation"}


@dataclass(frozen=True)
class DocumentTimestamp:
    """A stamp on the PDF. It approves nothing, so it may use SHA-1, which is `weak`."""

    weak: bool


def check_signature(
    field: FormField, revision: Revision, content: bytes, roots: Sequence[x509.Certificate]
) -> PdfSigner | DocumentTimestamp:
    """Who signed the field. Raises Altered unless the signature holds for all of its revision."""
    kind = get(get(field.entries, "/V"), "/SubFilter")
    if kind not in (*_SIGNATURES, _DOCUMENT_TIMESTAMP):
        raise Altered(f"a signature is of a kind that cannot be checked ({kind!s:.40})")
    signature = EmbeddedPdfSignature(revision.pdf, field.entries, field.name)
    certificate, is_timestamp = signature.signer_cert, kind == _DOCUMENT_TIMESTAMP
    name = holder_name(x509.load_der_x509_certificate(certificate.dump()))
    if not _covers_revision(signature, revision, content):
        raise Altered(f"the signature of {name} does not cover all that was saved with it")
    broken = {signature.md_algorithm, signature.external_md_algorithm} & _BROKEN_DIGESTS
    if broken and not (is_timestamp and broken == {"sha1"}):
        raise Altered(f"the signature of {name} uses SHA-1 or MD5. Sign with SHA-256")
    if not _is_intact(signature, is_timestamp=is_timestamp):
        raise Altered(f"the signature of {name} does not match the document")
    if is_timestamp:
        if field.visible_widgets:
            raise Altered("a timestamp is drawn on a page, as if it were a signature")
        return DocumentTimestamp(weak=bool(broken))
    if roots and not _leads_to_a_root(signature, roots):
        raise Altered(
            f"the certificate of {name} is not from a root that you gave, or was not valid for "
            "signing at the time"
        )
    return PdfSigner(name=name, field=field.name[:200], certificate_sha256=certificate.sha256.hex())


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
    signed, digest = signature.signed_data, signature.compute_digest()
    if not is_timestamp:
        return signs_digest(signed, signature.signer_cert, digest)
    stamped = signed["encap_content_info"]["content"].parsed["message_imprint"]["hashed_message"]
    return stamped.native == digest and signs_its_timestamp(signed, signature.signer_cert)


def _leads_to_a_root(signature: EmbeddedPdfSignature, roots: Sequence[x509.Certificate]) -> bool:
    """Whether the certificate was trusted at the time of signing; it may since have expired."""
    uses = signature.signer_cert.key_usage_value
    if uses is not None and not uses.native & _SIGNING_USES:
        return False
    issuers, moment = signature.other_embedded_certs, signature.self_reported_timestamp
    return chain_fault(signature.signer_cert, issuers, as_asn1(roots), moment) is None
