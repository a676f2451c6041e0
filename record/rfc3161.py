"""RFC 3161 timestamp tokens: asking an authority for one, reading it, and checking it offline."""

import ssl
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256
from typing import Self

import httpx
from asn1crypto import tsp
from cryptography import x509
from rfc3161_client import (
    HashAlgorithm,
    TimestampRequestBuilder,
    TimeStampResponse,
    VerificationError,
    VerifierBuilder,
    decode_timestamp_response,
)

from .certificates import holder_name

TIMEOUT_SECONDS = 5.0
MAX_REPLY_BYTES = 2**20

_SHA256 = "2.16.840.1.101.3.4.2.1"


class AuthorityError(Exception):
    """The authority gave no usable token. The message holds no password from its URL."""


@dataclass(frozen=True)
class Token:
    """An authority's word that `sha256` existed by `time`. `reply` is its answer, byte for byte."""

    reply: bytes
    response: TimeStampResponse
    sha256: str
    time: datetime
    authority: str

    @classmethod
    def parse(cls, reply: bytes) -> Self:
        """Read a reply. Raises ValueError unless it grants a timestamp on a SHA-256 digest."""
        try:
            response = decode_timestamp_response(_with_sorted_certificates(reply))
            info, signed = response.tst_info, response.signed_data
            (signer,) = signed.signer_infos
            (certificate,) = (
                listed
                for listed in map(x509.load_der_x509_certificate, signed.certificates)
                if (listed.issuer, listed.serial_number) == (signer.issuer, signer.serial_number)
            )
            digest, time = info.message_imprint, info.gen_time
            token = cls(reply, response, digest.message.hex(), time, holder_name(certificate))
        except Exception:  # the parsers raise many kinds for bytes that they cannot read
            raise ValueError("it is no RFC 3161 timestamp with its signer's certificate") from None
        if response.status != 0 or digest.hash_algorithm.dotted_string != _SHA256:
            raise ValueError("it grants no timestamp on a SHA-256 digest")
        return token

    def is_signed_under(self, roots: Sequence[x509.Certificate]) -> bool:
        """Whether an authority under these roots signed it. Revocation is not looked up."""
        # Each alone too: of two roots with one name, OpenSSL may try only the first.
        for trusted in (list(roots), *([root] for root in roots)):
            verifier = VerifierBuilder(roots=trusted).build()
            with suppress(VerificationError, ValueError):
                return verifier.verify(self.response, bytes.fromhex(self.sha256))
        return False


def _with_sorted_certificates(reply: bytes) -> bytes:
    """Put the chain in DER's order, as rfc3161-client insists. No signature covers that order."""
    token = tsp.TimeStampResp.load(reply, strict=True)["time_stamp_token"]
    listed = [certificate.dump() for certificate in token["content"]["certificates"]]
    return reply.replace(b"".join(listed), b"".join(sorted(listed)), 1)


def request_token(url: str, message: bytes) -> Token:
    """Ask the authority to stamp the message. Only its SHA-256 and a random nonce are sent."""
    builder = TimestampRequestBuilder().data(message).hash_algorithm(HashAlgorithm.SHA256)
    query = builder.nonce(nonce=True).cert_request(cert_request=True).build()
    address = _address(url)
    authority = f"the timestamp authority at {address.netloc.decode()}"
    try:
        reply = _within_timeout(lambda: _post(address, query.as_bytes()))
    except TimeoutError:
        raise AuthorityError(f"{authority} gave no answer in {TIMEOUT_SECONDS:g} s") from None
    except Exception as error:  # a proxy's settings alone can fail in four ways
        raise AuthorityError(f"{authority} is not available ({error!s:.200})") from None
    try:
        token = Token.parse(reply)
    except ValueError:
        raise AuthorityError(f"{authority} answered, but not with a timestamp") from None
    if (token.sha256, token.response.tst_info.nonce) != (sha256(message).hexdigest(), query.nonce):
        raise AuthorityError(f"{authority} answered with a timestamp for another request")
    return token


def _address(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, ValueError):
        if (address := httpx.URL(url)).scheme in ("http", "https") and address.host:
            return address
    raise AuthorityError("TRIALSEAL_TSA_URL must be an address such as https://HOST/PATH")


def _post(address: httpx.URL, query: bytes) -> bytes:
    """Send the query and read the reply. No redirect is followed, so no password goes astray."""
    with httpx.stream(
        "POST",
        address.copy_with(userinfo=b""),  # httpx logs the address
        auth=(address.username, address.password) if address.userinfo else None,
        content=query,
        headers={"Content-Type": "application/timestamp-query", "User-Agent": "trialseal"},
        timeout=2 * TIMEOUT_SECONDS,
        verify=ssl.create_default_context(),  # the system's roots, which hold a company's own
    ) as answer:
        if not answer.is_success:
            raise OSError(f"HTTP Error {answer.status_code}: {answer.reason_phrase}")
        return next(answer.iter_bytes(MAX_REPLY_BYTES), b"")


def _within_timeout(fetch: Callable[[], bytes]) -> bytes:
    """Bound the whole exchange: httpx's timeouts cover neither a name lookup nor a slow answer."""
    reply: Future[bytes] = Future()

    def run() -> None:
        try:
            reply.set_result(fetch())
        except Exception as error:
            reply.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return reply.result(TIMEOUT_SECONDS)
