"""Say what is wrong with a plan, by line. Values are not echoed, since one may be secret."""

import re
import tomllib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from .suggestions import near_value, unknown_key

Key = tuple[str | int, ...]

_BOUNDS = "[lowest, highest], two numbers such as [0, 500]"
_MISSING = {
    "id": 'is missing; name the experiment above the first section: id = "my-experiment"',
    "units": "is missing; add a [units] section with source and id",
    "metrics": "is missing; add a [[metrics]] section with a name",
    "name": 'is missing; add name = "..." with the metric\'s column',
    "bounds": (
        "is missing; state bounds = [lowest, highest] from what is possible for a unit, never "
        'from the data, which would void the guarantee. For yes or no, use kind = "binary". With '
        'no bounds to give, use summary = "median", or interval = "permutation" for its smaller '
        "promise"
    ),
}
# Keys that take several types, for which pydantic reports one failure a type.
_SHAPES = {
    "bounds": f"must be {_BOUNDS}",
    "missing": 'must be "refuse", "worst-case", "exclude" or a number without quotes',
    "summary": 'must be "mean", "median", a percentile from "p1" to "p99", or "ranks"; for a time '
    'to an event, "risk" or "mean"',
    "event": 'must be a label or a list of labels, such as "Died" or ["Died", "Worse"]',
    "per": 'must be a table such as { column = "views", most = 100 } or { combine = "count" }, '
    "with no keys but column, combine, where and most, which is above 0",
    "missing_codes": 'must be a list of numbers or texts, such as [-999, "unknown"]',
    "where": 'must give each column a value or a list of values, such as { event = "purchase" }; '
    'put a dotted path in quotes: { "properties.plan" = "pro" }; and for every value but some, '
    'write { country = { not = ["test"] } }',
    "distinct": 'must be a column in quotes, or a list such as ["order_id", "event"]',
    "window_days": "must be a number of days above 0, or [start, end] such as [7, 8]",
    "opens_at": "must be a date and time with its zone, such as 2027-01-08T00:00:00Z",
    "not_randomized": 'must be a list of labels, such as ["Screen Failure"]',
    "looks": "must be a list of up to 100 times with zones, such as [2027-01-15T00:00:00Z]",
    "labels": 'must give arms their names in quotes, such as { Obs = "Observation" }',
    "cluster": 'must be one column in quotes, such as "household"',
    "sheet": "must be a sheet's name in quotes, or its number from 1",
    "closes_at": "must be a date and time with its zone, such as 2027-01-15T00:00:00Z",
}
# Each is formatted with the limits that pydantic reports.
_TYPES = {
    "string_type": "must be text; put it in quotes",
    "string_too_short": "must not be empty; fill it in or remove the line",
    "string_too_long": "must be a single character",
    "path_type": "must be a path in quotes",
    "float_type": "must be a number without quotes, such as 7 or 0.5",
    "finite_number": "must be a finite number",
    "tuple_type": 'must be a list, such as ["a", "b"]',
    "dict_type": "must be a ratio, such as {{ control = 9, treatment = 1 }}",
    "too_long": "has too many entries; keep at most {max_length}",
    "too_short": "is empty; add an entry",
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:g}",
}
_NAME = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_DOTTED = rf"{_NAME}(?:\s*\.\s*{_NAME})*"


@dataclass(frozen=True)
class Fault:
    key: Key
    message: str


def describe(path: Path, text: str, faults: Sequence[Fault]) -> str:
    lines = _key_lines(text)
    placed = []
    for fault in dict.fromkeys(faults):
        key = fault.key or _key_named_in(fault.message, lines)
        known = (key[:length] for length in range(len(key), 0, -1))
        line = next((lines[prefix] for prefix in known if prefix in lines), 0)
        where = ", ".join(filter(None, (f"line {line}" if line else "", _title(fault.key))))
        placed.append((line, f"- {where}{': ' if where else ''}{fault.message}"))
    heading = f"{path}: {len(placed)} problem{'' if len(placed) == 1 else 's'}"
    return "\n".join([heading, *(entry for _, entry in sorted(placed, key=lambda pair: pair[0]))])


def translate(error: ValidationError, section: Key) -> list[Fault]:
    details = error.errors()
    faults = []
    for detail in details:
        key = (*section, *detail["loc"])
        # A list whose entries failed is also reported as too short.
        if detail["type"] == "too_short" and detail["input"] and key == ("metrics",):
            continue
        # A metric's column is its name by default, so a bad name fails twice.
        if key[-1:] == ("column",) and (*key[:-1], "name") in (d["loc"] for d in details):
            continue
        faults.append(_fault(key, detail))
    return faults


def _fault(key: Key, detail: ErrorDetails) -> Fault:
    kind, context = detail["type"], detail.get("ctx", {})
    if kind == "extra_forbidden" and key[2:3] != ("per",):
        return Fault(key, unknown_key(str(key[-1]), str(key[0]) if len(key) > 1 else ""))
    if kind == "value_error":
        return Fault(key, str(context["error"]))
    if kind == "missing" and key[-1] in _MISSING:
        return Fault(key, _MISSING[str(key[-1])])
    # Deeper parts are the user's own names, of arms or of columns.
    for length, part in enumerate(key[: 3 if key[0] == "metrics" else 2], 1):
        if part in _SHAPES:
            return Fault(key[:length], _SHAPES[str(part)])
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        near = near_value(str(detail["input"]), choices)
        listed = ", ".join(f'"{choice}"' for choice in choices)
        return Fault(
            key, f"must be one of {listed}" + (f'; did you mean "{near}"?' if near else "")
        )
    if key[0] == "metrics" and len(key) < 3 and kind in ("tuple_type", "model_type"):
        return Fault(key[:1], "each metric is a section headed [[metrics]], with double brackets")
    if kind == "model_type":
        return Fault(key, f"must be one section, headed [{key[0]}]")
    if kind.startswith("int_"):
        return Fault(key, "must be a whole number")
    return Fault(key, _TYPES.get(kind, "has a value of the wrong kind").format(**context))


def _title(key: Key) -> str:
    if len(key) < 2:
        return "".join(map(str, key))
    if key[0] == "metrics" and isinstance(key[1], int):
        return " ".join([f"[[metrics]] {key[1] + 1}", *map(str, key[2:3])])
    return f"[{key[0]}] " + ".".join(str(part) for part in key[1:] if isinstance(part, str))


def _key_named_in(message: str, lines: dict[Key, int]) -> Key:
    """For a fault between keys: the first one that its message names."""
    return next(((word,) for word in re.findall(r"\w+", message) if (word,) in lines), ())


def _key_lines(text: str) -> dict[Key, int]:
    """The line of each section and key. tomllib keeps no positions."""

    def parts(dotted: str) -> Key:
        return tuple(name.strip("\"'") for name in re.findall(_NAME, dotted))

    lines: dict[Key, int] = {}
    section: Key = ()
    seen: Counter[Key] = Counter()
    text = re.sub(r'(?s)""".*?"""|\'\'\'.*?\'\'\'', lambda m: "\n" * m[0].count("\n"), text)
    for number, line in enumerate(text.split("\n"), 1):
        if match := re.match(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]", line):
            section = parts(match[2])
            lines.setdefault(section[:1], number)
            if match[1] == "[[":
                seen[section] += 1
                section = (*section, seen[section] - 1)
            lines.setdefault(section, number)
        elif match := re.match(rf"\s*({_DOTTED})\s*=", line):
            lines.setdefault((*section, *parts(match[1])), number)
    return lines


def syntax_fault(path: Path, text: str, error: tomllib.TOMLDecodeError) -> str:
    lines = text.rstrip("\n").split("\n")
    unanswered = [
        f"- line {number}, {match[1]}: is still open; replace ? with your answer, text in quotes"
        for number, line in enumerate(lines, 1)
        if (match := re.match(r"\s*(\w+)\s*=\s*(\[|\{.*?=)?\s*\?", line))
    ]
    if unanswered:
        return "\n".join([f"{path}: the plan is not complete", *unanswered])
    match = re.search(r"at line (\d+)", str(error))
    number = min(int(match[1]), len(lines)) if match else len(lines)
    line, reason = lines[number - 1], str(error).split(" (at ")[0]
    if re.search("[“”‘’„]", line):
        advice = 'it has curly quotes, as word processors type them; use straight ones (")'
    elif "\\" in line:
        advice = "a backslash inside \"...\" starts an escape; write paths with /, or inside '...'"
    elif re.search("[\u00a0\u200b\u202f\u3000−–]", line):
        advice = "it has a special space or dash, as pasted text does; type the line again"
    elif "overwrite" in reason or "twice" in reason:
        advice = "a key or section is given twice; keep one (each metric is headed [[metrics]])"
    elif re.search(r"=\s*[\d.]+,\d", line):
        advice = "write numbers with a decimal point, and without thousands separators"
    else:
        advice = (
            f'it is not valid TOML ({reason.lower()}); write key = "text" with quotes, or '
            "key = 1.5, and close every quote and bracket"
        )
    key = re.match(r"\s*([\w-]{1,40})\s*=", line)
    return f"{path}: 1 problem\n- line {number}{f', {key[1]}' if key else ''}: {advice}"
