"""The commands that take an experiment from its plan to its report."""

import os
import shlex
from argparse import Namespace
from typing import TYPE_CHECKING, Any

from .terminal import Reply

if TYPE_CHECKING:
    from ..schemas.answers import Analysis, Assigned

PROVENANCE = {
    "witnessed": "drawn here, with a witness",
    "self-drawn": "drawn here, with no witness",
    "chosen": "drawn here, from a seed that the experimenter chose",
    "elsewhere-before-outcomes": "made elsewhere, registered before the outcomes",
    "elsewhere-after-outcomes": "made elsewhere, registered after the outcomes",
    "elsewhere-open-roster": "made elsewhere, under a plan that was registered before the close",
}
_CHECK_IT = (
    "It is a guess, and the first run freezes it, so open it now.\n"
    "Check the id and arm columns and the control arm. For each metric, say which way is better,\n"
    "what is possible (bounds), and what a missing outcome counts as."
)
_KEEP_IT = "Send the receipt to the plan's witness, or else to someone outside your team."


def _run(verb: str, args: Namespace, **options: str | None) -> Any:
    """`assign`, `analyze` or `look`, as a Prefect flow or in this process."""
    from ..record.store import Store
    from ..schemas.locations import refuse_urls

    # Prefect stores a flow's parameters before the flow can refuse them.
    refuse_urls(args.experiment, options.get("out"), options.get("outcomes"))
    options["store"] = str(Store(args.store).path)
    if not (args.prefect or os.environ.get("PREFECT_API_URL")):
        from .. import api

        return getattr(api, verb)(args.experiment, **options)
    from ..flows.runtime.session import prefect_session

    with prefect_session():
        from ..flows import experiments

        return getattr(experiments, f"{verb}_experiment")(args.experiment, **options)


def demo(args: Namespace) -> Reply:
    from ..flows.demo import run_demo

    found = run_demo(args.out, args.store or os.environ.get("TRIALSEAL_STORE"))
    store = shlex.quote(str(found.record.parent))
    hint = f"\nTo check it all: trialseal verify {found.experiment} --store {store}\n\n"
    return Reply(found, hint + _analysis_text(found))


def init(args: Namespace) -> Reply:
    from ..tasks.init import write_starter_plan

    written = write_starter_plan(args.table.absolute(), args.out.absolute())
    return Reply(written, f"Wrote {args.out}. {_CHECK_IT}")


def register(args: Namespace) -> Reply:
    from .. import api

    done = api.register(args.plan, store=args.store)
    summary = f"{done.experiment} is registered, with {done.units:,} units."
    return Reply(done, f"{summary}\nReceipt: {done.receipt}\n{_KEEP_IT}")


def assign(args: Namespace) -> Reply:
    done: Assigned = _run("assign", args, out=args.out, witness=args.witness)
    elsewhere = done.provenance.startswith("elsewhere")
    sizes = ", ".join(f"{size:,} in {arm}" for arm, size in done.arms.items())
    lines = [
        f"{done.experiment}: {done.units:,} units, {sizes}; {PROVENANCE[done.provenance]}.",
        *(["Nothing was drawn: [units] arm names the assignment."] if elsewhere else []),
        f"Receipt: {done.receipt}",
        _KEEP_IT,
        f"Assignment: {done.out}" if done.out else "To export the assignment, add --out FILE.",
    ]
    return Reply(done, "\n".join(lines))


def analyze(args: Namespace) -> Reply:
    found: Analysis = _run("analyze", args, outcomes=args.outcomes, amend=args.amend)
    return Reply(found, _analysis_text(found))


def look(args: Namespace) -> Reply:
    found: Analysis = _run("look", args, **({"outcomes": args.outcomes} if args.outcomes else {}))
    return Reply(found, _analysis_text(found))


def stop(args: Namespace) -> Reply:
    from .. import api

    found = api.stop(args.experiment, reason=args.reason, store=args.store)
    return Reply(found, _analysis_text(found))


def _analysis_text(found: "Analysis") -> str:
    lines = [f"{found.experiment}: {found.units:,} units; {PROVENANCE[found.provenance]}."]
    if found.amendments:
        lines.append("The outcomes were amended; the report shows the earlier results too.")
    for check in found.checks:
        if check.status in ("failed", "warning"):
            subject = f" {check.subject}:" if check.subject else ""
            lines.append(
                f"{'WARNING' if check.status == 'failed' else 'Note'}:{subject} {check.note}"
            )
    for result, sentence in zip(found.results, found.sentences, strict=True):
        heading = f"{result.metric}, {result.arm} against {found.control} ({result.method})"
        lines += ["", f"{heading}: {result.verdict.upper()}", f"  {sentence}"]
        if result.estimate is not None:
            lines.append(
                f"  Unscaled: difference in means {result.estimate:+.6g}, interval "
                f"[{result.lower:.6g}, {result.upper:.6g}] at its share of α, {result.alpha:.3g}."
            )
    lines += ["", "Keep this receipt. It covers the PDF too, unlike the one printed in the PDF."]
    return "\n".join([*lines, f"Receipt: {found.receipt}", f"Report: {found.report}"])
