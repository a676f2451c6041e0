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
from ..formats.header import ID_NAME, name_key
from ..formats.raw import RawTable, Request
from ..formats.table import read_table
from .roles import CONTROL, Roles, guess_roles

_MOST_METRICS = 3
_MOST_LISTED = 8
_OUTCOME = re.compile(
    r"outcome|conver|revenue|spend|purchas|click|retention|value|amount|score|total|^y$|^q\d"
)
_SURVEY_METADATA = re.compile(r"status|finished|progress|duration.*|location(lat|long)itude")
_BOUNDS = "# bounds = [lowest, highest]"
_FIRST_ROW = (
    """repeats = "first"  # the earliest row counts; add time = "..." to say which that is"""
)
_ON_METRICS = (
    "# One [[metrics]] for each outcome. Its bounds are the lowest and highest value that is",
    '# possible; never read them off the data. A yes-or-no outcome has kind = "binary" instead.',
)


def propose_plan(table: Path, *, plan_folder: Path) -> str:
    """A short commented plan, with a guess for each column's role."""
    location = Location(source=table.absolute())
    raw = read_table(location, Request())
    if not raw.columns:
        raise InputError(
            f"{table.name} has no header, or no rows. Put the columns' names in its first row, "
            "and the data below."
        )
    labels = {name: read_labels(column) for name, column in raw.columns.items()}
    roles = guess_roles(location, labels, raw.rows)
    kinds = _outcome_kinds(raw, labels, roles) if roles.arm else {}
    lines = [
        "# A starter plan, guessed from the table. Check every line: the first register, assign",
        "# or analyze freezes the plan, and it cannot be changed afterwards.",
        f"id = {_text(_experiment_id(table.absolute()))}",
        '# title = "What was tested"',
        "",
        *_units(raw, _relative(table.absolute(), plan_folder), roles),
        *([_FIRST_ROW] if roles.repeats and not kinds else []),
        "",
        *_design(roles),
        "",
        *_metrics(kinds, roles),
    ]
    return "\n".join(lines).rstrip() + "\n"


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


def _stem(table: Path) -> str:
    """For a pattern, its folder's name."""
    named = next(name for name in reversed(table.parts) if not re.search(r"[*?]", name))
    return named.split(".")[0]


def _experiment_id(table: Path) -> str:
    name = re.sub(r"[^a-z0-9]+", "-", _stem(table).lower())[:60].strip("-")
    return name if is_usable_id(name) else f"experiment-{name}".strip("-")


def _units(raw: RawTable, source: str, roles: Roles) -> list[str]:
    lines = ["[units]", f"source = {_text(source)}"]
    if sheet := raw.decided.get("sheet"):
        lines.append(f"sheet = {_text(sheet)}")
    if roles.unit is None:
        lines.append('# id = "..."  # what was randomized; without it, each row is a unit')
    else:
        rows = "; each has several rows" if roles.repeats else ""
        lines.append(f"id = {_text(roles.unit)}  # what was randomized{rows}")
    if roles.arm:
        lines.append(f"arm = {_text(roles.arm)}  # remove this to have trialseal draw the arms")
    else:
        lines.append('# arm = "..."  # the column of arms, if they were assigned elsewhere')
    return lines


def _design(roles: Roles) -> list[str]:
    if roles.arms is None:
        lines = [
            "# How are the units to be randomized?",
            'method = "mbcr"  # arms of fixed size; or "bernoulli" for a coin flip each',
            'control = "control"',
            "arms = { control = 1, treatment = 1 }  # the ratio to draw",
        ]
    else:
        lines = [
            "# How were the units randomized? A wrong answer here gives a wrong interval.",
            'method = "complete"  # arms of fixed size; "bernoulli" if by coin flip or hashed id',
            *_arms(roles.arms),
        ]
    lines.append('# strata = ["site"]  # if separately within each site, pair or ramp-up phase')
    if roles.cluster is None:
        lines.append('# cluster = "household"  # if whole groups of units get one arm')
    else:
        line = f"cluster = {_text(roles.cluster)}  # the arm never varies within one; "
        sure = roles.sure_of_cluster
        lines.append(f"{line}check this" if sure else f"# {line}was it what was randomized?")
    return ["[design]", *lines]


def _arms(arms: Labels) -> list[str]:
    found = {form: label for form, (label, _) in sorted(arms.merged().items())}
    likely = (label for form, label in found.items() if CONTROL.search(form.replace("_", " ")))
    fallback = "0" if list(found) == ["1"] else next(iter(found.values()))
    control = next(likely, fallback)
    listed = list(dict.fromkeys((control, *found.values())))[:_MOST_LISTED]
    ratio = ", ".join(f"{_text(label)} = ?" for label in listed)
    return [
        f"control = {_text(control)}  # check that this is the control arm",
        f'# arms = {{ {ratio} }}  # the planned ratio; "bernoulli" needs it',
    ]


def _outcome_kinds(raw: RawTable, labels: dict[str, Labels], roles: Roles) -> dict[str, list[str]]:
    return {
        name: kind
        for name in raw.columns
        if name not in (roles.unit, roles.arm, roles.cluster)
        and not (ID_NAME.search(name_key(name)) or _SURVEY_METADATA.fullmatch(name_key(name)))
        and (kind := _kind(raw, name, labels[name]))
    }


def _metrics(kinds: dict[str, list[str]], roles: Roles) -> list[str]:
    if not kinds:
        outcomes = [
            "[outcomes]",
            'source = "outcomes.csv"  # need not exist until the analysis',
            "",
        ]
        return [*outcomes, *_ON_METRICS, *_metric("outcome", [_BOUNDS], explained=True)]
    # Outcomes tend to stand last in a table.
    likely = sorted(kinds, key=lambda name: bool(_OUTCOME.search(name_key(name))))
    chosen = [name for name in kinds if name in likely[-_MOST_METRICS:]]
    lines = [*_ON_METRICS, "# Keep only what was measured after the assignment."]
    for name in chosen:
        kind = kinds[name]
        if roles.repeats:
            kind = [*kind, _combine(roles, binary=kind != [_BOUNDS])]
        lines += _metric(name, kind, explained=name == chosen[0])
    if others := [_text(name) for name in kinds if name not in chosen]:
        more = ", ..." if len(others) > _MOST_LISTED else ""
        lines.append(
            f"# Other columns that could be outcomes: {', '.join(others[:_MOST_LISTED])}{more}"
        )
    return lines


def _combine(roles: Roles, *, binary: bool) -> str:
    # Rows without an id of their own may be copies left by a join, which a sum would multiply.
    other = 'or "sum": ' if roles.rows_have_ids and not binary else ""
    how = "max" if binary else "mean"
    return f'combine = "{how}"  # {other}how the rows of one unit become one value'


def _metric(name: str, kind: list[str], *, explained: bool) -> list[str]:
    lines = ["[[metrics]]", f"name = {_text(name)}", *kind]
    if not explained:
        return [*lines, 'better = "higher"', ""]
    return [
        *lines,
        'better = "higher"  # or "lower", if it is something to avoid',
        '# missing = "worst-case"  # or a number; without it, a missing outcome is refused',
        "",
    ]


def _kind(raw: RawTable, name: str, labels: Labels) -> list[str]:
    """The lines that say what values a metric takes. Empty for a column that is no outcome."""
    found = labels.merged()
    if found and set(found) <= {"0", "1", *TRUTH}:
        return ['kind = "binary"']
    if len(found) == 2 and (yes := [v[0] for f, v in found.items() if re.search("yes|true", f)]):
        return ['kind = "binary"', f"event = {_text(yes[0])}  # the label that counts as 1"]
    return [_BOUNDS] if found and numerals(raw.columns[name]).numeric() else []
