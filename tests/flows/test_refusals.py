"""A refused command changes nothing: no record, no note and no file of the user's."""

import pytest

import trialseal
from experiments import drawn_here, files_under
from trialseal import InputError

pytestmark = pytest.mark.usefixtures("no_pdf")


def assert_refused_without_a_trace(trial, command, match):
    before = files_under(trial.folder), sorted(trial.folder.rglob("*"))
    with pytest.raises(InputError, match=match):
        command()
    assert (files_under(trial.folder), sorted(trial.folder.rglob("*"))) == before


def test_a_refused_file_is_not_the_one_that_a_later_amendment_seals(sealed):
    right = sealed.outcomes.read_bytes()
    sealed.write_outcomes(seed=1)
    wrong = sealed.outcomes.rename(sealed.folder / "wrong.csv")
    sealed.outcomes.write_bytes(right)
    # With its rows in another order, the table of units is read again.
    header, *rows = (sealed.folder / "units.csv").read_text().splitlines()
    (sealed.folder / "units.csv").write_text("\n".join([header, *reversed(rows)]))
    trialseal.register(sealed.plan, store=sealed.store)

    assert_refused_without_a_trace(sealed, lambda: sealed.analyze(outcomes=wrong), "give --amend")
    assert trialseal.analyze(sealed.id, amend="A late row", store=sealed.store).amendments == 0


def test_a_refused_export_does_not_repoint_the_tables(sealed):
    sealed.edit_plan("outcomes.csv", "elsewhere.csv")
    out = sealed.folder / "arms.docx"
    assert_refused_without_a_trace(sealed, lambda: sealed.assign(out=out), "arms.docx")


def test_a_refused_stop_makes_no_store(tmp_path):
    trial = drawn_here(tmp_path, units=20)

    def stop():
        trialseal.stop(trial.plan, reason="Harm", store=trial.store)

    assert_refused_without_a_trace(trial, stop, "has had no look")


def test_a_refused_key_leaves_no_note(tmp_path, monkeypatch):
    trial = drawn_here(tmp_path, units=20)
    monkeypatch.setenv("TRIALSEAL_KEY", str(trial.plan))
    assert_refused_without_a_trace(trial, trial.assign, "not an Ed25519 key")


def test_a_refused_key_does_not_repoint_the_outcomes(sealed, monkeypatch):
    sealed.write_outcomes(seed=1)
    other = sealed.outcomes.rename(sealed.folder / "other.csv")
    monkeypatch.setenv("TRIALSEAL_KEY", str(sealed.plan))

    def amend():
        sealed.analyze(outcomes=other, amend="A late row")

    assert_refused_without_a_trace(sealed, amend, "not an Ed25519 key")
