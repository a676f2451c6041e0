"""The sweep's decision for one experiment: start a run, or say why not."""

import secrets
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal, Protocol

from ..record.ledger import Record
from ..record.store import Store
from ..schemas.errors import RecordError, plain_os_errors
from ..schemas.schedule import Claim, Failure, Notes
from .arrival import look_for_outcomes
from .due import clock, has_outcomes, is_due
from .notes import Notebook

KEY_PREFIX = "trialseal-sweep:"
# A worker that dies while it launches a run leaves no other sign than this much silence.
LAUNCH_PATIENCE = timedelta(minutes=5)
_NO_ROWS = "The outcomes have not arrived: their table has no rows."
_PROMPT_RETRIES = 2
_LONGEST_PAUSE_MINUTES = 60

Action = Literal["started", "running", "waiting", "failed", "damaged", "not due"]


@dataclass(frozen=True)
class RunState:
    """`queued` runs wait for a worker, and `taken` ones have had one `since` then."""

    phase: Literal["queued", "taken", "cancelled", "ended"]
    since: datetime


class Runs(Protocol):
    """What the sweep needs of Prefect."""

    def start(self, experiment: str, key: str) -> str:
        """Return the run's id at once. The same key gives the same run."""

    def state(self, run: str) -> RunState | None:
        """None where the server knows no such run."""

    def give_up(self, run: str, cause: str) -> None:
        """Mark the run as crashed, unless it has ended."""

    def report(self, experiment: str, run: str, cause: str) -> None:
        """Send the failed event that the run could not send."""


@dataclass(frozen=True)
class Decision:
    """`reason` holds no unit-level data."""

    action: Action
    reason: str = ""


@plain_os_errors()
def sweep_experiment(store: Store, experiment: str, runs: Runs) -> Decision:
    notebook = Notebook(store, experiment)
    try:
        notes = notebook.read()
        if not (is_due(store.open(experiment)) or notes.claim or notes.failure):
            return Decision("not due")
        with notebook.held(wait=False) as ours:
            if not ours or notebook.in_use():
                return Decision("running", "Another run is at work on it.")
            return _decide(store, store.open(experiment), notebook, runs)
    except RecordError as error:
        return Decision("damaged", str(error))


def _decide(store: Store, record: Record, notebook: Notebook, runs: Runs) -> Decision:
    experiment, notes = record.folder.name, notebook.read()
    if claim := notes.claim:
        if claim.run is None and not claim.started:  # The sweep that made the claim died.
            return _start(experiment, claim, notebook, runs)
        if _is_on_its_way(claim, runs):
            return Decision("running", f"Run {claim.run} has yet to begin.")
        notes = _write_off(record, notes, claim, runs)
        notebook.write(notes)

    # A run that died between its seal and its event is replaced too, to send the event.
    unannounced = (
        claim and record.head.entry.flow_run and notes.announced != str(record.head.receipt)
    )
    if not is_due(record) and not unannounced:
        notebook.write(Notes(announced=notes.announced))  # An old failure may quote rows.
        return Decision("not due")

    data = None
    if not has_outcomes(record):
        arrival = look_for_outcomes(store, record.plan(), notes.sighting)
        notebook.update(sighting=arrival.sighting)
        if arrival.wait:
            notebook.update(waiting=arrival.wait)
            return Decision("waiting", arrival.wait)
        data = arrival.data
        if data == notes.refused and notes.failure is None:
            notebook.update(waiting=_NO_ROWS)
            return Decision("waiting", _NO_ROWS)
        notebook.update(waiting=None)
        if data == notes.refused:
            return Decision("failed", "Its outcomes were refused, and have not changed since.")
    if is_due(record) and notes.retry_at and datetime.now(UTC) < notes.retry_at:
        return Decision("failed", f"It keeps failing; the next try is at {clock(notes.retry_at)}.")

    key = f"{KEY_PREFIX}{experiment}:{secrets.token_hex(8)}"
    return _start(experiment, Claim(key=key, data=data, time=datetime.now(UTC)), notebook, runs)


def _start(experiment: str, claim: Claim, notebook: Notebook, runs: Runs) -> Decision:
    # The claim comes first, so that whoever follows a crash here asks with the same key.
    notebook.update(claim=claim, refused=None)
    run = runs.start(experiment, claim.key)
    notebook.update(claim=claim.model_copy(update={"run": run}))
    return Decision("started", f"Run {run}.")


def _is_on_its_way(claim: Claim, runs: Runs) -> bool:
    """Nobody holds the run's lock, so one that has started is dead, whatever Prefect believes."""
    if claim.started or claim.run is None or (state := runs.state(claim.run)) is None:
        return False
    launching = state.phase == "taken" and datetime.now(UTC) - state.since < LAUNCH_PATIENCE
    return state.phase == "queued" or launching


def _write_off(record: Record, notes: Notes, claim: Claim, runs: Runs) -> Notes:
    state = runs.state(claim.run) if claim.run else None
    if claim.run is None or state is None or state.phase == "cancelled":
        return notes.model_copy(update={"claim": None})
    cause = "The run crashed or was killed before it could finish."
    runs.give_up(claim.run, cause)
    if record.state != "sealed":
        runs.report(record.folder.name, claim.run, cause)
    return with_strike(notes, failure_of(record, cause, claim.run))


def failure_of(record: Record, cause: str, run: str | None) -> Failure:
    return Failure(cause=cause, time=datetime.now(UTC), entries=len(record.entries), run=run)


def with_strike(notes: Notes, failure: Failure) -> Notes:
    """After a failure that was not the data's fault: try again, ever less often."""
    strikes, retry_at = notes.strikes + 1, None
    if strikes > _PROMPT_RETRIES:
        minutes = min(2 ** (strikes - _PROMPT_RETRIES), _LONGEST_PAUSE_MINUTES)
        retry_at = failure.time + timedelta(minutes=minutes)
    return Notes(
        failure=failure,
        strikes=strikes,
        retry_at=retry_at,
        sighting=notes.sighting,
        announced=notes.announced,
    )
