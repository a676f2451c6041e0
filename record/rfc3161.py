"""RFC 3161 timestamp tokens: asking an authority for one, reading it, and checking it offline."""

import threading
import urllib.request
from base64 import b64encode
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256
from http.client import HTTPException
from typing import Self
from urllib.error import URLError
from urllib.parse import unquote, urlsplit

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
    """`reply` is the authority's answer, byte for byte. `sha256` is the digest that it stamped."""

    reply: bytes
    response: TimeStampResponse
    sha256: str
    time: datetime
    authority: str

    @classmethod
    def parse(cls, reply: bytes) -> Self:
        """Raises ValueError unless the reply grants a timestamp on a SHA-256 digest."""
        try:
            response = decode_timestamp_response(_with_sorted_certificates(reply))
            info, signed = response.tst_info, response.signed_data
            (signer,) = signed.signer_infos
            (certificate,) = (
                found
                for found in map(x509.load_der_x509_certificate, signed.certificates)
                if (found.issuer, found.serial_number) == (signer.issuer, signer.serial_number)
            )
            digest, time = info.message_imprint, info.gen_time
            token = cls(reply, response, digest.message.hex(), time, holder_name(certificate))
        except Exception:  # the parsers raise many kinds for bytes that they cannot read
            raise ValueError("it is no RFC 3161 timestamp with its signer's certificate") from None
        if response.status != 0 or digest.hash_algorithm.dotted_string != _SHA256:
            raise ValueError("it grants no timestamp on a SHA-256 digest")
        return token

    def is_signed_under(self, roots: Sequence[x509.Certificate]) -> bool:
        """Certificates must have been valid at the token's time. Revocation is not looked up."""
        # Each alone too: of two roots with one name, OpenSSL may try only the first.
        for trusted in (list(roots), *([root] for root in roots)):
            verifier = VerifierBuilder(roots=trusted).build()
            with suppress(VerificationError, ValueError):
                return verifier.verify(self.response, bytes.fromhex(self.sha256))
        return False


def _with_sorted_certificates(reply: bytes) -> bytes:
    """DER sorts a set, and rfc3161-client insists, but authorities list their chain in any order.

    No signature covers that order.
    """
    token = tsp.TimeStampResp.load(reply, strict=True)["time_stamp_token"]
    listed = [certificate.dump() for certificate in token["content"]["certificates"]]
    return reply.replace(b"".join(listed), b"".join(sorted(listed)), 1)


def request_token(url: str, message: bytes) -> Token:
    """Only the message's SHA-256 and a random nonce are sent."""
    builder = TimestampRequestBuilder().data(message).hash_algorithm(HashAlgorithm.SHA256)
    query = builder.nonce(nonce=True).cert_request(cert_request=True).build()
    request = _http_request(url, query.as_bytes())
    authority = f"the timestamp authority at {request.host}"
    try:
        token = Token.parse(_post(request))
    except TimeoutError:
        raise AuthorityError(f"{authority} gave no answer in {TIMEOUT_SECONDS:g} s") from None
    except (OSError, HTTPException) as error:
        cause = error.reason if type(error) is URLError else error
        raise AuthorityError(f"{authority} is not available ({cause!s:.200})") from None
    except ValueError:
        raise AuthorityError(f"{authority} answered, but not with a timestamp") from None
    if (token.sha256, token.response.tst_info.nonce) != (sha256(message).hexdigest(), query.nonce):
        raise AuthorityError(f"{authority} answered with a timestamp for another request")
    return token


def _http_request(url: str, query: bytes) -> urllib.request.Request:
    headers = {"Content-Type": "application/timestamp-query", "User-Agent": "trialseal"}
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not (usable and url.isascii() and url.isprintable() and " " not in url):
        raise AuthorityError("TRIALSEAL_TSA_URL must be an address such as https://HOST/PATH")
    login, _, host = parts.netloc.rpartition("@")
    if login:
        headers["Authorization"] = f"Basic {b64encode(unquote(login).encode()).decode()}"
    return urllib.request.Request(parts._replace(netloc=host).geturl(), query, headers)


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: object, **__: object) -> None:
        """The request, and any password, go only to the address that the user gave."""


def _post(request: urllib.request.Request) -> bytes:
    """In a thread, since a socket's timeout bounds neither a name lookup nor a slow answer."""
    reply: Future[bytes] = Future()

    def post() -> None:
        try:
            opener = urllib.request.build_opener(_NoRedirects)
            with opener.open(request, timeout=2 * TIMEOUT_SECONDS) as answer:
                reply.set_result(answer.read(MAX_REPLY_BYTES))
        except Exception as error:
            reply.set_exception(error)

    threading.Thread(target=post, daemon=True).start()
    return reply.result(TIMEOUT_SECONDS)
