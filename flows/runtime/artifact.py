"""The summary of an analysis that people see in Prefect's UI."""

import hashlib
import re

from prefect.artifacts import create_markdown_artifact

from ...report.numbers import ends_text
from ...schedule.events import failed_checks
from ...schemas.answers import Analysis


def leave_artifact(analysis: Analysis) -> None:
    create_markdown_artifact(
        summary(analysis),
        key=artifact_key(analysis.experiment),
        description=f"Verdicts of {_literal(analysis.experiment)}",
    )


def artifact_key(experiment: str) -> str:
    """Keys admit fewer characters than ids, and two ids must not share one."""
    key = re.sub("[^a-z0-9]", "-", experiment.lower())
    if key != experiment:
        key += "-" + hashlib.sha256(experiment.encode()).hexdigest()[:8]
    return key


def summary(analysis: Analysis) -> str:
    lines = [
        f"# {_literal(analysis.experiment)} {_stage(analysis)}",
        "",
        f"{analysis.units:,} units.",
        "",
    ]
    if analysis.amendments:
        lines += ["**The outcomes were amended.** The report shows the earlier results too.", ""]
    if failed := failed_checks(analysis):
        lines += [f"**Health checks failed: {', '.join(failed)}.** Read the report first.", ""]
    lines += [
        f"- {_literal(result.metric)}, {_literal(result.arm)} against "
        f"{_literal(analysis.control)}: **{result.verdict}**. Interval for the difference: "
        f"{' to '.join(ends_text(result, 4))} "
        f"({result.role}, {result.method}, α = {result.alpha:.3g})."
        + ("" if result.guaranteed else " It lacks the full guarantee.")
        for result in analysis.results
    ]
    lines += ["", f"Receipt: {_literal(analysis.receipt)}"]
    return "\n".join([*lines, "", f"Report: {_literal(str(analysis.report))}"])


def _stage(analysis: Analysis) -> str:
    if analysis.stopped is not None:
        return f"was stopped on look {analysis.look}"
    return "is sealed" if analysis.look is None else f"at look {analysis.look}: interim results"


def _literal(text: str) -> str:
    """A code span. Escapes would not do: renderers turn even an escaped address into a link."""
    text = " ".join(text.splitlines())
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}"
