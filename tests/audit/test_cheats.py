"""One test for each way to cheat. `verify` and the stand-alone script must both catch it."""

import json
import shutil
import struct

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

import trialseal
from cheats import assert_caught, assert_passes
from experiments import drawn_here
from forgery import digest, entry_of, failed, rebuild, script_passes, set_in, sign
from trialseal.analysis.replay import make_draw
from trialseal.analysis.results import compute_results
from trialseal.record.envelope import Envelope
from trialseal.record.ledger import read_record
from trialseal.record.roster import StoredRoster

PLAN = "0001-registered/plan.json"
REGISTRATION = "0001-registered/registration.json"
ROSTER = "0001-registered/roster.json"
SEED_LOG = "0002-assigned/seed-log.json"
RESULTS = "0004-analyzed/results.json"


@pytest.fixture
def record(sealed):
    return sealed.record


def receipt(record, entries):
    return str(read_record(record).entries[entries - 1].receipt)


def rebuild_consistently(record, witness=None, start=1):
    """The best that a forger can do: draw and compute again with trialseal's own code."""
    rebuild(record, start)
    forged = read_record(record)
    draw = make_draw(forged, StoredRoster(forged.registered), witness)
    (record / SEED_LOG).write_bytes(draw.seed_log._stored_bytes())
    (record / "0002-assigned/assignment.u8").write_bytes(draw.assignment.tobytes())
    forged = read_record(record)
    if len(forged.entries) > 3:
        results = compute_results(forged, forged.rounds[0], draw)
        (record / RESULTS).write_bytes(results._stored_bytes())
    rebuild(record, max(start, 2))


def test_an_honest_record_passes_even_when_signed_again(record):
    assert_passes(record, receipt(record, 5))
    rebuild(record)
    assert_passes(record)


def test_editing_any_stored_file(record):
    paths = sorted(record.glob("*/*"))
    assert len(paths) == 17
    for path in paths:
        honest = path.read_bytes()
        middle = len(honest) // 2
        flipped = honest[:middle] + bytes([honest[middle] ^ 1]) + honest[middle + 1 :]
        for edited in (flipped, honest + b"\n"):
            path.write_bytes(edited)
            assert path.name in " ".join(failed(record).values())
            assert not script_passes(record)
        path.write_bytes(honest)


def test_deleting_any_stored_file(record, tmp_path):
    for path in sorted(record.glob("*/*")):
        path.rename(tmp_path / "aside")
        assert_caught(record, "ledger" if path.name == "entry.json" else "files", "missing")
        (tmp_path / "aside").rename(path)


def test_swapping_the_pdf(record):
    (record / "0005-sealed/report.pdf").write_bytes(b"%PDF-1.7 a kinder report")
    assert_caught(record, "files", "report.pdf: it is not the file that was signed")


def test_handing_over_a_pdf_that_was_never_issued(record, tmp_path):
    issued = record / "0005-sealed/report.pdf"
    (tmp_path / "sent.pdf").write_bytes(issued.read_bytes() + b" ")
    assert failed(record, pdf=issued) == {}
    assert failed(record, pdf=tmp_path / "sent.pdf").keys() == {"pdf"}


def test_removing_an_entry(record):
    shutil.rmtree(record / "0003-ingested")
    assert_caught(record, "chain", "it is entry 4, but stands in place 3")


def test_reordering_entries(record):
    (record / "0003-ingested").rename(record / "aside")
    (record / "0002-assigned").rename(record / "0003-ingested")
    (record / "aside").rename(record / "0002-assigned")
    assert_caught(record, "chain", "it is entry 3, but stands in place 2")


def test_editing_an_entry_under_its_old_signature(record):
    path = record / "0005-sealed/entry.json"
    old = Envelope.parse(path.read_bytes())
    payload = json.dumps({**entry_of(path.parent), "actor": "internal audit"}).encode()
    path.write_bytes(Envelope(payload, old.key, old.signature).to_bytes())
    assert_caught(record, "signatures", "does not match")


def test_signing_one_entry_again(record):
    sign(record / "0002-assigned", entry_of(record / "0002-assigned"), Ed25519PrivateKey.generate())
    assert_caught(record, "chain", "does not follow from the entry before it")


def test_signing_the_last_entry_again_over_another_pdf(record):
    kept = receipt(record, 5)
    (record / "0005-sealed/report.pdf").write_bytes(b"%PDF-1.7 a kinder report")
    rebuild(record, start=5)
    assert_caught(record, "receipt", "rebuilt", kept)


def test_cutting_the_tail(record):
    kept = receipt(record, 5)
    shutil.rmtree(record / "0005-sealed")
    assert trialseal.verify(record).state == "analyzed"
    assert_caught(record, "receipt", "cut short", kept)


@pytest.mark.parametrize(("other", "saying"), [("other", "belongs to"), ("trial", "follow from")])
def test_splicing_in_another_experiments_entry(record, tmp_path, other, saying):
    trial = drawn_here(tmp_path / "other", id=other, units=60)
    trial.assign()
    shutil.copytree(trial.record / "0002-assigned", record / "0002-assigned", dirs_exist_ok=True)
    assert_caught(record, "chain", saying)


def test_passing_off_another_experiments_record(sealed):
    sealed.record.rename(sealed.store / "other")
    assert "belongs to" in failed("other", store=sealed.store)["chain"]


@pytest.mark.parametrize("name", ["notes.txt", ".hidden", "0005-sealed/report-final.pdf"])
def test_adding_an_unlisted_file(record, name):
    (record / name).write_text("trust me")
    assert_caught(record, "unlisted", name)


def test_putting_a_link_in_place_of_a_file(record, tmp_path):
    path = record / "0005-sealed/report.pdf"
    path.symlink_to(path.rename(tmp_path / "report.pdf"))
    assert_caught(record, "files", "link")


def test_forging_the_assignment_with_the_key(record):
    path = record / "0002-assigned/assignment.u8"
    path.write_bytes(bytes(sorted(path.read_bytes())))
    rebuild(record, start=2)
    assert_caught(record, "draw", "not what the seed draws")
    set_in(record / SEED_LOG, "assignment_sha256", digest(path))
    rebuild(record, start=2)
    assert_caught(record, "draw", "assignment_sha256")


@pytest.mark.parametrize(
    ("field", "value"),
    [("seed", "ab" * 32), ("provenance", "witnessed"), ("witness_value", "made up")],
)
def test_forging_the_seed_log_with_the_key(record, field, value):
    set_in(record / SEED_LOG, field, value)
    rebuild(record, start=2)
    assert_caught(record, "draw", "seed-log.json")


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("results.0.lower", lambda lower: lower + 1e-7),
        ("results.1.upper", lambda upper: upper - 1e-3),
        ("results.1.estimate", lambda estimate: estimate + 1e-5),
        ("results.0.verdict", "worse"),
        ("results.0.method", "neyman"),
        ("results.0.alpha", 0.05),
        ("results", lambda results: results[:1]),
        ("arms.control", 29),
        ("method_versions.exact", 2),
    ],
)
def test_forging_a_result_or_a_verdict_with_the_key(record, place, value):
    set_in(record / RESULTS, place, value)
    rebuild(record, start=4)
    assert_caught(record, "results", "results.json")


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("results.0.intervals.serfling.lower", 0.5),
        ("results.0.intervals", lambda found: {"exact": found["exact"]}),
        ("metrics.1.arms.0.missing", 1),
        ("checks.0.status", "warning"),
        ("checks", []),
    ],
)
def test_forging_a_figure_that_does_not_decide_with_the_key(record, place, value):
    set_in(record / RESULTS, place, value)
    rebuild(record, start=4)
    assert failed(record).keys() == {"results"}


@pytest.mark.parametrize(
    ("first", "saying"),
    [(b"", "one value for each unit"), (struct.pack("<d", float("nan")), "gaps")],
    ids=["cut out", "blanked"],
)
def test_dropping_a_units_outcome_with_the_key(record, first, saying):
    path = record / "0003-ingested/metric-2.f64"
    path.write_bytes(first + path.read_bytes()[8:])
    rebuild(record, start=3)
    assert_caught(record, "results", saying)


def test_dropping_a_unit_from_the_roster_with_the_key(record):
    kept = receipt(record, 1)
    roster = record / "0001-registered/roster.txt"
    roster.write_bytes(roster.read_bytes().partition(b"\n")[2])
    rebuild(record)
    assert_caught(record, "rules", "does not hold 60 lines")

    set_in(record / ROSTER, "units", 59)
    for path in record.glob("*/metric-*"):
        path.write_bytes(path.read_bytes()[8:])
    rebuild(record)
    assert_caught(record, "draw", "seed")

    rebuild_consistently(record)
    assert_passes(record)
    assert_caught(record, "receipt", "rebuilt", kept)


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [(REGISTRATION, "entropy", "ab" * 32), (PLAN, "metrics.0.interval", "serfling")],
    ids=["drawing again", "swapping the method"],
)
def test_rebuilding_everything_with_the_key_shows_against_a_receipt(record, name, place, value):
    kept = receipt(record, 1)
    set_in(record / name, place, value)
    rebuild_consistently(record)
    assert_passes(record)
    assert_caught(record, "receipt", "rebuilt", kept)


def test_replacing_the_witnesss_value_with_the_key(tmp_path, capsys):
    trial = drawn_here(tmp_path, design='witness = "Internal audit"')
    held_by_witness = trialseal.register(trial.plan, store=trial.store).receipt
    after_the_draw = trial.assign(witness="heads").receipt
    rebuild_consistently(trial.record, witness="tails", start=2)

    # The witness's receipt is older than its value, so the value is shown for it to deny.
    assert_passes(trial.record, held_by_witness)
    assert "'tails'" in capsys.readouterr().out
    assert "'tails'" in {check.name: check.detail for check in trial.verify().checks}["draw"]
    assert_caught(trial.record, "receipt", "rebuilt", after_the_draw)


@pytest.mark.parametrize("start", [3, 4])
def test_analyzing_before_closes_at_with_the_key(record, start):
    rebuild(record, start=start, time="2019-12-31T23:59:59Z")
    assert_caught(record, "rules", "before closes_at")


def test_analyzing_before_closes_at_with_the_clock_put_forward(record):
    set_in(record / PLAN, "closes_at", "2999-01-01T00:00:00Z")
    rebuild_consistently(record)
    rebuild(record, start=3, time="2999-01-02T00:00:00Z")
    assert_caught(record, "rules", "before closes_at")


def test_amending_without_a_reason_with_the_key(record):
    shutil.copytree(record / "0003-ingested", record / "0006-amended")
    rebuild(record, start=6, number=6, kind="amended")
    assert_caught(record, "rules", "no reason")


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        (PLAN, "design.arms.treatment", 1e-90),
        (PLAN, "design.arms.control", 1e-90),
        (PLAN, "metrics", []),
        (PLAN, "metrics.1.bounds", [0, 5e-324]),
        (PLAN, "closes_at", "0001-01-01T00:00:00+23:00"),
        (PLAN, "units.arm", "arm"),
        (PLAN, "id", "\ud800"),
        (ROSTER, "units", -1),
        (ROSTER, "units", 10**30),
        (ROSTER, "arms", []),
        (ROSTER, "baseline", [{"name": "age", "levels": None}]),
        (SEED_LOG, "layout", None),
        (RESULTS, "results.0.lower", float("nan")),
    ],
)
def test_signed_nonsense_is_a_failed_check_and_no_crash(record, name, place, value):
    set_in(record / name, place, value)
    rebuild(record)
    assert failed(record)


@pytest.mark.parametrize(
    "fields",
    [
        {"files": {"../0001-registered/plan.json": "0" * 64}},
        {"files": {"a" * 5000 + ".txt": "0" * 64}},
        {"files": {}},
        {"format": 1},
        {"format": 2},
        {"format": 4},
        {"number": None},
    ],
)
def test_a_signed_entry_that_breaks_the_format_is_a_failed_check(record, fields):
    sign(record / "0005-sealed", entry_of(record / "0005-sealed") | fields)
    assert failed(record)
    assert not script_passes(record)
