"""Propose a plan from a table's columns. Bounds are never taken from the data."""

import json
import os
import re
from pathlib import Path

from ...schemas.errors import InputError
from ...schemas.locations import Location
from ...schemas.plan import is_usable_id
from ..cells.labels import Labels, read_labels
from ..cells.numerals import TRUTH, numerals
from ..formats.header import name_key
from ..formats.raw import RawTable, Request
from ..formats.table import read_table

_ID_NAME = re.compile(r"(^|[\W_])(id|uid|uuid|key)$|(user|unit|customer|subject|client)id$")
_ARM_NAME = re.compile(
    r"^(arm|variant|variation|treat|treated|treatment|group|condition|version|bucket|rx|z|"
    r"segment|assignment|cell)$|[\W_](arm|variant|group)$"
)
_CONTROL = re.compile(r"control|placebo|hold.?out|baseline|^ctrl$|^(0|a|false|no|none|old)\b")
_MOST_METRICS = 30


def propose_plan(table: Path, *, plan_folder: Path) -> str:
    """A commented plan, from the table's first rows."""
    table = table.absolute()
    raw = read_table(Location(source=table), Request())
    if not raw.columns:
        raise InputError(f"{table.name} has no header. Put the columns' names in its first row.")
    labels = {name: read_labels(column) for name, column in raw.columns.items()}
    arm = _arm_column(labels)
    unit = _id_column(raw, labels, arm)
    metrics = [
        lines
        for name in raw.columns
        if name not in (unit, arm) and (lines := _metric(raw, name, labels[name]))
    ][:_MOST_METRICS]
    lines = [
        "# A starter plan, guessed from the table's first rows. Check every line: the first",
        "# register, assign or analyze freezes it, and no rule can be added afterwards.",
        f"id = {_text(_experiment_id(table))}",
        '# title = "What was tested"',
        "# closes_at = 2030-01-31T00:00:00Z  # no analysis before this time",
        "alpha = 0.05",
        'estimand = "sample"  # or "population", if the units were sampled from a larger one',
        "",
        *_units(raw, _relative(table, plan_folder), unit, arm),
        "",
        *_design(labels[arm] if arm else None),
    ]
    if arm is None or not metrics:
        lines += ["", "[outcomes]", 'source = "outcomes.csv"  # need not exist until the analysis']
    if arm is not None and metrics:
        lines += ["", "# Keep only what was measured after the assignment, and remove the rest."]
        lines += [line for metric in metrics for line in (*metric, "")]
    else:
        lines += [
            "",
            "[[metrics]]",
            'name = "outcome"  # its column in the outcome table',
            *_BOUNDS,
        ]
    return "\n".join(lines).rstrip() + "\n"


_EVERY_METRIC = (
    'better = "higher"  # or "lower", if it is something to avoid',
    '# missing = "worst-case"  # or a number; by default one unit with no outcome stops it all',
)
_BOUNDS = (
    "# State the lowest and highest value that is possible. Bounds read off the data void the",
    '# guarantee. For a yes-or-no outcome, write kind = "binary" instead.',
    "# bounds = [lowest, highest]",
    '# outside = "clip"  # count a value beyond a bound as that bound; by default it is refused',
    *_EVERY_METRIC,
)


def _text(value: str) -> str:
    """JSON's escapes are TOML's too, except that TOML also wants DEL escaped."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _relative(table: Path, folder: Path) -> str:
    try:
        return Path(
            os.path.relpath(table.parent.resolve() / table.name, folder.resolve())
        ).as_posix()
    except ValueError:  # On another Windows drive.
        return table.as_posix()


def _experiment_id(table: Path) -> str:
    name = re.sub(r"[^a-z0-9]+", "-", table.name.split(".")[0].lower())[:60].strip("-")
    return name if is_usable_id(name) else f"experiment-{name}".strip("-")


def _arm_column(labels: dict[str, Labels]) -> str | None:
    """A column named like one, or failing that one with a label like "control"."""

    def score(name: str) -> tuple[bool, bool, bool]:
        forms = labels[name].merged()
        return (
            any(re.search("control|placebo|treatment", form) for form in forms),
            bool(_ARM_NAME.search(name_key(name))),
            any(_CONTROL.search(form) for form in forms),
        )

    # A table sorted by arm shows only one label in its first rows.
    few = [name for name in labels if 1 <= len(labels[name].merged()) <= 10]
    return max((name for name in few if any(score(name)[:2])), key=score, default=None)


def _id_column(raw: RawTable, labels: dict[str, Labels], arm: str | None) -> str | None:
    names = [name for name in labels if name != arm]
    unique = [name for name in names if len(labels[name].spellings) == raw.rows]
    varied = [name for name in names if len(labels[name].spellings) > 1]
    named = [name for name in (*unique, *varied) if _ID_NAME.search(name_key(name))]
    leading = [n for n in names[:1] if n in unique and not any("." in s for s in labels[n].forms)]
    return next(iter(named + leading + (unique + names if arm is None else [])), None)


def _units(raw: RawTable, source: str, unit: str | None, arm: str | None) -> list[str]:
    lines = ["[units]", f"source = {_text(source)}"]
    if sheet := raw.decided.get("sheet"):
        lines.append(f"sheet = {_text(sheet)}")
    lines.append(f"id = {_text(unit)}" if unit else '# id = "..."  # without it, rows are numbered')
    if arm:
        lines.append(f"arm = {_text(arm)}  # assigned elsewhere; remove to have trialseal draw")
    else:
        lines.append('# arm = "..."  # the column of an assignment that was made elsewhere')
    if others := [name for name in raw.columns if name not in (unit, arm)][:10]:
        listed = ", ".join(map(_text, others))
        lines.append(f"# balance = [{listed}]  # only columns from before the assignment")
    return lines


def _design(arms: Labels | None) -> list[str]:
    if arms is None:
        return [
            "[design]",
            'method = "mbcr"  # or "complete", "bernoulli"',
            'control = "control"',
            "arms = { control = 1, treatment = 1 }  # the ratio to draw",
        ]
    found = {form: label for form, (label, _) in sorted(arms.merged().items())}
    likely = (label for form, label in found.items() if _CONTROL.search(form.replace("_", " ")))
    fallback = "0" if list(found) == ["1"] else next(iter(found.values()))
    control = next(likely, fallback)
    ratio = ", ".join(f"{_text(label)} = ?" for label in dict.fromkeys((control, *found.values())))
    return [
        "[design]",
        'method = "complete"  # fixed sizes; most A/B platforms hash each unit: "bernoulli"',
        f"control = {_text(control)}  # check that this is the control arm",
        f'# arms = {{ {ratio} }}  # the planned ratio of all arms; "bernoulli" needs it',
    ]


def _metric(raw: RawTable, name: str, labels: Labels) -> list[str]:
    found = labels.merged()
    lines = ["[[metrics]]", f"name = {_text(name)}"]
    if found and set(found) <= {"0", "1", *TRUTH}:
        return [*lines, 'kind = "binary"', *_EVERY_METRIC]
    if found and numerals(raw.columns[name]).numeric():
        return [*lines, *_BOUNDS]
    if len(found) == 2:
        event = found[max(found)][0]
        lines += ['kind = "binary"', f"event = {_text(event)}  # the label that counts as 1"]
        lines += _EVERY_METRIC
        return lines if re.search(r"yes|true", event.lower()) else [f"# {line}" for line in lines]
    return []
