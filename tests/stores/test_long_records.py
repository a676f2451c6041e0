"""A record with a long run of waves opens from its ends, and is checked as it is read."""

import shutil

import pytest

import trialseal
from clinic import clinic
from forgery import entry_of, sign
from trialseal.record.store import Store
from trialseal.schemas.errors import RecordError

WAVES = 18


@pytest.fixture(scope="module")
def enrolled(tmp_path_factory):
    """Read it, but change only a copy."""
    trial = clinic(tmp_path_factory.mktemp("long"))
    for number in range(WAVES):
        trial.admit(1)
        trial.draw()
        if number == 1:
            shutil.copytree(trial.folder, trial.folder.with_name(f"{trial.folder.name}-early"))
    return trial


@pytest.fixture
def store(enrolled, tmp_path):
    return shutil.copytree(enrolled.store, tmp_path / "store")


def test_a_wave_that_was_signed_again_is_refused_once_the_waves_are_read(store):
    wave = store / "trial" / "0005-enrolled"
    sign(wave, {**entry_of(wave), "actor": "someone else"})
    record = Store(store).open("trial")
    assert [stored.number for stored in record.entries if stored.is_read] == [1, WAVES + 1]
    for _ in range(2):
        with pytest.raises(RecordError, match=r"0006-enrolled.*does not follow"):
            [stored.entry for stored in record.entries]


def test_a_wave_that_was_removed_is_missed_at_once(store):
    shutil.rmtree(store / "trial" / "0005-enrolled")
    with pytest.raises(RecordError, match="entry 6, but stands in place 5"):
        Store(store).open("trial")


def test_a_wave_costs_the_same_requests_early_and_late(enrolled, bucket, tmp_path):
    def requests_for_a_wave(name, folder, units):
        trial = clinic(tmp_path / name)
        trial.store = f"{bucket.url}/{name}"
        bucket.upload(folder / "store" / "trial", f"{name}/trial")
        trial.admit(units)
        for _ in range(2):  # The first after a copy has no claim or note to start from.
            trial.admit(1)
            bucket.requests.clear()
            assert trial.draw().new_units == 1
        return len(bucket.requests)

    early = enrolled.folder.with_name(f"{enrolled.folder.name}-early")
    assert requests_for_a_wave("a", early, 2) == requests_for_a_wave("b", enrolled.folder, WAVES)

    bucket.requests.clear()
    assert trialseal.verify("trial", store=f"{bucket.url}/b").ok
    fetched = [request.key for request in bucket.requests if request.method == "GET"]
    assert sorted(key for key in fetched if key.startswith("b/trial/")) == bucket.keys("b/trial/")
