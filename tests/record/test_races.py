"""Eight processes at once."""

from contextlib import nullcontext

import pytest

import trialseal
from children import race
from experiments import drawn_here, online
from trialseal.record.keys import public_hex, signing_key
from trialseal.record.store import Store


def entries(trial):
    return [folder.name[5:] for folder in sorted(trial.record.iterdir())]


@pytest.mark.usefixtures("sealed_once")  # so that the children find the renderer loaded
def test_one_key_one_assignment_and_one_sealed_result(tmp_path, monkeypatch):
    monkeypatch.setenv("TRIALSEAL_KEY", str(tmp_path / "config" / "key.pem"))
    trial = drawn_here(tmp_path)
    (assigned,) = set(race(lambda number: trial.assign(out=tmp_path / f"{number}.csv").receipt))
    assert len({(tmp_path / f"{number}.csv").read_bytes() for number in range(8)}) == 1

    trial.write_outcomes()
    (sealed,) = set(race(lambda _: trial.analyze().receipt))
    assert entries(trial) == ["registered", "assigned", "ingested", "analyzed", "sealed"]
    assert trial.verify(receipt=[assigned, sealed], key=tmp_path / "config" / "key.pem").ok


def test_of_eight_witness_values_one_is_drawn_and_seven_are_refused(tmp_path):
    trial = drawn_here(tmp_path, design='witness = "Internal audit"')
    trialseal.register(trial.plan, store=trial.store)
    answers = race(lambda number: trial.assign(witness=f"value {number}").receipt)
    assert sum("drawn only once" in answer for answer in answers) == 7
    assert trial.verify().receipt in answers


def test_one_assignment_even_where_locks_do_not_work(tmp_path, monkeypatch):
    trial = drawn_here(tmp_path)
    trial.store.joinpath(".work", trial.id).mkdir(parents=True)
    monkeypatch.setattr(Store, "lock", lambda *_: nullcontext())
    answers = race(lambda _: trial.assign().receipt)
    found = trial.verify()
    assert found.ok
    assert entries(trial) == ["registered", "assigned"]
    assert all(answer == found.receipt or "another run" in answer for answer in answers), answers


@pytest.mark.usefixtures("sealed_once", "no_pdf")
def test_one_look_and_then_either_a_stop_or_a_final_analysis(tmp_path):
    trial = online(tmp_path)
    (looked,) = set(race(lambda _: trial.look(1).receipt))
    assert entries(trial) == ["registered", "looked", "analyzed", "sealed"]

    answers = race(lambda number: (trial.stop() if number % 2 else trial.analyze()).receipt)
    assert entries(trial)[4:] in (["stopped", "sealed"], ["ingested", "analyzed", "sealed"])
    found = trial.verify(receipt=looked)
    assert found.ok
    assert answers.count(found.receipt) == 4
    assert sum(answer.startswith("InputError") for answer in answers) == 4


def test_one_key_on_first_use(tmp_path, monkeypatch):
    monkeypatch.setenv("TRIALSEAL_KEY", str(tmp_path / "config" / "key.pem"))
    store = tmp_path / "store"
    assert set(race(lambda _: public_hex(signing_key(store)))) == {public_hex(signing_key(store))}
    assert [path.name for path in (tmp_path / "config").iterdir()] == ["key.pem"]
