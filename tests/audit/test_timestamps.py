"""Timestamps from `openssl ts` on loopback: getting them, checking them, and cheating with them."""

import logging
import shutil
import socket
import threading
import zipfile
from base64 import b64encode
from datetime import UTC, datetime, timedelta

import pytest
from asn1crypto import tsp

import trialseal
from authorities import TimestampAuthority
from experiments import ROOT, drawn_here, files_under, online
from forgery import digest, failed, rebuild, script_passes
from trialseal.cli.main import main
from trialseal.record.store import Store
from trialseal.record.timestamps import stamp_store

pytestmark = pytest.mark.usefixtures("no_pdf")


@pytest.fixture
def authority(tmp_path, monkeypatch):
    found = TimestampAuthority(tmp_path / "authority")
    with found.serving() as found.url:
        monkeypatch.setenv("TRIALSEAL_TSA_URL", found.url)
        yield found


@pytest.fixture
def stamped(sealed, authority):
    assert stamp_store(Store(sealed.store)) == 5
    return sealed


@pytest.fixture
def warnings(caplog, monkeypatch):
    log = logging.getLogger("trialseal")
    monkeypatch.setattr(log, "propagate", True)
    monkeypatch.setattr(log, "handlers", [])
    about_timestamps = ("trialseal.record.timestamps", logging.WARNING)
    return lambda: [text for *kind, text in caplog.record_tuples if (*kind,) == about_timestamps]


def check(trial, name="timestamps", **options):
    return next(each for each in trial.verify(**options).checks if each.name == name)


def tokens(trial):
    return sorted(path.name for path in trial.record.glob("timestamps/*"))


def redate(trial, start=1, **shift):
    """With the key, and with new tokens from the real authority."""
    rebuild(trial.record, start, time=(datetime.now(UTC) + timedelta(**shift)).isoformat())
    shutil.rmtree(trial.record / "timestamps", ignore_errors=True)
    stamp_store(Store(trial.store))


def test_each_step_is_stamped_and_only_its_hash_is_sent(tmp_path, authority):
    trial = drawn_here(tmp_path, units=20)
    report = trial.seal().report_html.read_text(encoding="utf-8")
    entries = sorted(trial.record.glob("*/entry.json"))
    sent = [tsp.TimeStampReq.load(query, strict=True).native for _, query in authority.queries]
    assert [query["message_imprint"]["hashed_message"].hex() for query in sent] == [
        digest(entry) for entry in entries
    ]
    assert all(query["extensions"] is query["req_policy"] is None for query in sent)
    assert "Test authority" in report

    token = trial.record / "timestamps/0005.tsr"
    authority.openssl("-verify", "-data", entries[4], "-in", token, "-CAfile", authority.root)
    found = trial.verify(tsa_root=authority.root)
    assert [(stamp.entry, stamp.authority) for stamp in found.timestamps] == [
        (number, "Test authority") for number in range(1, 6)
    ]
    assert (found.ok, found.caveats) == (True, ())
    assert "confirm the date of entries 1 to 5" in check(trial, tsa_root=authority.root).detail
    assert (check(trial).status, trial.verify().timestamps) == ("not checked", ())


def test_a_bundle_carries_the_tokens_and_is_checked_offline(stamped, authority, tmp_path):
    bundle = trialseal.export(stamped.id, out=tmp_path / "bundle.zip", store=stamped.store).bundle
    other, asked = TimestampAuthority(tmp_path / "other"), len(authority.queries)
    found = trialseal.verify(bundle, tsa_root=[other.root, authority.root])
    assert (found.ok, len(found.timestamps), len(authority.queries)) == (True, 5, asked)
    shutil.unpack_archive(bundle, tmp_path / "unpacked")
    assert script_passes(tmp_path / "unpacked/trial-bundle")


def test_there_is_no_default_authority(sealed):
    assert stamp_store(Store(sealed.store)) == 0
    assert not (sealed.record / "timestamps").exists()
    assert "timestamps" not in [each.name for each in sealed.verify().checks]


def test_a_step_completes_while_the_authority_is_down_and_is_stamped_later(
    tmp_path, authority, warnings
):
    trial = drawn_here(tmp_path, units=20)
    authority.answer = lambda query: None
    trial.assign()
    (warning,) = warnings()
    assert "no timestamp yet" in warning
    assert (len(authority.queries), tokens(trial), trial.verify().state) == (1, [], "assigned")

    authority.answer = authority.reply
    trial.assign()
    assert tokens(trial) == ["0001.tsr", "0002.tsr"]
    before = files_under(trial.record)
    trial.assign()
    assert (files_under(trial.record), len(authority.queries)) == (before, 3)


def test_an_authority_that_hangs_costs_a_sweep_one_timeout(
    sealed, authority, monkeypatch, warnings
):
    monkeypatch.setattr("trialseal.record.rfc3161.TIMEOUT_SECONDS", 0.2)
    asked, release = threading.Semaphore(0), threading.Event()
    authority.answer = lambda query: asked.release() or (release.wait() and None)
    with monkeypatch.context() as without:
        without.delenv("TRIALSEAL_TSA_URL")
        drawn_here(sealed.folder / "second", id="second", units=20, store=sealed.store).assign()
    try:
        assert stamp_store(Store(sealed.store)) == 0
        assert asked.acquire(timeout=60)
    finally:
        release.set()
    assert (len(authority.queries), len(warnings())) == (1, 1)
    assert "no answer" in warnings()[0]


def test_a_token_that_another_run_stored_first_is_not_replaced(stamped, authority):
    path = stamped.record / "timestamps/0002.tsr"
    first = path.read_bytes()
    path.unlink()
    authority.answer = lambda query: path.write_bytes(first) and authority.reply(query)
    stamp_store(Store(stamped.store))
    assert (len(authority.queries), path.read_bytes()) == (6, first)
    assert not list(stamped.store.glob(".work/*/.entry.*"))


def test_asking_again_for_a_sealed_look_catches_up(tmp_path, authority):
    trial = online(tmp_path, units=56)
    authority.answer = lambda query: None
    trial.look(1)
    authority.answer = authority.reply
    trial.look(1)
    assert (len(tokens(trial)), len(authority.queries)) == (4, 5)


def test_no_answer_but_the_one_asked_for_is_kept(sealed, authority, warnings):
    replayed = authority.token_for(sealed.record / "0001-registered/entry.json")
    refusal = authority.reply(authority.openssl("-query", "-data", sealed.plan, "-sha1"))
    for answer in (replayed, refusal, replayed[:-9], b"<html>Sign in</html>"):
        authority.answer = lambda query, answer=answer: answer
        assert (stamp_store(Store(sealed.store)), tokens(sealed)) == (0, [])
    assert len(warnings()) == 4


def test_a_password_in_the_address_is_sent_and_never_shown(
    sealed, authority, monkeypatch, warnings
):
    monkeypatch.setenv("TRIALSEAL_TSA_URL", authority.url.replace("//", "//me:s%40cret@"))
    assert stamp_store(Store(sealed.store)) == 5
    assert authority.queries[0][0]["Authorization"] == f"Basic {b64encode(b'me:s@cret').decode()}"

    shutil.rmtree(sealed.record / "timestamps")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        refusing = f"http://me:s%40cret@127.0.0.1:{closed.getsockname()[1]}/"
        for url in (refusing, "me:s%40cret@127.0.0.1", sealed.plan.as_uri()):
            monkeypatch.setenv("TRIALSEAL_TSA_URL", url)
            assert stamp_store(Store(sealed.store)) == 0
    assert len(warnings()) == 3
    assert "cret" not in " ".join(warnings())


def test_a_format_1_record_is_not_stamped_and_says_so(tmp_path, authority, warnings):
    with zipfile.ZipFile(ROOT / "tests/frozen/format-1/witnessed.zip") as bundle:
        bundle.extractall(tmp_path)
    (data,) = tmp_path.glob("*/data")
    name, store = trialseal.verify(data).experiment, tmp_path / "store"
    record = shutil.copytree(data, store / name)
    assert (stamp_store(Store(store)), warnings()) == (0, [])
    trialseal.assign(name, store=store)
    assert "format 1" in warnings()[0]
    assert (authority.queries, (record / "timestamps").exists()) == ([], False)
    assert "no timestamps" in trialseal.verify(record, tsa_root=authority.root).caveats[0]

    (record / "timestamps").mkdir()
    assert "timestamps" in failed(record)["unlisted"]


def test_a_root_that_is_no_certificate_is_refused(sealed):
    for path in (sealed.plan, sealed.folder / "absent.pem"):
        with pytest.raises(trialseal.InputError, match="--tsa-root a root certificate"):
            sealed.verify(tsa_root=path)


def test_stamping_with_an_authority_of_ones_own(stamped, authority, tmp_path):
    own = TimestampAuthority(tmp_path / "own")  # with the very same names
    token = own.token_for(stamped.record / "0002-assigned/entry.json")
    (stamped.record / "timestamps/0002.tsr").write_bytes(token)
    assert "0002.tsr" in failed(stamped.record, tsa_root=authority.root)["timestamps"]


def test_using_another_entrys_token(stamped, authority):
    shutil.copy(stamped.record / "timestamps/0001.tsr", stamped.record / "timestamps/0003.tsr")
    found = failed(stamped.record, tsa_root=authority.root)
    assert "something other than entry 3" in found["timestamps"]


def test_rebuilding_the_ledger_under_its_old_tokens(stamped, authority):
    rebuild(stamped.record, start=3, actor="internal audit")
    assert failed(stamped.record, tsa_root=authority.root).keys() == {"timestamps"}


def test_editing_a_tokens_time_or_cutting_it_short(stamped, authority):
    path = stamped.record / "timestamps/0001.tsr"
    honest, time = path.read_bytes(), stamped.verify(tsa_root=authority.root).timestamps[0].time
    digits = (f"{each:%Y%m%d%H%M%S}".encode() for each in (time, time - timedelta(seconds=1)))
    for forged in (honest.replace(*digits, 1), honest[:-1], honest + b"\0", b""):
        assert forged != honest
        path.write_bytes(forged)
        assert "0001.tsr" in failed(stamped.record, tsa_root=authority.root)["timestamps"]


def test_putting_the_clock_forward(sealed, authority, warnings):
    redate(sealed, start=3, minutes=4)
    assert (failed(sealed.record, tsa_root=authority.root), warnings()) == ({}, [])
    redate(sealed, start=3, minutes=6)
    assert "this machine's clock" in warnings()[0]
    assert "Entry 3 is dated" in failed(sealed.record, tsa_root=authority.root)["timestamps"]
    # A later token covers every entry before it.
    (sealed.record / "timestamps/0003.tsr").unlink()
    assert "Entry 3 is dated" in failed(sealed.record, tsa_root=authority.root)["timestamps"]


def test_backdating_an_entry_to_before_the_one_it_follows(sealed, authority):
    redate(sealed, start=3, days=-1)
    found = failed(sealed.record, tsa_root=authority.root)
    assert "before the entry that it follows" in found["timestamps"]


def test_backdating_the_whole_ledger_gets_no_date_confirmed(sealed, authority):
    redate(sealed, days=-30)
    found = check(sealed, tsa_root=authority.root)
    assert "confirm" not in found.detail
    assert found.detail.count("is shown to exist only by") == 5
    assert "entries 1 to 5" in sealed.verify(tsa_root=authority.root).caveats[0]


@pytest.mark.parametrize("closes_in_days", [10, -10])
def test_backdating_the_plan_to_before_the_close(tmp_path, authority, capsys, closes_in_days):
    close = datetime.now(UTC) + timedelta(days=closes_in_days)
    trial = drawn_here(tmp_path, units=20, top=f"closes_at = {close.isoformat()}")
    trialseal.register(trial.plan, store=trial.store)
    redate(trial, days=-30)
    in_time = closes_in_days > 0
    found = check(trial, "preregistration", tsa_root=authority.root)
    assert found.status == ("passed" if in_time else "not checked")
    assert main(["verify", str(trial.record), "--tsa-root", str(authority.root)]) == 0
    last_line = capsys.readouterr().out.splitlines()[-1]
    assert ("older than the outcomes" in last_line) != in_time


def test_removing_tokens_leaves_dates_unconfirmed(stamped, authority):
    for name in ("0004.tsr", "0005.tsr"):
        (stamped.record / "timestamps" / name).unlink()
    assert "entries 4 and 5" in stamped.verify(tsa_root=authority.root).caveats[0]
    shutil.rmtree(stamped.record / "timestamps")
    assert check(stamped, tsa_root=authority.root).status == "not checked"
    assert "no timestamps" in stamped.verify(tsa_root=authority.root).caveats[0]


def test_cutting_the_tail_and_leaving_its_token(stamped):
    shutil.rmtree(stamped.record / "0005-sealed")
    assert "cut short" in failed(stamped.record)["unlisted"]
    assert not script_passes(stamped.record)


def test_hiding_another_file_among_the_tokens(stamped):
    (stamped.record / "timestamps/report.pdf").write_text("trust me")
    assert "report.pdf" in failed(stamped.record)["unlisted"]
    assert not script_passes(stamped.record)
