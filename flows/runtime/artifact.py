"""The summary of an analysis that people see in Prefect's UI."""

import hashlib
import re

from prefect.artifacts import create_markdown_artifact

from ...schedule.events import failed_checks
from ...schemas.answers import Analysis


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
    lines = [f"# {_literal(found.experiment)} {_stage(found)}", "", f"{found.units:,} units.", ""]
    if found.amendments:
        lines += ["**The outcomes were amended.** The report shows the earlier results too.", ""]
    if failed := failed_checks(found):
        lines += [f"**Health checks failed: {', '.join(failed)}.** Read the report first.", ""]
    lines += [
        f"- {_literal(result.metric)}, {_literal(result.arm)} against {_literal(found.control)}: "
        f"**{result.verdict}**. Interval for the difference: {result.lower:.4g} to "
        f"{result.upper:.4g} ({result.role}, {result.method}, α = {result.alpha:.3g})."
        for result in found.results
    ]
    lines += ["", f"Receipt: {_literal(found.receipt)}"]
    return "\n".join([*lines, "", f"Report: {_literal(str(found.report))}"])


def _stage(found: Analysis) -> str:
    if found.stopped is not None:
        return f"was stopped on look {found.look}"
    return "is sealed" if found.look is None else f"at look {found.look}: interim results"


def _literal(text: str) -> str:
    """A code span. Escapes would not do: renderers turn even an escaped address into a link."""
    text = " ".join(text.splitlines())
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}"
