"""Checks of a CMS signature (RFC 5652), the form that timestamps and signatures in PDFs share.

pyHanko does the work, offline: nothing is fetched, so revocation is not looked up.
"""

import asyncio
import hashlib
import logging
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

from asn1crypto.cms import SignedData
from asn1crypto.x509 import Certificate
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.utils import CryptographyDeprecationWarning

with warnings.catch_warnings(action="ignore", category=CryptographyDeprecationWarning):
    # pyHanko imports DSA, which we never use.
    from pyhanko.sign.validation.generic_cms import validate_sig_integrity
    from pyhanko_certvalidator import CertificateValidator, ValidationContext
    from pyhanko_certvalidator.errors import PathBuildingError, PathError, ValidationError
    from pyhanko_certvalidator.policy_decl import AcceptAllAlgorithms

# pyHanko logs what it also raises, with a traceback that Python would print for want of a handler.
for _library in ("pyhanko", "pyhanko_certvalidator"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def signs_digest(signed: SignedData, signer: Certificate, digest: bytes) -> bool:
    """Whether `signer` signed the separate content that has this digest."""
    return all(validate_sig_integrity(signed["signer_infos"][0], signer, "data", digest))


def signs_its_timestamp(signed: SignedData, signer: Certificate) -> bool:
    """Whether `signer` signed the time and the digest that the token holds."""
    signature, stamp = signed["signer_infos"][0], bytes(signed["encap_content_info"]["content"])
    digest = hashlib.new(signature["digest_algorithm"]["algorithm"].native, stamp).digest()
    return all(validate_sig_integrity(signature, signer, "tst_info", digest))


def as_asn1(certificates: Iterable[x509.Certificate]) -> list[Certificate]:
    return [Certificate.load(each.public_bytes(Encoding.DER)) for each in certificates]


def chain_fault(
    signer: Certificate,
    issuers: Sequence[Certificate],
    roots: Sequence[Certificate],
    moment: datetime | None,
    *,
    any_algorithm: bool = False,
) -> str | None:
    """Why no chain that was valid at `moment` leads from `signer` to a root. None if one does."""
    algorithms = AcceptAllAlgorithms() if any_algorithm else None
    context = ValidationContext(
        trust_roots=roots, moment=moment, allow_fetching=False, algorithm_usage_policy=algorithms
    )
    validation = CertificateValidator(signer, issuers, context).async_validate_path()
    try:
        # In a thread of its own, since a notebook's thread already runs an event loop.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, validation).result()
    except PathBuildingError:
        return "its certificate leads to none of them"
    except (PathError, ValidationError) as error:
        return str(error)
    return None
