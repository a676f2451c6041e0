"""`trialseal size`. Each flag is the argument of `sample_size` that has its name."""

import re
from argparse import ArgumentParser, Namespace
from typing import Any

from ..schemas.errors import InputError
from .terminal import Reply, columns


def _number(metavar: str, does: str) -> dict[str, Any]:
    return {"type": float, "metavar": metavar, "help": does}


_GROUPS: dict[str, dict[str, dict[str, Any]]] = {
    "for a width": {
        "half_width": _number("X", "the wanted half-width, in the metric's units"),
    },
    "for a power": {
        "baseline": _number("X", "the control arm's true rate (5%% is 0.05) or mean"),
        "effect": _number("X", "the true change from the baseline, in the same units"),
        "sd": _number("X", "each arm's standard deviation; leave it out for a rate"),
        "correlation": _number("R", "the outcome's correlation with a covariate in `adjust`"),
        "power": _number("P", "the wanted chance of `better`, or of `held` (default: 0.8)"),
        "role": {"choices": ("primary", "guardrail"), "help": "default: primary"},
        "better": {"choices": ("higher", "lower"), "help": "default: higher"},
        "margin": _number("X", "the gain to exceed, or a guardrail's tolerated harm (default: 0)"),
        "arms": {"type": int, "metavar": "N", "help": "control included (default: 2)"},
    },
    "for both": {
        "bounds": {"type": float, "nargs": 2, "metavar": ("LOW", "HIGH"), "help": "default: 0 1"},
        "share": _number("P", "each treatment arm's share of the units (default: equal arms)"),
        "bernoulli": {"action": "store_true", "help": "coin flips, not fixed arm sizes"},
        "estimand": {"choices": ("sample", "population"), "help": "default: sample"},
        "alpha": _number("P", "the plan's alpha (default: 0.05)"),
        "comparisons": {
            "type": int,
            "metavar": "N",
            "help": "primary and guardrail metrics times treatment arms (default: arms - 1)",
        },
    },
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Example: trialseal size --baseline 0.10 --effect 0.02"
    for title, options in _GROUPS.items():
        group = parser.add_argument_group(title)
        for name, settings in options.items():
            group.add_argument("--" + name.replace("_", "-"), **settings)


def run(args: Namespace) -> Reply:
    from pydantic import RootModel

    from ..stats.size.answer import SampleSize
    from ..stats.size.sample_size import sample_size

    given = {name: getattr(args, name) for options in _GROUPS.values() for name in options}
    try:
        size = sample_size(**{name: value for name, value in given.items() if value is not None})
    except ValueError as refusal:  # It names the Python arguments, and the user typed flags.
        flagged = re.sub(r"`(\w+)`", lambda name: "--" + name[1].replace("_", "-"), str(refusal))
        raise InputError(f"{flagged}. See `trialseal size --help`.") from None
    answer = RootModel[SampleSize](size)
    reaches = "power" if args.half_width is None else "half-width"
    rows = [["interval", "units", "treated", "control", reaches]]
    for row in size.methods:
        counts = [f"{n:,}" if n else "-" for n in (row.units, row.treated, row.control)]
        reached = f"{row.half_width or row.power:.4g}" if row.units else "-"
        if row.trials:
            error = max(row.power_error or 0, 0.001)  # never shown as none
            reached = f"{row.power:.3f} ± {error:.3f} in {row.trials:,} trials"
        rows.append([row.method, *counts, reached])
    notes = [f"{row.method}: {row.note}" for row in size.methods if row.note]
    if args.half_width is None:
        notes.append("± is one Monte Carlo standard error.")
    headline = f"{size.units:,} units in all, with the interval {size.method}."
    return Reply(answer, "\n".join([headline, "", *columns(rows), "", *notes, *size.assumptions]))
