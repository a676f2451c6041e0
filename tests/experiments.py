"""Small experiments on disk, and the command, for tests to share."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import trialseal

ROOT = Path(__file__).parents[1]
PUBLIC_DATA = ROOT.parent / "shared" / "data"
needs_public_data = pytest.mark.skipif(
    not PUBLIC_DATA.is_dir(), reason="the public experiments are not beside the checkout"
)

METRICS = """
[[metrics]]
name = "converted"
kind = "binary"

[[metrics]]
name = "spend"
bounds = [0, 100]
"""


@dataclass
class Trial:
    id: str
    folder: Path
    store: Path

    @property
    def plan(self):
        return self.folder / "plan.toml"

    @property
    def outcomes(self):
        return self.folder / "outcomes.csv"

    @property
    def record(self):
        return self.store / self.id

    def assign(self, **options):
        return trialseal.assign(self.plan, store=self.store, **options)

    def analyze(self, **options):
        return trialseal.analyze(self.plan, store=self.store, **options)

    def look(self, number, **options):
        with clock_at(LOOKS[number - 1]):
            return trialseal.look(self.plan, store=self.store, **options)

    def stop(self, reason="Harm was seen"):
        return trialseal.stop(self.id, reason=reason, store=self.store)

    def verify(self, **options):
        return trialseal.verify(self.id, store=self.store, **options)

    def edit_plan(self, old, new):
        text = self.plan.read_text(encoding="utf-8")
        assert old in text
        self.plan.write_text(text.replace(old, new), encoding="utf-8")

    def write_outcomes(self, seed=0):
        """Every arm but control converts more often. Returns the table, with the arms."""
        table = trialseal.read_assignment(self.id, store=self.store)
        random = np.random.default_rng(seed)
        chance = np.where(table["arm"] == "control", 0.2, 0.6)
        table["converted"] = (random.random(len(table)) < chance).astype(int)
        table["spend"] = (table["converted"] * random.uniform(1, 100, len(table))).round(2)
        table.drop(columns="arm").to_csv(self.outcomes, index=False)
        return table

    def seal(self):
        self.assign()
        self.write_outcomes()
        return self.analyze()


def drawn_here(
    folder,
    *,
    id="trial",
    units=200,
    arms="control = 1, treatment = 1",
    top="",
    design="",
    metrics=METRICS,
    store=None,
):
    """A plan and its units, not yet registered."""
    folder.mkdir(parents=True, exist_ok=True)
    ids = [f"unit-{number:05d}" for number in range(units)]
    pd.DataFrame({"unit_id": ids}).to_csv(folder / "units.csv", index=False)
    (folder / "plan.toml").write_text(
        f'id = "{id}"\n{top}\n[units]\nsource = "units.csv"\nid = "unit_id"\n'
        f'[design]\narms = {{ {arms} }}\n{design}\n[outcomes]\nsource = "outcomes.csv"\n{metrics}',
        encoding="utf-8",
    )
    return Trial(id, folder, store or folder / "store")


def made_elsewhere(folder, outcomes_by_arm, *, metric, id="trial", top="", units="", design=""):
    """One table with the columns `arm` and `y`, and a plan whose one metric is `y`."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = [(arm, y) for arm, values in outcomes_by_arm.items() for y in values]
    pd.DataFrame(rows, columns=["arm", "y"]).to_csv(folder / "units.csv", index=False)
    (folder / "plan.toml").write_text(
        f'id = "{id}"\n{top}\n[units]\nsource = "units.csv"\narm = "arm"\n{units}\n'
        f'[design]\n{design}\n[[metrics]]\nname = "y"\n{metric}\n',
        encoding="utf-8",
    )
    return Trial(id, folder, folder / "store")


LOOKS = [datetime(2020, 1, day, tzinfo=UTC) for day in (8, 15)]
CLOSE = datetime(2020, 1, 22, tzinfo=UTC)


def online(folder, *, units=280, roster="open", top="", metrics=""):
    """An exposure log and an event log over four weeks, with two looks and a close after three.

    A quarter of the units enters each week. Nine in ten of the treated buy an hour after entry,
    and one in ten of the controls.
    """
    folder.mkdir(parents=True, exist_ok=True)
    number = np.arange(units)
    entered = pd.Timestamp("2020-01-01T00:10Z") + pd.to_timedelta(number * 28 // units, unit="D")
    arms = np.where(number % 2, "treatment", "control")
    log = pd.DataFrame({"id": [f"user-{n:05d}" for n in number], "arm": arms, "at": entered})
    log.to_csv(folder / "units.csv", index=False)
    buyers = log[(number // 2 % 10 == 0) == (arms == "control")]
    events = buyers.assign(at=buyers["at"] + pd.Timedelta(hours=1), event="purchase")
    events.drop(columns="arm").to_csv(folder / "outcomes.csv", index=False)
    (folder / "plan.toml").write_text(
        f'id = "trial"\ncloses_at = {CLOSE.isoformat()}\n{top}\n'
        f"looks = [{', '.join(date.isoformat() for date in LOOKS)}]\n"
        f'[units]\nsource = "units.csv"\nid = "id"\narm = "arm"\ntime = "at"\nroster = "{roster}"\n'
        '[design]\nmethod = "bernoulli"\narms = { control = 1, treatment = 1 }\n'
        '[outcomes]\nsource = "outcomes.csv"\ntime = "at"\n'
        '[[metrics]]\nname = "bought"\nkind = "binary"\ncombine = "any"\n'
        f'where = {{ event = "purchase" }}\n{metrics}',
        encoding="utf-8",
    )
    return Trial("trial", folder, folder / "store")


@contextmanager
def clock_at(moment):
    """What is due is judged at this moment. Entries still carry the true time."""
    with mock.patch("trialseal.tasks.check_ready.datetime", wraps=datetime) as clock:
        clock.now.return_value = moment
        yield


def command(*words, cwd=None, **environment):
    """The real command, in a process of its own."""
    return subprocess.run(
        [sys.executable, "-m", "trialseal", *map(str, words)],
        cwd=cwd,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        timeout=300,
    )


def command_json(*words, **options):
    done = command(*words, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def files_under(folder):
    return {path: path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()}
