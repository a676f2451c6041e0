"""X.509 certificates, as timestamp authorities and the signers of a PDF have them."""

from collections.abc import Sequence
from pathlib import Path

from cryptography import x509
from cryptography.x509.oid import NameOID

from ..schemas.errors import InputError


def read_roots(paths: Sequence[Path], flag: str) -> list[x509.Certificate]:
    return [root for path in paths for root in _certificates(path, flag)]


def _certificates(path: Path, flag: str) -> list[x509.Certificate]:
    """The certificates in a PEM file, or the one in a DER file."""
    try:
        content = path.expanduser().read_bytes()
        if b"-----BEGIN" in content:
            return x509.load_pem_x509_certificates(content)
        return [x509.load_der_x509_certificate(content)]
    except OSError as error:
        cause = f"cannot read it ({error.strerror})"
    except (ValueError, x509.InvalidVersion):
        cause = "it holds no certificate"
    raise InputError(f"{path}: {cause}. Give {flag} a root certificate, in PEM or DER form.")


def holder_name(certificate: x509.Certificate) -> str:
    """The common name and the organization, on one line."""
    subject = certificate.subject
    parts = [
        str(attribute.value)
        for kind in (NameOID.COMMON_NAME, NameOID.ORGANIZATION_NAME)
        for attribute in subject.get_attributes_for_oid(kind)[:1]
    ]
    name = ", ".join(dict.fromkeys(parts)) or subject.rfc4514_string()
    return one_line(name) or "no name"


def one_line(text: str) -> str:
    """An outsider's text, made short and safe to print."""
    return "".join(letter if letter.isprintable() else " " for letter in text)[:200]
