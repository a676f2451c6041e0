"""Write a first plan for a table. Each line is marked as a guess, or left open with `?`."""

import json
import os
import re
from collections.abc import Callable
from pathlib import Path

from ...schemas.errors import InputError
from ...schemas.locations import Location
from ...schemas.plan import is_usable_id
from ...schemas.urls import Address, address_of
from . import roles
from .roles import Choice, Columns
from .survey import survey

# Puts a choice to the user, and returns it as answered. It may come back unchanged.
Ask = Callable[[Choice], Choice]
_MOST_LISTED = 16
_TOP = """\
# A starter plan. Replace each ?, and check each guess: the first register, assign or analyze
# freezes the plan. Before that, "trialseal check" shows what it understands and writes nothing.
id = {id}
# title = "What was tested"
"""
_ON_METRICS = """
# One [[metrics]] for each outcome. Each needs one of these ("The plan" in the manual has more):
#   kind = "binary"           the rate of a yes or no
#   bounds = [0, 500]         an average; give what is possible, never what the data show
#   interval = "permutation"  an average with no bounds; no full guarantee, like a t-test
#   summary = "median"        or "p95", or "ranks"
#   kind = "time-to-event"    with column (the times), status, event, censored and horizon"""
_METHOD = Choice(
    "method",
    "How were the units randomized? A wrong answer gives a wrong interval.",
    {"complete": "arms of fixed size", "bernoulli": "a coin flip or a hashed id for each unit"},
    "complete",
)
_BETTER = {"higher": "", "lower": "it is something to avoid", "neither": ""}


def propose_plan(table: Address, *, plan_folder: Path, ask: Ask | None = None) -> str:
    """The text of a plan. Bounds are never taken from the data."""
    ask = ask or (lambda choice: choice)
    table = address_of(table)
    columns, sheet = survey(Location(source=table))
    if not columns:
        raise InputError(
            f"{Path(table).name} has no header, or no rows. Put the columns' names in its first "
            "row, and the data below."
        )
    arm = ask(roles.choose_arm(columns))
    unit = ask(roles.choose_unit(columns, arm.answer))
    design, taken = _design(columns, arm, unit.answer, ask)
    repeats = unit.answer is not None and not columns[unit.answer].unique
    perhaps_arms = arm.candidates if arm.is_open else ()
    metrics = roles.choose_metrics(columns, [arm.answer, unit.answer, *taken], perhaps_arms)
    has_outcomes = (arm.answer or arm.is_open) and metrics[0].candidates
    lines = [
        _TOP.format(id=_text(_experiment_id(Path(table)))),
        "[units]",
        f"source = {_text(_relative(table, plan_folder))}",
        *([f"sheet = {_text(sheet)}"] if sheet else []),
        *_lines(unit, '# id = "..."  # what was randomized; without it, each row is a unit'),
        *_lines(arm, '# arm = "..."  # the column of arms, if they were assigned elsewhere'),
    ]
    if repeats and not has_outcomes:
        lines.append(
            'repeats = "first"  # a guess: a unit has several rows, and the earliest counts'
        )
    lines += ["", "[design]", *design]
    outcomes = ["[outcomes]", 'source = "outcomes.csv"  # need not exist until the analysis']
    if not has_outcomes:
        lines += ["", *outcomes, _ON_METRICS, "[[metrics]]", 'name = "outcome"']
        return "\n".join([*lines, "# bounds = [lowest, highest]", _better(ask, "outcome"), ""])
    if arm.is_open:
        lines += ["", "# If the outcomes are in another table:", *(f"# {o}" for o in outcomes)]
    lines.append(_ON_METRICS)
    for metric in map(ask, metrics):
        lines += [
            "[[metrics]]",
            *_lines(metric),
            *_metric(columns, metric.answer, repeats, ask),
            "",
        ]
    return "\n".join(lines)


def _design(
    columns: Columns, arm: Choice, unit: str | None, ask: Ask
) -> tuple[list[str], list[str | None]]:
    """The lines of [design], and the columns that they name."""
    strata = '# strata = ["site"]  # if separately within each site, pair or ramp-up phase'
    cluster = '# cluster = "household"  # if whole groups of units get one arm'
    if not (arm.answer or arm.is_open):
        return [
            'method = "mbcr"  # arms of fixed size; or "bernoulli" for a coin flip each',
            'control = "control"',
            "arms = { control = 1, treatment = 1 }  # the ratio to draw",
            *(strata, cluster),
        ], []
    method = ask(_METHOD)
    lines = [
        f"# {method.question}",
        f'method = "{method.answer}"  # {"a guess: " if method.candidates else ""}"complete" '
        'for arms of fixed size, "bernoulli" for coin flips or hashed ids',
    ]
    if arm.answer is None:
        return [
            *lines,
            "control = ?  # the label of the control arm",
            '# arms = { control = 1, treatment = 1 }  # the ratio; a draw and "bernoulli" need it',
            *(strata, cluster),
        ], []
    control = ask(roles.choose_control(arm.answer, columns[arm.answer]))
    labels = [label for label, _ in columns[arm.answer].labels.values()]
    each = ", ".join(f"{_text(label)} = ?" for label in labels)
    needed = "" if method.answer == "bernoulli" else "# "
    lines += [
        *_lines(control),
        f'{needed}arms = {{ {each} }}  # the planned ratio; "bernoulli" needs it',
    ]
    if all(map(str.isdigit, labels)):
        lines.append(f"# labels = {{ {each} }}  # the arms' names in the report, in quotes")
    if groups := roles.larger_groups(columns, arm.answer, unit):
        cluster = f"# cluster = {_text(groups[0])}  # if that is what was randomized"
    clusters = ask(roles.choose_cluster(columns, groups))
    blocks = ask(roles.choose_strata(columns, arm.answer, clusters.answer or unit, groups))
    lines += [*_lines(blocks, strata), *_lines(clusters, cluster)]
    return lines, [clusters.answer, blocks.answer]


def _metric(columns: Columns, name: str | None, repeats: bool, ask: Ask) -> list[str]:
    event = None if name is None else roles.choose_event(columns[name])
    lines = ['kind = "binary"', *_lines(ask(event))] if event else ["# bounds = [lowest, highest]"]
    if repeats:
        # Rows with no id of their own may be copies left by a join, which a total multiplies.
        other = 'or "sum": ' if roles.rows_have_ids(columns) and not event else ""
        how = "max" if event else "mean"
        lines.append(f'combine = "{how}"  # a guess; {other}how a unit\'s rows become one value')
    return [*lines, _better(ask, name)]


def _better(ask: Ask, name: str | None) -> str:
    guess = Choice("better", f"Which values of {name!r} are better?", _BETTER, "higher")
    if name is None or (choice := ask(guess)) is guess:
        return 'better = "higher"  # a guess; "lower" if it is something to avoid'
    return f'better = "{choice.answer}"'


def _lines(choice: Choice, unused: str = "") -> list[str]:
    """The key with its answer, or with `?` above its candidates, or else the comment `unused`."""
    if choice.answer is not None:
        value = f"[{_text(choice.answer)}]" if choice.key == "strata" else _text(choice.answer)
        note = f"  # a guess. {choice.question}" if choice.candidates else ""
        return [f"{choice.key} = {value}{note}"]
    if not choice.candidates:
        return [unused] if unused else []
    lines = [f"{choice.key} = {'[?]' if choice.key == 'strata' else '?'}  # {choice.question}"]
    for name, about in list(choice.candidates.items())[:_MOST_LISTED]:
        lines.append(f"#   {_text(name)}{': ' if about else ''}{about}")
    if rest := list(choice.candidates)[_MOST_LISTED:]:
        named = ", ".join(map(_text, rest[:_MOST_LISTED])) + ", ..." * (len(rest) > _MOST_LISTED)
        lines.append(f"#   and {len(rest)} more: {named}")
    return lines + [f"#   Remove the line if {choice.otherwise}."] * bool(choice.otherwise)


def _text(value: str) -> str:
    """A TOML string. JSON's escapes are TOML's too, except that TOML also wants DEL escaped."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _relative(table: Address, folder: Path) -> str:
    if isinstance(table, str):
        return table
    try:
        relative = os.path.relpath(table.parent.resolve() / table.name, folder.resolve())
    except ValueError:  # On another Windows drive.
        return table.as_posix()
    return Path(relative).as_posix()


def _experiment_id(table: Path) -> str:
    """From the file's name or, for a pattern, its folder's."""
    stem = next(name for name in reversed(table.parts) if not re.search(r"[*?]", name))
    name = re.sub(r"[^a-z0-9]+", "-", stem.split(".")[0].lower())[:60].strip("-")
    return name if is_usable_id(name) else f"experiment-{name}".strip("-")
