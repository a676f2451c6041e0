"""A bucket that fails as real ones do, and a writer that is cut off at each of its writes."""

import itertools
import threading
import time
from contextlib import suppress
from functools import partial

import pytest

import trialseal
from bucket_server import cut_short, refusal
from children import race
from trialseal import InputError, TrialsealError
from trialseal.cli.main import main
from trialseal.record import integrity
from trialseal.record.backends import lease
from trialseal.record.cloud import client
from trialseal.record.cloud.client import BucketClient
from trialseal.record.store import Store
from trialseal.schemas.errors import TransientError


def once_for_each_write(bucket, fault):
    seen = set()

    def first_time(request, forward):
        if request.method != "PUT" or request.key in seen or request.key.endswith(".probe"):
            return forward()
        seen.add(request.key)
        return fault(forward)

    bucket.fault = first_time


@pytest.mark.parametrize(
    "fault",
    [
        pytest.param(lambda forward: forward() and None, id="lost reply"),
        pytest.param(lambda forward: forward() and refusal(500), id="500 after it landed"),
        pytest.param(lambda _: refusal(409, "ConditionalRequestConflict"), id="409"),
        pytest.param(lambda _: refusal(503, "SlowDown"), id="503"),
    ],
)
def test_a_fault_of_every_write_is_outlasted(in_bucket, bucket, fault, monkeypatch):
    monkeypatch.setattr("trialseal.flows.pipeline._RACES_TO_LOSE", 0)
    once_for_each_write(bucket, fault)
    assert in_bucket.verify(receipt=in_bucket.assign().receipt).state == "assigned"
    assert not (Store(in_bucket.store).workspace("trial") / "lock").is_leased()
    assert bucket.overwritten == []


@pytest.mark.parametrize(("keep", "copied"), [(0, False), (2, True)])
def test_a_short_listing_hides_no_entry(in_bucket, bucket, keep, copied):
    receipt = in_bucket.seal().receipt
    for key in bucket.keys("store/.work/trial/claims") if copied else ():
        bucket.delete(key)
    bucket.fault = lambda request, forward: (
        cut_short(forward(), keep) if request.lists else forward()
    )
    assert trialseal.analyze("trial", store=in_bucket.store).receipt == receipt
    if keep:
        listed = Store(in_bucket.store).place("trial").listing()
        assert [f"store/trial/{key}" for key in listed] == bucket.keys("store/trial/")


def dies(bucket, writes, work):
    """To the bucket, a kill is a writer whose requests stop, its clearing up included."""
    made, alive = itertools.count(), True

    def cut_off(request, forward):
        nonlocal alive
        alive &= request.method != "PUT" or next(made) < writes
        return forward() if alive else refusal(400)

    bucket.fault = cut_off
    with suppress(TrialsealError):
        work()
    bucket.fault = None
    return not alive


@pytest.mark.parametrize("earlier", [[], ["0001-registered"]])
def test_an_entry_is_whole_or_absent_wherever_its_writer_dies(bucket, earlier):
    name = f"{len(earlier) + 1:04d}-kind"

    def add(experiment, name, content):
        files = dict.fromkeys(["a.txt", "b.txt", "entry.json"], content)
        return Store(bucket.url).backend.add_entry(experiment, name, files)

    outcomes = set()
    for writes in range(1, 9):
        experiment = f"trial-{writes}"
        for first in earlier:
            add(experiment, first, b"plan")
        died = dies(bucket, writes, partial(add, experiment, name, b"first"))
        assert died == (writes < 8)
        seen = Store(bucket.url).backend.entries(experiment) or []
        assert seen == (earlier if died else [*earlier, name])

        winner = b"second" if add(experiment, name, b"second") else b"first"
        assert list(bucket.files(f"{experiment}/{name}").values()) == [winner] * 3
        outcomes.add(winner)
    assert (outcomes, bucket.overwritten) == ({b"first", b"second"}, [])


def test_runs_that_die_ever_later_leave_a_whole_record_and_seal_it_once(
    in_bucket, bucket, monkeypatch
):
    monkeypatch.setattr(lease.Lease, "is_held", lambda self: self._terms.latest() and False)
    kept, lengths = {}, set()
    for command in (in_bucket.assign, in_bucket.analyze):
        for writes in itertools.count(5):
            died = dies(bucket, writes, command)
            assert kept.items() <= (kept := bucket.files("store/trial/")).items()
            if record := Store(in_bucket.store).find("trial"):
                integrity.check_nothing_unlisted(record)
                lengths.add(len(record.entries))
            if not died:
                break
        in_bucket.write_outcomes()
    assert (lengths, in_bucket.verify().ok, bucket.overwritten) == ({1, 2, 3, 4, 5}, True, [])


def test_a_lease_lasts_while_its_holder_lives_and_ends_after_it_dies(bucket, monkeypatch):
    monkeypatch.setattr(lease, "TERM_SECONDS", 0.2)
    ours, theirs = (Store(bucket.url).workspace("trial") / "lock" for _ in range(2))
    with ours.lease():
        while len(bucket.keys(".work/trial/lock.terms")) < 3:
            time.sleep(0.05)
    # A dead holder, whose clock ran a year ahead.
    assert lease.Lease(BucketClient(bucket.url), "x")._add_term(time.time() + 3e7)
    dead = lease.Lease(BucketClient(bucket.url), "x")
    assert dead.is_held()
    with dead.held(wait=True) as taken, theirs.lease(wait=False) as freed:
        assert (taken, freed) == (True, True)


def test_a_service_that_ignores_conditions_is_refused(in_bucket, bucket):
    bucket.fault = lambda _, forward: forward(ignoring="HTTP_IF_NONE_MATCH")
    with pytest.raises(InputError, match="does not honour conditional writes"):
        in_bucket.assign()
    assert bucket.keys() == ["store/.work/.probe"]


@pytest.mark.parametrize(
    ("method", "answer", "error", "words", "tries"),
    [
        ("PUT", (403, "AccessDenied"), TrialsealError, "may not write it", 1),
        ("GET", (403, "AccessDenied"), TrialsealError, "may not list it", 1),
        ("GET", (403, "InvalidAccessKeyId"), InputError, "credentials were refused", 1),
        ("GET", (301, "PermanentRedirect"), InputError, "Set AWS_REGION", 1),
        ("GET", (503, "SlowDown"), TransientError, "answering HTTP 503 SlowDown", 8),
        ("GET", (429, "TooMany"), TransientError, "answering HTTP 429", 8),
    ],
)
def test_each_lasting_fault_has_its_own_message(
    in_bucket, bucket, method, answer, error, words, tries
):
    bucket.fault = lambda request, forward: (
        refusal(*answer) if request.method == method else forward()
    )
    with pytest.raises(error, match=words) as caught:
        in_bucket.assign()
    assert "127.0.0.1" not in str(caught.value)  # The request's URL may hold a signature.
    assert sum(request.method == method for request in bucket.requests) == tries
    assert bucket.keys() == []


def test_a_service_that_is_silent_is_asked_again_and_then_given_up(bucket, monkeypatch):
    monkeypatch.setattr(client, "SILENCE_SECONDS", 0.05)
    monkeypatch.setattr(client, "RETRIES", 1)
    over, asked = threading.Event(), threading.Semaphore(0)
    bucket.fault = lambda *_: asked.release() or (over.wait() and None)
    try:
        with pytest.raises(TransientError, match="timed out"):
            BucketClient(bucket.url).get("key")
        assert [asked.acquire(timeout=60) for _ in range(2)] == [True, True]
    finally:
        over.set()


def test_a_missing_bucket_is_named_before_anything_is_drawn(in_bucket, bucket):
    with pytest.raises(InputError, match="s3://absent: no such bucket"):
        in_bucket.assign(out="s3://absent/arms.csv")
    assert bucket.keys() == []
    with pytest.raises(InputError, match="no such bucket"):
        trialseal.verify("trial", store="s3://absent")


def test_a_plain_http_endpoint_must_be_allowed(bucket, monkeypatch):
    monkeypatch.delenv("AWS_ALLOW_HTTP")
    with pytest.raises(InputError, match="AWS_ALLOW_HTTP=true"):
        Store(bucket.url).has("trial")


@pytest.fixture
def no_client(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(client, "_connect", lambda *_: pytest.fail("a client was made"))


@pytest.mark.parametrize(
    ("scheme", "variable"),
    [("s3", "AWS_ACCESS_KEY_ID"), ("gs", "GOOGLE_APPLICATION"), ("az", "AZURE_STORAGE_ACCOUNT")],
)
def test_missing_credentials_are_named_before_a_client_is_made(no_client, scheme, variable):
    with pytest.raises(InputError, match=f"no credentials are set. Set {variable}"):
        Store(f"{scheme}://records/store")


def test_without_the_extra_the_message_names_it(no_client, monkeypatch):
    monkeypatch.setattr(client, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"trialseal\[cloud\]"):
        Store("s3://records")


@pytest.mark.parametrize("flag", ["--store", "--out"])
@pytest.mark.parametrize(
    "url",
    ["s3://key:hunter2@records/a.csv", "az://records/a.csv?sig=hunter2", "https://x/?s=hunter2"],
)
def test_a_url_with_a_secret_is_refused_unquoted_before_prefect_sees_it(
    no_client, monkeypatch, capsys, flag, url
):
    session = "trialseal.flows.runtime.session.prefect_session"
    monkeypatch.setattr(session, lambda: pytest.fail("Prefect was started"))
    assert main(["assign", "trial", "--prefect", flag, url]) == 2
    assert "hunter2" not in "".join(capsys.readouterr())


def test_a_forked_child_is_told_so_and_does_not_hang(bucket):
    Store(bucket.url).has("trial")
    (answer,) = race(lambda _: Store(bucket.url).has("trial"), count=1)
    assert '"spawn"' in answer
