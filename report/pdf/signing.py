"""The optional PAdES signature, made with the user's own certificate."""

import io
import os
import warnings
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from ...schemas.errors import InputError

if TYPE_CHECKING:
    from pyhanko.sign.signers import SimpleSigner


def load_signer(certificate: Path, passphrase_env: str | None) -> "SimpleSigner":
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about DSA keys, which pyHanko still imports
        from pyhanko.sign.signers import SimpleSigner

    try:
        content = certificate.read_bytes()
    except OSError as error:
        raise InputError(
            f"{certificate}: cannot read the certificate ({error.strerror}); "
            "correct certificate under [report]"
        ) from None
    passphrase = _passphrase(certificate, passphrase_env)
    _check_usable(certificate, content, passphrase)
    signer: SimpleSigner = SimpleSigner.load_pkcs12_data(content, (), passphrase)
    return signer


def sign(pdf: bytes, signer: "SimpleSigner") -> bytes:
    """Append an invisible signature. No timestamp or revocation service is contacted.

    It does not certify the document, which would lock it against the signatures of people.
    """
    from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
    from pyhanko.sign.fields import SigSeedSubFilter
    from pyhanko.sign.signers import PdfSignatureMetadata, sign_pdf

    metadata = PdfSignatureMetadata(field_name="Issuer", subfilter=SigSeedSubFilter.PADES)
    signed = io.BytesIO()
    sign_pdf(IncrementalPdfFileWriter(io.BytesIO(pdf)), metadata, signer, output=signed)
    return signed.getvalue()


def _passphrase(certificate: Path, variable: str | None) -> bytes | None:
    if variable is None:
        return None
    if variable not in os.environ:
        # The name is not repeated: it may be the passphrase itself, typed in the wrong place.
        raise InputError(
            f"{certificate}: the environment variable that passphrase_env under [report] names "
            "is not set; set it to the certificate's passphrase"
        )
    return os.fsencode(os.environ[variable]) or None


def _check_usable(path: Path, content: bytes, passphrase: bytes | None) -> None:
    from cryptography.hazmat.primitives.serialization import pkcs12

    try:
        key, certificate, _ = pkcs12.load_key_and_certificates(content, passphrase)
    except ValueError:
        raise InputError(
            f"{path}: the passphrase is wrong or missing, or this is no PKCS#12 file (.p12, .pfx); "
            "put the passphrase in the environment variable that passphrase_env names"
        ) from None
    if key is None or certificate is None:
        raise InputError(
            f"{path}: signing needs a certificate and its private key; export both into this file"
        )
    start, end = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if not start <= datetime.now(UTC) <= end:
        raise InputError(
            f"{path}: the certificate is valid only from {start:%Y-%m-%d} to {end:%Y-%m-%d}; "
            "use a current one"
        )
