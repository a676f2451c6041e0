"""The sweep's decision for one experiment: start a run, or say why not."""

import secrets
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from ..record.ledger import Record
from ..record.store import Store
from ..schemas.errors import RecordError, TrialsealError, plain_os_errors
from ..schemas.schedule import Claim, Failure, SweepNotes
from ..schemas.times import clock
from . import events
from .arrival import check_arrival
from .due import Due, due_analysis
from .notes import Notebook
from .overdue import report_if_overdue
from .runs import KEY_PREFIX, LAUNCH_PATIENCE, Runs
from .waves import due_wave

_NO_ROWS = "The data have not arrived: a table has no rows."
_IMMEDIATE_RETRIES = 2
_LONGEST_PAUSE_MINUTES = 60

Action = Literal["started", "running", "waiting", "failed", "damaged", "not due"]


@dataclass(frozen=True)
class Decision:
    """What the sweep did, and why. `reason` holds no unit-level data."""

    action: Action
    reason: str = ""


@plain_os_errors()
def sweep_experiment(store: Store, experiment: str, runs: Runs) -> Decision:
    notebook = Notebook(store, experiment)
    try:
        record, notes = store.open(experiment), notebook.read()
        if key := due_wave(store, record):
            runs.start_wave(experiment, key)
        if not (due_analysis(record) or notes.has_loose_ends):
            return Decision("not due")
        return _decide_and_warn(store, record, notebook, runs)
    except RecordError as error:
        with notebook.held(wait=False) as ours:
            if ours and not notebook.read().damage_reported:
                event = events.Notification("damaged", experiment, {"cause": str(error)})
                notebook.update(damage_reported=runs.send(event))
        return Decision("damaged", str(error))


def _decide_and_warn(store: Store, record: Record, notebook: Notebook, runs: Runs) -> Decision:
    """Whatever holds an analysis up, a fault of the sweep included, it is reported once overdue."""
    decision = Decision("running", "Another run is at work on it.")
    try:
        with notebook.held(wait=False) as ours:
            if ours and not notebook.in_use():
                record = store.open(record.folder.name)  # A run may just have ended.
                decision = _decide(store, record, notebook, runs)
                notebook.update(damage_reported=False)
    except Exception as error:
        cause = error._without_unit_data if isinstance(error, TrialsealError) else "See its log."
        report_if_overdue(store, record, f"The sweep failed. {cause}", runs.send, under_way=False)
        raise
    under_way = decision.action in ("started", "running")
    report_if_overdue(store, record, decision.reason, runs.send, under_way=under_way)
    return decision


def _decide(store: Store, record: Record, notebook: Notebook, runs: Runs) -> Decision:
    experiment, due = record.folder.name, due_analysis(record)
    events.announce_reports(record, notebook, runs.send)
    notes = notebook.read()
    if claim := notes.claim:
        # The sweep that made this claim died before it had noted the run.
        if claim.run is None and not claim.started and due and due.look == claim.look:
            return _start(experiment, claim, notebook, runs)
        if _is_on_its_way(claim, runs):
            return Decision("running", f"Run {claim.run} is waiting for a worker to begin it.")
        notes = _write_off(record, notes, claim, due, runs)
        notebook.write(notes)

    if due is None:
        notebook.write(notes.afresh())  # An old failure may quote rows.
        return Decision("not due")
    if due.undrawn:
        return Decision("not due", "It has no assignment. Run `trialseal assign`.")

    data = None
    if not due.unsealed:
        arrival = check_arrival(store, record.plan(), due.look, notes.unchanged)
        data = arrival.data
        refused = data is not None and data == notes.refused
        wait = _NO_ROWS if refused and notes.failure is None else arrival.wait
        notebook.update(unchanged=arrival.unchanged, waiting=wait)
        if wait:
            return Decision("waiting", wait)
        if refused:
            return Decision("failed", "Its data were refused, and have not changed since.")
    if notes.retry_at and datetime.now(UTC) < notes.retry_at:
        return Decision("failed", f"It keeps failing; the next try is at {clock(notes.retry_at)}.")

    key = f"{KEY_PREFIX}{experiment}:{secrets.token_hex(8)}"
    claim = Claim(key=key, data=data, look=due.look, time=datetime.now(UTC))
    return _start(experiment, claim, notebook, runs)


def _start(experiment: str, claim: Claim, notebook: Notebook, runs: Runs) -> Decision:
    # The claim comes first, so that whoever follows a crash here asks with the same key.
    notebook.update(claim=claim, refused=None)
    run = runs.start(experiment, claim.look, claim.key)
    notebook.update(claim=claim.model_copy(update={"run": run}))
    return Decision("started", f"Its run is {run}.")


def _is_on_its_way(claim: Claim, runs: Runs) -> bool:
    """Whether the run has yet to begin. One that has begun is dead, as its lock is free."""
    if claim.started or claim.run is None or (state := runs.state(claim.run)) is None:
        return False
    launching = state.phase == "taken" and datetime.now(UTC) - state.since < LAUNCH_PATIENCE
    return state.phase == "queued" or launching


def _write_off(
    record: Record, notes: SweepNotes, claim: Claim, due: Due | None, runs: Runs
) -> SweepNotes:
    state = runs.state(claim.run) if claim.run else None
    if claim.run is None or state is None or state.phase == "cancelled":
        return notes.model_copy(update={"claim": None})
    cause = "The run crashed or was killed before it could finish."
    runs.give_up(claim.run, cause)
    if due:
        runs.send(events.failed(record.folder.name, cause, claim.run))
    return after_failure(notes, failure_of(record, cause, claim.run))


def failure_of(record: Record, cause: str, run: str | None) -> Failure:
    return Failure(cause=cause, time=datetime.now(UTC), entries=len(record.entries), run=run)


def after_failure(notes: SweepNotes, failure: Failure) -> SweepNotes:
    """After a failure that was not the data's fault: try again, ever less often."""
    count, retry_at = notes.failures_in_a_row + 1, None
    if count > _IMMEDIATE_RETRIES:
        minutes = min(2 ** (count - _IMMEDIATE_RETRIES), _LONGEST_PAUSE_MINUTES)
        retry_at = failure.time + timedelta(minutes=minutes)
    return notes.afresh(
        failure=failure, failures_in_a_row=count, retry_at=retry_at, unchanged=notes.unchanged
    )
