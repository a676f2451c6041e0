"""The forms of token that RFC 3161 and RFC 5652 allow, each made by OpenSSL."""

from datetime import UTC, datetime, timedelta
from hashlib import sha256

import pytest
from asn1crypto import parser, tsp

from authorities import TimestampAuthority, certify
from trialseal.record.rfc3161 import AuthorityError, request_token
from trialseal.record.timestamp_token import Token

GRANTED, GRANTED_WITH_MODS = b"\x30\x03\x02\x01\x00", b"\x30\x03\x02\x01\x01"


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    authority = TimestampAuthority(tmp_path_factory.mktemp("authority"))
    authority.rsa = certify("Test authority", authority.issuer, timestamping=True, rsa_key=True)
    with authority.serving() as authority.url:
        yield authority


def asked(authority, reshape=lambda reply: reply):
    authority.answer = lambda query: reshape(authority.reply(query))
    return request_token(authority.url, b"entry")


def root_of(authority):
    return authority.signer.chain[-1:]


def pss(authority, reply):
    reply = authority.signed_again(reply, "-keyopt", "rsa_padding_mode:pss", signer=authority.rsa)
    assert Token.parse(reply).signed["signer_infos"][0]["signature_algorithm"].signature_algo == (
        "rsassa_pss"
    )
    return reply


def key_id(authority, reply):
    reply = authority.signed_again(reply, "-keyid")
    assert Token.parse(reply).signed["signer_infos"][0]["sid"].name == "subject_key_identifier"
    return reply


def ber(authority, reply):
    reply = authority.signed_again(reply, "-stream")
    assert b"\x24\x80\x04" in reply  # the content comes in pieces, of no stated length
    return b"\x30\x80" + parser.parse(reply)[4] + b"\0\0"


def granted_with_mods(authority, reply):
    assert GRANTED in reply[:12]
    return reply.replace(GRANTED, GRANTED_WITH_MODS, 1)


def sha1_signature(authority, reply):
    """Records hold such tokens from before."""
    return authority.signed_again(reply, "-md", "sha1", signer=authority.rsa)


@pytest.mark.parametrize("form", [pss, key_id, ber, granted_with_mods, sha1_signature])
def test_each_form_is_kept_and_verifies_but_not_once_it_is_edited(authority, form):
    token = asked(authority, lambda reply: form(authority, reply))
    assert (token.sha256, token.authority) == (sha256(b"entry").hexdigest(), "Test authority")
    assert abs(token.time - datetime.now(UTC)) < timedelta(minutes=5)
    assert token.fault_under(root_of(authority)) is None
    assert "leads to none" in token.fault_under(certify("Another root").chain)
    assert "could not be verified" in token.fault_under(certify("Test authority root").chain)

    swapped = token.reply.replace(sha256(b"entry").digest(), sha256(b"other").digest())
    assert "does not match" in Token.parse(swapped).fault_under(root_of(authority))
    signature = token.signed["signer_infos"][0]["signature"].native
    forged = token.reply.replace(signature, signature[:-1] + bytes([signature[-1] ^ 1]))
    assert "does not match" in Token.parse(forged).fault_under(root_of(authority))


def test_any_certificate_of_the_chain_may_be_the_one_that_is_trusted(authority):
    token = asked(authority)
    assert [token.fault_under([each]) for each in authority.signer.chain] == [None] * 3
    assert "leads to none" in token.fault_under(authority.rsa.chain[:1])


def test_a_trusted_authority_cannot_appoint_another(authority):
    deputy = certify("Test deputy", authority.signer, timestamping=True)
    token = asked(authority, lambda reply: authority.signed_again(reply, signer=deputy))
    assert "leads to none" in token.fault_under(authority.signer.chain[:1])
    assert "not a CA" in token.fault_under(root_of(authority))


@pytest.mark.parametrize(
    ("options", "reason"),
    [({}, "not one for timestamps"), ({"timestamping": True, "days_left": -1}, "not valid")],
)
def test_a_certificate_must_be_for_timestamps_and_valid_even_if_trusted(authority, options, reason):
    signer = certify("Test other", authority.issuer, **options)
    token = asked(authority, lambda reply: authority.signed_again(reply, signer=signer))
    assert all(reason in token.fault_under([each]) for each in signer.chain)


def test_a_root_that_had_expired_vouches_for_nothing(authority):
    signer = certify("Test other", certify("Test old root", days_left=-1), timestamping=True)
    token = asked(authority, lambda reply: authority.signed_again(reply, signer=signer))
    assert token.fault_under(signer.chain[1:])


def test_a_rejection_gives_the_authoritys_reason(authority):
    query = authority.openssl("-query", "-data", authority.root, "-sha1")
    with pytest.raises(
        AuthorityError, match=r"refused.*digest algorithm is not supported.*SHA-256"
    ):
        asked(authority, lambda _: authority.reply(query))


@pytest.mark.parametrize(
    ("status", "said"),
    [
        ({"status": "waiting"}, "status waiting, with no reason"),
        ({"status": "rejection", "status_string": ["No\ncredit\x1b[2J"]}, "'No credit [2J'"),
        ({"status": "rejection", "fail_info": {"system_failure"}}, "its system failed"),
    ],
)
def test_a_rejection_is_one_printable_line_whatever_it_holds(authority, status, said):
    with pytest.raises(AuthorityError) as caught:
        asked(authority, lambda _: parser.emit(0, 1, 16, tsp.PKIStatusInfo(status).dump()))
    assert str(caught.value).endswith(f"refused the request ({said})")
