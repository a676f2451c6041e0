"""Where each experiment stands. This reads ledgers and small documents, and no table."""

from ..record import names
from ..record.ledger import Record
from ..record.store import Store
from ..schemas.errors import RecordError
from ..schemas.record import Roster
from ..schemas.schedule import Failure, Notes
from ..schemas.status import Event, ExperimentStatus, Finding, State
from .due import clock, evident_wait, has_outcomes, is_due, outcomes_table
from .notes import Notebook


def experiment_status(store: Store, experiment: str) -> ExperimentStatus:
    try:
        return _read_status(store, experiment)
    except RecordError as error:
        return ExperimentStatus(experiment=experiment, state="damaged", detail=str(error))


def _read_status(store: Store, experiment: str) -> ExperimentStatus:
    record = store.open(experiment)
    plan = record.plan()
    state: State
    report, findings = None, []
    if record.stage in ("sealed", "stopped"):
        issued = record.reports[-1]
        state, report = "sealed", issued.sealed.folder / names.PDF
        results = issued.round.results().results
        findings = [Finding(metric=r.metric, arm=r.arm, verdict=r.verdict) for r in results]
        amended = " after an amendment" if record.all_of("amended") else ""
        detail = f"Sealed{amended} on {issued.sealed.entry.time:%Y-%m-%d}."
    elif is_due(record):
        state, detail = _while_due(store, record)
    elif record.stage == "unassigned":
        state = "registered"
        detail = "Waiting for the witness's value." if plan.design.witness else "Not yet assigned."
    elif plan.closes_at is None:
        state, detail = "open", "The plan has no closes_at, so no schedule will analyze it."
    else:
        state, detail = "open", f"Closes on {plan.closes_at:%Y-%m-%d at %H:%M} UTC."
    return ExperimentStatus(
        experiment=experiment,
        state=state,
        detail=detail,
        title=plan.title,
        units=record.roster_entry.load(Roster).units if record.roster_entry else None,
        closes_at=plan.closes_at,
        record=record.folder,
        report=report,
        receipt=str(record.head.receipt),
        verdicts=tuple(findings),
        history=tuple(
            Event(
                number=stored.entry.number,
                kind=stored.entry.kind,
                time=stored.entry.time,
                actor=stored.entry.actor,
                flow_run=stored.entry.flow_run,
                receipt=str(stored.receipt),
            )
            for stored in record.entries
        ),
    )


def _while_due(store: Store, record: Record) -> tuple[State, str]:
    plan = record.plan()
    notes = Notebook(store, plan.id).read()
    if claim := notes.claim:
        doing = "begun" if claim.started else "not begun"
        return "analyzing", f"A sweep asked for a run at {clock(claim.time)}, which has {doing}."
    if not has_outcomes(record) and (
        wait := evident_wait(plan, outcomes_table(store, plan)) or notes.waiting
    ):
        return "waiting", wait
    if notes.failure and notes.failure.entries == len(record.entries):
        return "failed", _failure_text(notes, notes.failure)
    if has_outcomes(record):
        return "unsealed", "The outcomes are in; `trialseal analyze` completes the record."
    return "closed", "Not yet analyzed."


def _failure_text(notes: Notes, failure: Failure) -> str:
    if notes.refused:
        then = "A sweep tries again once the outcomes have changed."
    elif notes.retry_at:
        then = f"The first sweep after {clock(notes.retry_at)} tries again."
    else:
        then = "The next sweep tries again."
    # A list of experiments shows one line, and a table's first line only counts its problems.
    cause = failure.cause.replace(": 1 problem\n- ", ": ", 1)
    return f"{cause}\nRun {failure.run} failed at {clock(failure.time)}. {then}"
