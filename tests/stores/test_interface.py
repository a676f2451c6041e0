"""What every back end must do. Each rival has a Store of its own, as another machine would."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest

import trialseal
from experiments import drawn_here
from trialseal.record import names
from trialseal.record.store import Store


def race(function, count=4):
    together = threading.Barrier(count)

    def run(number):
        together.wait()
        return function(number)

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(run, range(count)))


def entry(content):
    return {"data.txt": content, names.ENTRY: content}


def test_what_is_put_can_be_got_and_listed_and_is_never_replaced(address):
    folder = Store(address).place("trial")
    file = folder / "timestamps" / "0001.tsr"
    assert (file.exists(), folder.listing()) == (False, {})
    with pytest.raises(FileNotFoundError):
        file.read()
    assert (file.put_if_absent(b"first"), file.put_if_absent(b"second")) == (True, False)
    assert (file.exists(), file.read(), str(file)) == (True, b"first", f"{address}/{file.key}")
    sizes = {key: item.size for key, item in folder.listing().items() if item.kind == "file"}
    assert sizes == {"timestamps/0001.tsr": 5}
    assert (Store(address).names(), Store(address).experiments()) == (["trial"], [])


def test_of_rival_puts_one_wins(address):
    won = race(lambda n: (Store(address).place("trial") / "file").put_if_absent(b"%d" % n))
    assert won.count(True) == 1
    assert (Store(address).place("trial") / "file").read() == b"%d" % won.index(True)


def test_of_rival_entries_one_gets_the_number_whole(address):
    backend = Store(address).backend
    assert backend.entries("trial") is None
    assert backend.add_entry("trial", "0001-registered", entry(b"plan"))
    won = race(lambda n: Store(address).backend.add_entry("trial", "0002-a", entry(b"%d" % n)))
    assert won.count(True) == 1
    assert not backend.add_entry("trial", "0002-other", entry(b"late"))
    assert backend.entries("trial") == ["0001-registered", "0002-a"]
    stored = {file: backend.get(f"trial/0002-a/{file}") for file in entry(b"")}
    for file in stored.values():
        with file:
            assert file.read() == b"%d" % won.index(True)


def test_a_note_has_its_latest_content_for_every_reader(address):
    ours, theirs = (Store(address).workspace("trial") / "note.json" for _ in range(2))
    assert ours.read_note() is None
    for number, (writer, reader) in enumerate([(ours, theirs), (theirs, ours), (theirs, ours)]):
        writer.write_note(b"%d" % number)
        assert reader.read_note() == b"%d" % number
    ours.drop_note()
    assert theirs.read_note() is None


def test_a_lease_has_one_holder_at_a_time(address):
    ours, theirs = (Store(address).workspace("trial") / "lock" for _ in range(2))
    with ours.lease(wait=False) as first, theirs.lease(wait=False) as second:
        assert (first, second, theirs.is_leased()) == (True, False, True)
    assert not theirs.is_leased()

    inside = []

    def enter(number):
        with Store(address).lock("trial"):
            inside.append(number)
            (Store(address).workspace("trial") / "note").read_note()
            inside.append(number)

    race(enter)
    assert inside[::2] == inside[1::2]


@pytest.mark.parametrize("leases", ["hold", "fail"])
def test_one_draw_and_one_seal_under_a_race(address, leases, tmp_path, monkeypatch, no_report):
    trial = drawn_here(tmp_path, units=20, store=address)
    if leases == "fail":
        monkeypatch.setattr(
            type(Store(address).backend), "lease", lambda *_, wait: nullcontext(True)
        )
        # A folder's recovery would clear a living rival's files, which fails that run safely.
        monkeypatch.setattr("trialseal.record.backends.folder.Folder.recover", lambda *_: None)
    (assigned,) = set(race(lambda n: trial.assign(out=tmp_path / f"{n}.csv").receipt))
    assert len({(tmp_path / f"{n}.csv").read_bytes() for n in range(4)}) == 1
    trial.write_outcomes()
    (sealed,) = set(race(lambda _: trial.analyze().receipt))
    assert sealed.split(":")[2] == "5"
    assert trial.verify(receipt=[assigned, sealed]).ok


def test_a_second_draw_is_noticed_though_the_index_was_lost(address, tmp_path, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("trialseal.record.index.Index.add", lambda *_: None)
        drawn_here(tmp_path / "a", id="a", units=20, store=address).assign()
    drawn_here(tmp_path / "b", id="b", units=22, store=address).assign()
    trialseal.register(
        drawn_here(tmp_path / "c", id="c", units=20, store=address).plan, store=address
    )
    assert Store(address).open("c").registration().earlier_draws == 1
    assert len(Store(address).index("rosters").listing()) == 3


def test_entries_past_9999_come_in_order():
    listed = ["10000-a", "9999-a", "1000-a", "01001-a", "timestamps"]
    assert names.in_ledger_order(listed) == ["1000-a", "9999-a", "10000-a"]
