"""What people and automations see of an analysis in Prefect: an artifact, and events."""

import hashlib
import re
import threading
from typing import Any
from uuid import NAMESPACE_URL, uuid5

from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event
from prefect.events.worker import EventsWorker

from ...schemas.answers import Analysis

SEALED = "trialseal.experiment.sealed"
FAILED = "trialseal.experiment.failed"


def leave_artifact(found: Analysis) -> None:
    create_markdown_artifact(
        summary(found),
        key=artifact_key(found.experiment),
        description=f"Verdicts of {_literal(found.experiment)}",
    )


def artifact_key(experiment: str) -> str:
    """Keys admit fewer characters than ids, and two ids must not share one."""
    key = re.sub("[^a-z0-9]", "-", experiment.lower())
    if key != experiment:
        key += "-" + hashlib.sha256(experiment.encode()).hexdigest()[:8]
    return key


def summary(found: Analysis) -> str:
    lines = [f"# {_literal(found.experiment)} is sealed", "", f"{found.units:,} units.", ""]
    if found.amendments:
        lines += ["**The outcomes were amended.** The report shows the earlier results too.", ""]
    if failed := _failed_checks(found):
        lines += [f"**Health checks failed: {', '.join(failed)}.** Read the report first.", ""]
    lines += [
        f"- {_literal(result.metric)}, {_literal(result.arm)} against {_literal(found.control)}: "
        f"**{result.verdict}**. Interval for the difference: {result.lower:.4g} to "
        f"{result.upper:.4g} ({result.role}, {result.method}, α = {result.alpha:.3g})."
        for result in found.results
    ]
    lines += ["", f"Receipt: {_literal(found.receipt)}"]
    return "\n".join([*lines, "", f"Report: {_literal(str(found.report))}"])


def _literal(text: str) -> str:
    """A code span. Escapes would not do: renderers turn even an escaped address into a link."""
    text = " ".join(text.splitlines())
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}"


def _failed_checks(found: Analysis) -> list[str]:
    return sorted({check.check for check in found.checks if check.status == "failed"})


def emit_sealed(found: Analysis) -> None:
    verdicts = [{"metric": r.metric, "arm": r.arm, "verdict": r.verdict} for r in found.results]
    payload = {
        "receipt": found.receipt,
        "report": str(found.report),
        "amendments": found.amendments,
        "failed_checks": _failed_checks(found),
        "verdicts": verdicts,
    }
    # The id comes from the receipt, so the server drops the event if a crash makes us repeat it.
    _emit(SEALED, found.experiment, payload, id=uuid5(NAMESPACE_URL, found.receipt))


def emit_failed(experiment: str, cause: str, run: str | None) -> None:
    _emit(FAILED, experiment, {"cause": cause, "flow_run": run})


def _emit(event: str, experiment: str, payload: dict[str, Any], **options: Any) -> None:
    resource = {
        "prefect.resource.id": f"trialseal.experiment.{experiment}",
        "prefect.resource.name": experiment,
    }
    emit_event(event, resource, payload={"experiment": experiment, **payload}, **options)
    # It should have left before the caller notes it as sent. Prefect's wait has no time limit.
    sending = threading.Thread(target=EventsWorker.instance().wait_until_empty, daemon=True)
    sending.start()
    sending.join(30)
