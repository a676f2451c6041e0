"""Where each experiment stands. This reads ledgers and small documents, and no table."""

from collections.abc import Iterator
from datetime import datetime

from ..record import names
from ..record.ledger import ENDED, FINISHED, IssuedReport, Record
from ..record.store import Store
from ..schemas.attestations import Approval
from ..schemas.errors import RecordError
from ..schemas.record import Stop
from ..schemas.schedule import Failure, SweepNotes
from ..schemas.status import ApprovalStatus, Event, ExperimentStatus, Finding, LookStatus, State
from ..schemas.times import clock
from .due import Due, due_analysis
from .inputs import absence, grace_wait, inputs_of
from .notes import Notebook


def experiment_status(store: Store, experiment: str) -> ExperimentStatus:
    try:
        return _read_status(store, store.open(experiment))
    except RecordError as error:
        return ExperimentStatus(experiment=experiment, state="damaged", detail=str(error))


def _read_status(store: Store, record: Record) -> ExperimentStatus:
    plan, due = record.plan(), due_analysis(record)
    final = record.reports[-1] if record.stage in FINISHED else None
    stop = record.latest("stopped")
    state, detail = _state(store, record, final, due)
    return ExperimentStatus(
        experiment=record.folder.name,
        state=state,
        detail=detail,
        overdue=bool(due and due.overdue),
        due_since=due.since if due else None,
        stopped=stop.load(Stop).reason if stop else None,
        amendments=len(record.all_of("amended")),
        title=plan.title,
        owner=plan.owner,
        units=record.unit_count(),
        closes_at=plan.closes_at,
        record=record.folder.address,
        report=(final.sealed.folder / names.PDF).address if final else None,
        receipt=str(record.head.receipt),
        verdicts=_verdicts(final),
        looks=tuple(_looks(record, due)),
        approvals=tuple(_approvals(record)),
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


def _verdicts(report: IssuedReport | None) -> tuple[Finding, ...]:
    results = report.round.results().results if report else ()
    return tuple(Finding(metric=r.metric, arm=r.arm, verdict=r.verdict) for r in results)


def _looks(record: Record, due: Due | None) -> Iterator[LookStatus]:
    sealed = {report.round.look: report for report in record.reports if report.interim}
    over = record.stage in ENDED or bool(due and due.look is None)
    latest = max(record.last_look, (due and due.look) or 0)
    for look, date in enumerate(record.plan().looks, 1):
        if report := sealed.get(look):
            pdf, verdicts = (report.sealed.folder / names.PDF).address, _verdicts(report)
            yield LookStatus(look=look, date=date, state="sealed", report=pdf, verdicts=verdicts)
        elif due and due.look == look:
            yield LookStatus(look=look, date=date, state="due")
        else:
            yield LookStatus(
                look=look, date=date, state="skipped" if over or look < latest else "planned"
            )


def _approvals(record: Record) -> Iterator[ApprovalStatus]:
    for report in record.reports:
        for stored in report.approvals:
            yield ApprovalStatus(
                time=stored.entry.time,
                signers=tuple(signer.name for signer in stored.load(Approval).signers),
                report=report.sealed.entry.number,
                current=report is record.reports[-1],
            )


def _state(
    store: Store, record: Record, final: IssuedReport | None, due: Due | None
) -> tuple[State, str]:
    plan = record.plan()
    if final:
        day = f"{final.sealed.entry.time:%Y-%m-%d}"
        if final.stop:
            return "sealed", f"Stopped on {day}. Look {record.last_look} is its final result."
        amended = " after an amendment" if record.latest("amended") else ""
        return "sealed", f"Sealed{amended} on {day}."
    if due and not due.undrawn:
        return _while_due(store, record, due)
    if record.stage == "unassigned":
        witness = plan.design.witness
        return "registered", "Waiting for the witness's value." if witness else "Not yet assigned."
    if plan.closes_at is None:
        return "open", "The plan has no closes_at, so no schedule will analyze it."
    closes = f"Closes on {_minute(plan.closes_at)}."
    if (look := record.last_look + 1) <= len(plan.looks):
        return "open", f"{closes} Look {look} is on {_minute(plan.looks[look - 1])}."
    return "open", closes


def _minute(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d at %H:%M} UTC"


def _while_due(store: Store, record: Record, due: Due) -> tuple[State, str]:
    plan = record.plan()
    notes = Notebook(store, plan.id).read()
    which = "" if due.look is None else f"Look {due.look}: "
    if claim := notes.claim:
        doing = "is running" if claim.started else "has not begun yet"
        return "analyzing", f"{which}A sweep asked for a run at {clock(claim.time)}. It {doing}."
    if not due.unsealed and (
        wait := absence(inputs_of(store, plan)) or notes.waiting or grace_wait(plan, due.look)
    ):
        return "waiting", which + wait
    if notes.failure and notes.failure.entries == len(record.entries):
        return "failed", which + _failure_text(notes, notes.failure)
    command = "`trialseal analyze`" if due.look is None else "`trialseal look`"
    if due.unsealed:
        return "unsealed", f"{which}The report is not sealed yet. A sweep or {command} seals it."
    if due.look is None:
        return "closed", "Not yet analyzed."
    return "open", f"Look {due.look} is due. A sweep or {command} runs it."


def _failure_text(notes: SweepNotes, failure: Failure) -> str:
    if notes.refused:
        then = "A sweep tries again once the data have changed."
    elif notes.retry_at:
        then = f"The first sweep after {clock(notes.retry_at)} tries again."
    else:
        then = "The next sweep tries again."
    # A list of experiments shows one line, and a table's first line only counts its problems.
    cause = failure.cause.replace(": 1 problem\n- ", ": ", 1)
    return f"{cause}\nRun {failure.run} failed at {clock(failure.time)}. {then}"
