"""The events that automations can act on. None holds a unit's id or outcome."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

from ..record import names
from ..record.ledger import IssuedReport, Record
from ..schemas.record import Stop
from ..schemas.results import Results
from .due import Due
from .notes import Notebook


@dataclass(frozen=True)
class Notification:
    """Two with one `identity` are one event, so the server drops a repeat after a crash."""

    kind: Literal["sealed", "looked", "guardrail-breached", "failed", "overdue", "damaged"]
    experiment: str
    payload: dict[str, Any]
    identity: str | None = None


Send = Callable[[Notification], bool]


def failed(experiment: str, cause: str, run: str | None) -> Notification:
    return Notification("failed", experiment, {"cause": cause, "flow_run": run})


def overdue(record: Record, due: Due, cause: str) -> Notification:
    payload = {"look": due.look, "due_since": due.since.isoformat(), "cause": cause}
    identity = f"overdue {record.registered.receipt} {due.since.isoformat()}"
    return Notification("overdue", record.plan().id, payload, identity)


def failed_checks(results: Results) -> list[str]:
    return sorted({check.check for check in results.checks if check.status == "failed"})


def announce_reports(record: Record, notebook: Notebook, send: Send) -> bool:
    """Send the events that are owed, and say whether all have left. Hold the notebook."""
    if (first := notebook.read().announce_from) is None:
        return True
    for report in record.reports:
        entry = report.sealed.entry
        if entry.number >= first and entry.flow_run:  # A seal outside Prefect is not announced.
            if not all(map(send, _of_report(record, report))):
                return False
            notebook.update(announce_from=entry.number + 1)
    notebook.update(announce_from=None)
    return True


def _of_report(record: Record, report: IssuedReport) -> Iterator[Notification]:
    from ..analysis.report_data import issued_points  # loads NumPy

    results, receipt = report.round.results(), str(report.sealed.receipt)
    name = results.experiment
    where: dict[str, Any] = {
        "look": report.round.look,
        "receipt": receipt,
        "report": str(report.sealed.folder / names.PDF),
    }
    breached = [
        result.model_dump(include={"metric", "arm", "lower", "upper"})
        for result in results.results
        if result.verdict == "breached"
    ]
    if breached and not report.stop:  # A stop repeats its look's results.
        payload = {**where, "guardrails": breached}
        yield Notification("guardrail-breached", name, payload, f"breached {receipt}")

    verdicts = [r.model_dump(include={"metric", "arm", "verdict"}) for r in results.results]
    payload = {**where, "failed_checks": failed_checks(results), "verdicts": verdicts}
    payload["points"] = [point.model_dump() for point in issued_points(record, report)]
    if not report.interim:
        payload["amendments"] = len(record.before(report.sealed).all_of("amended"))
        payload["stopped"] = report.stop.load(Stop).reason if report.stop else None
    yield Notification("looked" if report.interim else "sealed", name, payload, receipt)
