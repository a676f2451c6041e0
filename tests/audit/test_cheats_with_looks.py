"""One test for each way to cheat with looks, stops and open rosters. Both verifiers catch it."""

import shutil
from datetime import UTC, datetime, timedelta
from unittest import mock

import numpy as np
import pytest

import trialseal
from cheats import append_entry, assert_caught, assert_passes, remove_key
from experiments import online
from forgery import failed, rebuild, set_in
from trialseal.record.ledger import read_record

PLAN = "0001-registered/plan.json"
LOOK_2 = "0005-looked/ingestion.json"
STOP = "0008-stopped/stop.json"


@pytest.fixture(scope="module")
def both_endings(tmp_path_factory):
    """Two looks at an open roster. Then the final analysis in one copy, and a stop in the other."""
    folder = tmp_path_factory.mktemp("looks")
    trial = online(folder / "trial", units=56)
    with mock.patch("trialseal.tasks.render.render_pdf", return_value=b"%PDF"):
        trialseal.register(trial.plan, store=trial.store)
        trial.look(1), trial.look(2)
        other = shutil.copytree(trial.store, folder / "other")
        trial.analyze()
        trialseal.stop(trial.id, reason="Harm was seen", store=other)
    return trial.record, other / trial.id


@pytest.fixture
def ended(both_endings, tmp_path):
    return shutil.copytree(both_endings[0], tmp_path / "ended")


@pytest.fixture
def stopped(both_endings, tmp_path):
    return shutil.copytree(both_endings[1], tmp_path / "stopped")


def test_honest_records_pass_even_when_signed_again(ended, stopped):
    for record in (ended, stopped):
        rebuild(record, start=2)
        assert_passes(record)
    found = trialseal.verify(stopped)
    assert (found.look, found.stopped, trialseal.verify(ended).look) == (2, True, None)


def test_looking_before_the_looks_date(ended):
    rebuild(ended, start=5, time="2020-01-14T23:59:59Z")
    assert_caught(ended, "rules", "before the date of look 2")


def test_looking_early_with_the_clock_put_forward(stopped):
    later = [datetime.now(UTC) + timedelta(days=days) for days in (1, 2, 3)]
    set_in(stopped / PLAN, "looks", [date.isoformat() for date in later[:2]])
    set_in(stopped / PLAN, "closes_at", later[2].isoformat())
    rebuild(stopped, time=later[1].isoformat())
    assert_caught(stopped, "rules", "before the date of look 1")


def test_running_the_final_analysis_on_a_looks_date(ended):
    rebuild(ended, start=8, time="2020-01-15T00:00:01Z")
    assert_caught(ended, "rules", "before closes_at")


@pytest.mark.parametrize(
    ("look", "saying"),
    [(1, "runs once"), (3, "no such look"), (0, "no such look"), (None, "mixes up")],
    ids=["repeated", "unplanned", "numbered 0", "at the final alpha"],
)
def test_taking_a_look_that_the_plan_does_not_grant(ended, look, saying):
    set_in(ended / LOOK_2, "look", look)
    rebuild(ended, start=5)
    assert_caught(ended, "rules", saying)


def test_taking_the_looks_out_of_order(ended):
    set_in(ended / "0002-looked/ingestion.json", "look", 2)
    set_in(ended / LOOK_2, "look", 1)
    rebuild(ended, start=2)
    assert_caught(ended, "rules", "after look 2")


def test_giving_the_final_analysis_a_looks_earlier_date(ended):
    set_in(ended / "0008-ingested/ingestion.json", "look", 2)
    rebuild(ended, start=8)
    assert_caught(ended, "rules", "mixes up")


@pytest.mark.parametrize(
    ("entry", "place", "value"),
    [(3, "results.0.alpha", 0.05), (9, "results.0.alpha", 0.05), (6, "look", None)],
    ids=["a look at the whole alpha", "the end at the whole alpha", "a look called final"],
)
def test_spending_more_alpha_than_the_plan_gives(ended, entry, place, value):
    set_in(ended / f"{entry:04d}-analyzed/results.json", place, value)
    rebuild(ended, start=entry)
    assert_caught(ended, "results", "results.json")


def test_dropping_a_look_that_showed_harm(ended):
    kept = str(read_record(ended).entries[6].receipt)
    later = [folder.rename(ended.parent / folder.name) for folder in sorted(ended.iterdir())[4:]]
    for folder in later[3:]:
        append_entry(ended, folder)
    assert_passes(ended)  # as if the look had been skipped
    assert_caught(ended, "receipt", "rebuilt", kept)


def test_running_the_final_analysis_after_a_stop(ended, stopped):
    append_entry(stopped, ended / "0008-ingested")
    assert_caught(stopped, "chain", "its place in the ledger belongs to approved")


def test_looking_again_after_the_final_analysis(ended):
    append_entry(ended, shutil.copytree(ended / "0005-looked", ended.parent / "0005-looked"))
    assert_caught(ended, "chain", "its place in the ledger belongs to")


def test_stopping_without_a_reason(stopped):
    set_in(stopped / STOP, "reason", " ")
    rebuild(stopped, start=8)
    assert_caught(stopped, "rules", "no reason")


def test_stopping_on_an_earlier_and_kinder_look(stopped):
    set_in(stopped / STOP, "look", 1)
    rebuild(stopped, start=8)
    assert_caught(stopped, "rules", "last look")


@pytest.mark.parametrize("entry", ["0002-looked", "0008-ingested"])
def test_counting_a_unit_who_entered_too_late(ended, entry):
    path = ended / entry / "entered.f64"
    entered = np.fromfile(path, "<f8")
    entered[0] = datetime(2020, 1, 8 if "looked" in entry else 22, tzinfo=UTC).timestamp() * 1e6
    entered.tofile(path)
    rebuild(ended, start=2)
    assert_caught(ended, "rules", "entered too late")


def test_leaving_out_the_times_of_entry(ended):
    (ended / "0008-ingested/entered.f64").unlink()
    rebuild(ended, start=8)
    assert_caught(ended, "rules", "entered.f64: the plan needs it")


def test_moving_a_unit_to_another_arm_after_the_analysis(ended):
    path = ended / "0008-ingested/given-arms.u8"
    path.write_bytes(bytes([1 - path.read_bytes()[0]]) + path.read_bytes()[1:])
    rebuild(ended, start=8)
    assert_caught(ended, "draw", "seed-log.json")


def test_changing_an_open_roster_in_an_amendment(ended):
    amended = shutil.copytree(ended / "0008-ingested", ended.parent / "0008-amended")
    set_in(amended / "ingestion.json", "reason", "Late refunds")
    append_entry(ended, amended)
    assert_caught(ended, "rules", "no place for it")


def test_calling_a_fixed_roster_open_or_an_open_one_fixed(ended):
    set_in(ended / PLAN, "units.roster", "fixed")
    rebuild(ended)
    assert_caught(ended, "rules", "the plan needs it")


def test_registering_after_the_close_and_denying_that_outcomes_existed(ended):
    set_in(ended / "0001-registered/registration.json", "outcomes_seen", False)
    for log in ended.glob("*/seed-log.json"):
        set_in(log, "provenance", "elsewhere-open-roster")
    rebuild(ended)
    assert_caught(ended, "rules", "no outcomes existed")


def test_hiding_that_the_query_was_rewritten(ended):
    remove_key(ended / "0001-registered/registration.json", "queries")
    rebuild(ended)
    assert_caught(ended, "rules", "breaks the format at 'queries'")


def test_counting_a_unit_both_as_analyzed_and_as_left_out(ended):
    folder = ended / "0008-ingested"
    shutil.copy(folder / "roster.txt", folder / "left-out.txt")
    rebuild(ended, start=8)
    assert "on the roster" in failed(ended)["rules"]
