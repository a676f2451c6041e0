"""Asking a timestamp authority for a token, over HTTP as RFC 3161 lays down."""

import secrets
import ssl
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from hashlib import sha256

import httpx
from asn1crypto import tsp

from .timestamp_token import MAX_REPLY_BYTES, Rejected, Token

TIMEOUT_SECONDS = 5.0


class AuthorityError(Exception):
    """The authority gave no usable token. The message holds no password from its URL."""


def request_token(url: str, message: bytes) -> Token:
    """Ask the authority to stamp the message. Only its SHA-256 and a random nonce are sent."""
    digest, nonce = sha256(message).digest(), secrets.randbits(63)
    imprint = {"hash_algorithm": {"algorithm": "sha256"}, "hashed_message": digest}
    query = tsp.TimeStampReq(
        {"version": "v1", "message_imprint": imprint, "nonce": nonce, "cert_req": True}
    )
    address = _address(url)
    authority = f"the timestamp authority at {address.netloc.decode()}"
    try:
        reply = _within_timeout(lambda: _post(address, query.dump()))
    except TimeoutError:
        raise AuthorityError(f"{authority} gave no answer in {TIMEOUT_SECONDS:g} s") from None
    except Exception as error:  # httpx, TLS and a proxy's settings each raise their own kinds
        raise AuthorityError(f"{authority} is not available ({error!s:.200})") from None
    try:
        token = Token.parse(reply)
    except Rejected as rejection:
        raise AuthorityError(f"{authority} refused the request ({rejection.reason})") from None
    except ValueError as error:
        raise AuthorityError(f"{authority} answered, but not with a timestamp: {error}") from None
    if (token.sha256, token.nonce) != (digest.hex(), nonce):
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
