"""An RFC 3161 timestamp token: reading it, in DER or BER, and checking it offline."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, ClassVar, Self

from asn1crypto import cms, core, tsp
from asn1crypto.x509 import Certificate
from cryptography import x509

from .certificates import holder_name, one_line

MAX_REPLY_BYTES = 2**20

_GRANTED = ("granted", "granted_with_mods")
_FAILURES = {
    "bad_alg": "it does not take SHA-256",
    "bad_request": "the request is not permitted",
    "bad_data_format": "it cannot read the request",
    "time_not_available": "its clock is not available",
    "unaccepted_policy": "it does not offer the policy",
    "unaccepted_extensions": "it does not take the extension",
    "add_info_not_available": "it lacks the information asked for",
    "system_failure": "its system failed",
}


class Rejected(ValueError):
    """The authority granted no timestamp, for the `reason` that it gave."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"it grants no timestamp ({reason})")
        self.reason = reason


class _Reply(core.Sequence):  # type: ignore[misc]
    """As asn1crypto's TimeStampResp, which demands a token even of a rejection."""

    _fields: ClassVar = [
        ("status", tsp.PKIStatusInfo),
        ("token", cms.ContentInfo, {"optional": True}),
    ]


@dataclass(frozen=True)
class Token:
    """An authority's word that `sha256` existed by `time`. `reply` is its answer, byte for byte."""

    reply: bytes
    sha256: str
    time: datetime
    nonce: int | None
    authority: str
    signed: cms.SignedData
    signer: Certificate

    @classmethod
    def parse(cls, reply: bytes) -> Self:
        """Read a reply. Raises ValueError unless it grants a timestamp on a SHA-256 digest."""
        try:
            parts = _Reply.load(reply, strict=True)
            if (status := parts["status"].native)["status"] not in _GRANTED:
                raise Rejected(_reason(status))
            signed = parts["token"]["content"]
            stamp, signer = _stamp(signed), _signer(signed)
            algorithm = stamp["message_imprint"]["hash_algorithm"]["algorithm"].native
            token = cls(
                reply=reply,
                sha256=stamp["message_imprint"]["hashed_message"].native.hex(),
                time=stamp["gen_time"].native.astimezone(UTC).replace(microsecond=0),
                nonce=stamp["nonce"].native,
                authority=holder_name(x509.load_der_x509_certificate(signer.dump())),
                signed=signed,
                signer=signer,
            )
        except Rejected:
            raise
        except Exception:  # the parsers raise many kinds for bytes that they cannot read
            raise ValueError("it is no RFC 3161 timestamp with its signer's certificate") from None
        if algorithm != "sha256":
            raise ValueError("it grants no timestamp on a SHA-256 digest")
        return token

    def fault_under(self, roots: Sequence[x509.Certificate]) -> str | None:
        """Why these certificates do not vouch for the token as it stands. None if they do.

        Any certificate of its chain will do: the root, an intermediate or the authority's own.
        """
        try:
            return self._fault_under(roots)
        except Exception as error:  # as in `parse`: most of a token is first read here
            return f"its signature cannot be checked ({one_line(str(error))})"

    def _fault_under(self, roots: Sequence[x509.Certificate]) -> str | None:
        from .cms import as_asn1, chain_fault, signs_its_timestamp  # pyHanko is slow to import

        if not signs_its_timestamp(self.signed, self.signer):
            return "its signature does not match it"
        uses = self.signer.extended_key_usage_value
        if "extended_key_usage" not in self.signer.critical_extensions or (
            "time_stamping" not in uses.native
        ):
            return "its certificate is not one for timestamps"
        if not self._was_valid(self.signer):
            return "its certificate was not valid at the time that it gives"
        # pyHanko asks nothing of a trusted certificate: not its dates, nor that it may issue any.
        anchors = [
            root
            for root in as_asn1(roots)
            if self._was_valid(root) and (_may_issue(root) or root.sha256 == self.signer.sha256)
        ]
        # A token is kept for good, so an algorithm that has aged since is no fault.
        chain = _certificates(self.signed)
        fault = chain_fault(self.signer, chain, anchors, self.time, any_algorithm=True)
        return fault and one_line(fault)

    def _was_valid(self, certificate: Certificate) -> bool:
        return bool(certificate.not_valid_before <= self.time <= certificate.not_valid_after)


def _may_issue(certificate: Certificate) -> bool:
    """Whether it is an issuer's. Old roots do not say so, and are known by naming themselves."""
    if certificate.basic_constraints_value is None:
        return bool(certificate.self_issued)
    return bool(certificate.ca)


def _reason(status: dict[str, Any]) -> str:
    """A rejection in the authority's own words, and what its codes mean."""
    words = [repr(one_line(" ".join(status["status_string"])))] if status["status_string"] else []
    codes = sorted(_FAILURES.get(code, f"code {code}") for code in status["fail_info"] or ())
    return "; ".join(words + codes) or f"status {status['status']}, with no reason"


def _stamp(signed: cms.SignedData) -> tsp.TSTInfo:
    content = signed["encap_content_info"]
    if content["content_type"].native != "tst_info":
        raise ValueError("something else was signed")
    return tsp.TSTInfo.load(bytes(content["content"]), strict=True)


def _certificates(signed: cms.SignedData) -> list[Certificate]:
    return [each.chosen for each in signed["certificates"] if each.name == "certificate"]


def _signer(signed: cms.SignedData) -> Certificate:
    """The certificate that the one signature names, by its key id or its issuer and number."""
    (signature,) = signed["signer_infos"]
    named = signature["sid"].chosen

    def is_named(certificate: Certificate) -> bool:
        if signature["sid"].name == "subject_key_identifier":
            return bool(certificate.key_identifier == named.native)
        number = named["serial_number"].native
        return bool(certificate.issuer == named["issuer"] and certificate.serial_number == number)

    return next(filter(is_named, _certificates(signed)))
