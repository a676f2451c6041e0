"""The commands that take an experiment from its plan to its report."""

import os
import re
import shlex
import sys
from argparse import Namespace
from typing import TYPE_CHECKING, Any

from .results import PROVENANCE, analysis_text, in_arms, table_notes
from .terminal import Reply, store_of

if TYPE_CHECKING:
    from ..schemas.answers import Analysis, Assigned

_KEEP_IT = (
    "Send the receipt to someone outside your team, such as the plan's witness if it names one."
)


def _run(verb: str, args: Namespace, **options: str | None) -> Any:
    """`assign`, `analyze` or `look`, as a Prefect flow or in this process."""
    from ..schemas.locations import refuse_urls
    from ..schemas.urls import address_of

    # Prefect stores a flow's parameters before the flow can refuse them.
    refuse_urls(args.experiment)
    for given in filter(None, [options.get("out"), options.get("outcomes")]):
        address_of(given)
    options["store"] = str(store_of(args).path)
    if not (args.prefect or os.environ.get("PREFECT_API_URL")):
        from .. import api

        return getattr(api, verb)(args.experiment, **options)
    from ..flows.runtime.session import prefect_session

    with prefect_session():
        from ..flows import experiments

        return getattr(experiments, f"{verb}_experiment")(args.experiment, **options)


def demo(args: Namespace) -> Reply:
    from ..flows.demo import publish_demo, run_demo
    from ..schemas.urls import parent_of

    analysis = run_demo(args.out, args.store or os.environ.get("TRIALSEAL_STORE"))
    site = publish_demo(args.out, analysis)
    store = shlex.quote(str(parent_of(analysis.record)))
    hint = f"\nTo check it all: trialseal verify {analysis.experiment} --store {store}\n\n"
    address = f"\nRegister: {site.url}" if site else ""
    return Reply(analysis, hint + analysis_text(analysis) + address)


def init(args: Namespace) -> Reply:
    from ..tasks.init import write_starter_plan
    from .questions import ask

    asking = sys.stdin.isatty() and sys.stderr.isatty() and not args.json
    written = write_starter_plan(args.table, args.out.absolute(), ask if asking else None)
    settings = re.findall(r"(?m)^(\w+ = .*?)  # (a guess)?", written.plan.read_text("utf-8"))
    guessed = dict.fromkeys(setting for setting, guess in settings if guess)
    left_open = [setting.split()[0] for setting, _ in settings if re.search(r"[ \[]\?", setting)]
    lines = [f"Wrote {args.out}."]
    if guessed:
        lines += ["These are guesses, so check them:", *(f"  {setting}" for setting in guessed)]
    if left_open:
        lines.append(f"Replace the ? after {', '.join(left_open)}. The file lists the choices.")
    lines.append("If you give bounds, give what is possible, never what the data show.")
    return Reply(written, "\n".join([*lines, f"Then run: trialseal check {args.out}"]))


def register(args: Namespace) -> Reply:
    from .. import api

    done = api.register(args.plan, store=args.store)
    units = f"with {done.units:,} units" if done.units else "and its units are still to come"
    summary = f"{done.experiment} is registered, {units}."
    return Reply(
        done, "\n".join([summary, *table_notes(done), f"Receipt: {done.receipt}", _KEEP_IT])
    )


def assign(args: Namespace) -> Reply:
    done: Assigned = _run("assign", args, out=args.out, witness=args.witness)
    elsewhere = done.provenance.startswith("elsewhere")
    sizes = in_arms(done.arms)
    lines = [
        f"{done.experiment}: {done.units:,} units, {sizes}; {PROVENANCE[done.provenance]}.",
        *(["Nothing was drawn: [units] arm names the assignment."] if elsewhere else []),
        *_wave_line(done),
        *table_notes(done),
        f"Receipt: {done.receipt}",
        _KEEP_IT,
        f"Assignment: {done.out}" if done.out else "To export the assignment, add --out FILE.",
    ]
    return Reply(done, "\n".join(lines))


def _wave_line(done: "Assigned") -> list[str]:
    if done.waves is None:
        return []
    if not done.new_units:
        return ["No unit was drawn, so nothing was stored."]
    return [f"Wave {done.waves:,} drew {done.new_units:,} new unit{'s' * (done.new_units > 1)}."]


def analyze(args: Namespace) -> Reply:
    """The final analysis, or an interim look."""
    amend = {"amend": args.amend} if args.command == "analyze" else {}
    analysis: Analysis = _run(args.command, args, outcomes=args.outcomes, **amend)
    return Reply(analysis, analysis_text(analysis))


def stop(args: Namespace) -> Reply:
    from .. import api

    analysis = api.stop(args.experiment, reason=args.reason, store=args.store)
    return Reply(analysis, analysis_text(analysis))
