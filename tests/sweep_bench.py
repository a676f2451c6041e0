"""Real records under the sweep, with lists in the place of Prefect's server."""

import os
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest

import trialseal
from experiments import drawn_here
from trialseal.flows import pipeline
from trialseal.record.ledger import UNSEALED
from trialseal.record.store import Store
from trialseal.schedule.attempt import Attempt
from trialseal.schedule.notes import Notebook
from trialseal.schedule.runs import RunState
from trialseal.schedule.status import experiment_status
from trialseal.schedule.sweep import sweep_experiment
from trialseal.tasks.check_ready import check_look
from trialseal.tasks.seal import sealed_analysis

CLOSED = "closes_at = 2020-01-01T00:00:00Z"
DAY = 24 * 60
# The test's treatment converts more often, and here that is the harm.
GUARDRAIL = '[[metrics]]\nname = "converted"\nkind = "binary"\nrole = "guardrail"\nbetter = "lower"'


def ago(minutes):
    return datetime.now(UTC) - timedelta(minutes=minutes)


def dates(*looks, close=-100 * DAY):
    """The plan's lines for looks and a close that lie so many minutes ago."""
    listed = ", ".join(ago(minutes).isoformat() for minutes in looks)
    return f"closes_at = {ago(close).isoformat()}\n" + (f"looks = [{listed}]\n" if looks else "")


class Died(BaseException):
    pass


class FlowRun(pipeline.Runner):
    flow_run = "a flow run"

    def __init__(self, dies_before=None):
        self.dies_before = dies_before

    def __call__(self, step, *args, **kwargs):
        if step is self.dies_before:
            raise Died
        return step(*args, **kwargs)


class Bench:
    """One experiment, and the runs that sweeps ask for. A run's id is its key."""

    def __init__(self, folder, top=CLOSED, *, assigned=True, units=20, **options):
        self.trial = drawn_here(folder, units=units, top=top, **options)
        self.store = Store(self.trial.store)
        self.notebook = Notebook(self.store, "trial")
        self.runs, self.looks, self.given_up, self.events = {}, [], [], []
        self.accepts_events = True
        if assigned:
            self.trial.assign()
            self.trial.write_outcomes()

    def start(self, experiment, look, key):
        self.runs.setdefault(key, RunState("queued", ago(0)))
        self.looks.append(look)
        return key

    def state(self, run):
        return self.runs.get(run)

    def give_up(self, run, cause):
        self.given_up.append(run)

    def send(self, notification):
        if self.accepts_events:
            self.events.append(notification)
        return self.accepts_events

    def sent(self, kind):
        return [event.payload for event in self.events if event.kind == kind]

    @property
    def last(self):
        return list(self.runs)[-1]

    @property
    def status(self):
        return experiment_status(self.store, "trial")

    def sweep(self):
        return sweep_experiment(self.store, "trial", self).action

    def attempt(self):
        interim = self.looks[-1] is not None
        return Attempt(self.store, "trial", self.last, self.last, interim=interim)

    def _pipeline(self):
        return pipeline.analyze_experiment if self.looks[-1] is None else pipeline.look_experiment

    def complete_run(self, *, dies_before_events=False):
        attempt, record = self.attempt(), self.store.open("trial")
        with attempt.alive():
            attempt.before_sealing(record)
            # A sweep's run that completes a report goes no further.
            self.die_before(check_look if record.stage in UNSEALED else None, self._pipeline())
            if not dies_before_events:
                attempt.announce(self.store.open("trial"), self.send)
                attempt.succeeded()
        return sealed_analysis(self.store.open("trial"))

    def refuse_outcomes(self):
        """Play the last run as far as its real validation error."""
        attempt = self.attempt()
        with attempt.alive():
            with pytest.raises(trialseal.InputError) as caught:
                self._pipeline()(FlowRun(), "trial", self.store.path)
            return attempt.failed(caught.value, reading_tables=True)

    def die_before(self, step, command, **options):
        with suppress(Died):
            command(FlowRun(step), "trial", self.store.path, **options)

    def age_outcomes(self, minutes):
        os.utime(self.trial.outcomes, (time.time() - 60 * minutes,) * 2)

    def age_notes(self, minutes):
        """As if the sweeps so far had run that long ago."""
        notes, shift = self.notebook.read(), timedelta(minutes=minutes)
        unchanged = {
            name: seen.model_copy(update={"since": seen.since - shift})
            for name, seen in notes.unchanged.items()
        }
        self.notebook.update(unchanged=unchanged)
