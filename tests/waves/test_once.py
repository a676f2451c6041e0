"""Under a race or a kill, each unit is drawn exactly once."""

import os
import shutil
import signal
from contextlib import nullcontext

import pandas as pd
import pytest

from children import exit_code, race, start
from clinic import clinic
from disk_faults import Disk
from trialseal.record.store import Store


@pytest.mark.parametrize("locks", [True, False])
def test_eight_runs_with_overlapping_tables(tmp_path, monkeypatch, locks):
    (trial := clinic(tmp_path)).admit(1)
    trial.draw()
    trial.accept("departed-units")  # A run's table may be shorter than one that came before it.
    trial.admit(8)
    if not locks:
        monkeypatch.setattr(Store, "lock", lambda *_: nullcontext())

    def draw(number):
        table = pd.DataFrame(trial.rows[: number + 2])
        return trial.draw(units=table, out=tmp_path / f"{number}.csv").new_units

    answers = race(draw)
    if locks:
        assert sum(answers) == 8, answers
    assert all(isinstance(each, int) or "another run" in each for each in answers), answers
    trial.draw()
    arms = trial.arms()
    assert sorted(arms["unit_id"]) == sorted(row["id"] for row in trial.rows)
    for shown in map(pd.read_csv, tmp_path.glob("[0-9].csv")):
        assert shown.values.tolist() == arms[: len(shown)].values.tolist()
    assert trial.verify().ok


def kill_at_each_write(trial):
    def draw(trial):
        trial.draw(out=trial.folder / "arms.csv")

    def die():
        os.kill(os.getpid(), signal.SIGKILL)

    disk, before = Disk(trial.folder), shutil.copytree(trial.folder, trial.folder.parent / "before")
    disk.run(draw, trial, None, 0)
    reached = set()
    for after in range(-disk.left):
        shutil.rmtree(trial.folder)
        shutil.copytree(before, trial.folder)
        assert exit_code(start(disk.run, draw, trial, die, after)) == -signal.SIGKILL
        recorded, shown = trial.arms(), pd.read_csv(trial.folder / "arms.csv")
        reached.add((len(recorded), len(shown)))
        assert shown.values.tolist() == recorded[: len(shown)].values.tolist()
        assert trial.draw().waves == 2
        assert trial.arms()[: len(recorded)].equals(recorded)
        assert trial.verify().ok
    assert reached == {(2, 2), (32, 2), (32, 32)}


def test_a_run_that_is_killed_at_any_write(tmp_path):
    (trial := clinic(tmp_path / "trial")).admit(2)
    trial.draw(out=trial.folder / "arms.csv")
    trial.admit(30)
    assert exit_code(start(kill_at_each_write, trial), timeout=600) == 0
