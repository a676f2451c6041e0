"""Stop a real process at each of its writes in turn, by SIGKILL or by a full disk."""

import errno
import itertools
import os
import shutil
import signal

import pytest

import trialseal
from children import exit_code, start
from disk_faults import Disk
from experiments import drawn_here, files_under, online
from trialseal.record import integrity
from trialseal.record.store import Store
from trialseal.tasks import render
from trialseal.tasks.export import export_bundle

OUTCOMES = "unit_id,y\n" + "".join(f"unit-{unit:05d},{unit % 2}\n" for unit in range(8))


def register(trial):
    trialseal.register(trial.plan, store=trial.store)


def assign(trial):
    trial.assign(out=trial.folder / "arms.csv")


def analyze(trial):
    trial.analyze()


def amend(trial):
    trial.analyze(outcomes=trial.folder / "mended.csv", amend="One row was wrong")


def export(trial):
    export_bundle(Store(trial.store), trial.id, trial.folder / "bundle.zip")


# Each command, and the number of entries once it is done.
COMMANDS = {register: 1, assign: 2, analyze: 5, amend: 8, export: 8}


def look(trial):
    trial.look(1)


def stop_early(trial):
    trial.stop()


WITH_LOOKS = {register: 1, look: 4, stop_early: 6}


def killed(disk, command, trial, after):
    def die():
        os.kill(os.getpid(), signal.SIGKILL)

    assert exit_code(start(disk.run, command, trial, die, after)) == -signal.SIGKILL


def disk_full(disk, command, trial, after):
    def refuse():
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.raises(trialseal.TrialsealError, match="No space left on device"):
        disk.run(command, trial, refuse, after)


@pytest.fixture
def trial(tmp_path, monkeypatch, sealed_once):
    """`sealed_once` loads every library, so that no child has to."""
    monkeypatch.setattr(render, "render_html", lambda *_: "<p>report</p>")
    monkeypatch.setattr(render, "render_pdf", lambda *_: b"%PDF report")
    monkeypatch.setattr(render, "font_warnings", lambda *_: [])
    monkeypatch.setenv("TRIALSEAL_KEY", str(tmp_path / "trial" / "config" / "key.pem"))
    trial = drawn_here(tmp_path / "trial", units=8, metrics='[[metrics]]\nname="y"\nkind="binary"')
    trial.outcomes.write_text(OUTCOMES)
    (trial.folder / "mended.csv").write_text(OUTCOMES.replace("0,0", "0,1"))
    return trial


def stop_at_each_write(stop, command, trial, commands=COMMANDS):
    for earlier in itertools.takewhile(lambda earlier: earlier is not command, commands):
        earlier(trial)
    disk, before = Disk(trial.folder), shutil.copytree(trial.folder, trial.folder.parent / "before")
    first, earlier_files = len(list(trial.record.glob("*"))), files_under(trial.record)
    disk.run(command, trial, None, 0)
    reached, draws = set(), set()

    for after in range(-disk.left):
        print("Stopped after write", after)
        shutil.rmtree(trial.folder)
        shutil.copytree(before, trial.folder)
        stop(disk, command, trial, after)
        reached.add(len(list(trial.record.glob("*"))))
        if trial.record.exists():
            record = Store(trial.store).open(trial.id)
            integrity.check_files(record)
            integrity.check_nothing_unlisted(record)
        kept = files_under(trial.record) | earlier_files
        for handed_out in ("arms.csv", "bundle.zip", "config/key.pem"):
            if (path := trial.folder / handed_out).exists():
                kept[path] = path.read_bytes()

        command(trial)
        assert kept.items() <= files_under(trial.folder).items()
        assert trial.verify().ok
        assert len(list(trial.record.iterdir())) == commands[command]
        assert not list(trial.store.glob(".work/*/.entry.*"))
        draws |= {path.read_bytes() for path in trial.folder.glob("arms.csv")}

    assert reached == set(range(first, commands[command] + 1))
    assert len(draws) == (assign in commands and command is not register)


@pytest.mark.parametrize("stop", [killed, disk_full])
@pytest.mark.parametrize("command", COMMANDS)
def test_the_record_stays_whole_and_the_next_run_completes_it(trial, command, stop):
    assert exit_code(start(stop_at_each_write, stop, command, trial), timeout=600) == 0


@pytest.mark.parametrize(
    ("command", "stop"), [(look, killed), (stop_early, killed), (stop_early, disk_full)]
)
def test_so_it_does_with_an_open_roster_and_its_looks(trial, command, stop):
    trial = online(trial.folder, units=16)
    assert exit_code(start(stop_at_each_write, stop, command, trial, WITH_LOOKS), timeout=600) == 0


def test_an_entry_is_on_the_disk_before_it_is_in_the_record(trial, monkeypatch):
    """A kill loses nothing that was written; only a power cut would show a missing fsync."""
    register(trial)
    synced = []

    def note(descriptor):
        synced.append((os.fstat(descriptor).st_ino, (trial.record / "0002-assigned").exists()))

    monkeypatch.setattr(os, "fsync", note)
    trial.assign()
    entry = trial.record / "0002-assigned"
    assert {(path.stat().st_ino, False) for path in (entry, *entry.iterdir())} <= set(synced)
    assert (trial.record.stat().st_ino, True) in synced
