"""Find the header among the first rows, and the plan's columns in it."""

import re
import statistics
import unicodedata
from collections.abc import Sequence

from ...schemas.errors import Problem, TableError
from ...schemas.plan import label_key
from ..spelling import near_spelling
from . import limits
from .raw import Request, quote

_NUMBER = re.compile(r"\d+")
ID_NAME = re.compile(
    r"(^|[\W_])(id|uid|uuid|key|pid)$|"
    r"(user|unit|customer|subj|subject|client|response|respondent|participant|patient|visitor|"
    r"account|order|session|event)id$"
)


def name_key(name: str) -> str:
    """As `label_key`, and blind to how accents are encoded and to invisible marks."""
    return label_key(unicodedata.normalize("NFC", name).replace("\ufeff", "").replace("\u200b", ""))


def column_key(name: str) -> str:
    """The loosest match of a header: "User Id" is user_id."""
    return name_key(name.replace("_", " "))


def matches(row: Sequence[str], request: Request) -> int:
    return len(set(map(column_key, row)) & set(map(column_key, request.required)))


def filled(row: Sequence[str]) -> int:
    return sum(1 for cell in row if cell.strip())


def find_header(rows: Sequence[Sequence[str]], request: Request) -> int:
    """The first row with most of the plan's columns; else the first as wide as the table."""
    if rows and matches(rows[0], request) == len(request.required) > 0:
        return 0
    scores = [matches(row, request) for row in rows]
    if any(scores):
        return scores.index(max(scores))
    widths = [filled(row) for row in rows]
    if not any(widths):
        return 0
    usual = statistics.mode(filter(None, widths))
    first = next(i for i, width in enumerate(widths) if width >= usual)
    # A header with gaps, as over the answers to one survey question, is narrower than its data.
    if any(map(_NUMBER.fullmatch, rows[first])):
        above = range(max(first - 2, 0), first)
        return next((i for i in above if widths[i] > 2 and len(rows[i]) >= widths[first]), first)
    return first


def find_columns(table: str, header: Sequence[str], request: Request) -> dict[str, int]:
    """Positions by the plan's names. An exact spelling wins over one in another case."""
    limits.check_shape(table, columns=len(header))
    if request.preview:
        return {name.strip(): i for i, name in enumerate(header) if name.strip()}
    keys = [column_key(name) for name in header]
    positions, problems = {}, []
    for name in dict.fromkeys((*request.required, *request.optional)):
        spelt = [i for i, cell in enumerate(header) if cell.strip() == name.strip()]
        spelt = spelt or [i for i, key in enumerate(keys) if key == column_key(name)]
        if len(spelt) == 1:
            positions[name] = spelt[0]
        elif spelt:
            places = ", ".join(str(i + 1) for i in spelt[:10])
            cause = f"{len(spelt)} columns are named {name!r} (columns {places})"
            problems.append(Problem(cause, "rename or remove all but one"))
        elif name in request.required:
            problems.append(_absent(name, header, request))
    if problems:
        raise TableError(table, problems)
    return positions


def _likely_meant(name: str, header: Sequence[str], request: Request) -> list[str]:
    """The same field at another depth, or a slip of the keyboard."""
    taken = set(map(column_key, request.names))
    free = {cell.strip(): key for cell in header if (key := column_key(cell)) not in taken}
    last = column_key(name).rpartition(".")[2].replace(" ", "")
    fields = {cell: key.rpartition(".")[2].replace(" ", "") for cell, key in free.items()}
    same = [cell for cell, field in fields.items() if field.lstrip("$") == last.lstrip("$")]
    return (same or [cell for cell, field in fields.items() if near_spelling(last, [field])])[:3]


def _absent(name: str, header: Sequence[str], request: Request) -> Problem:
    fix = (
        'correct the name in the plan (for a metric, set column = "...") or, if the plan is '
        "registered, rename the column"
    )
    top, keys = column_key(name).partition(".")[0], list(map(column_key, header))
    if meant := _likely_meant(name, header, request):
        fix = f"did you mean {' or '.join(map(repr, meant))}? If so, {fix}"
    elif top in keys and not any(key.startswith(f"{top}.") for key in keys):
        fix += ". A dot cannot lead into a list or into text: export such a field as a column"
    elif not matches(header, request):
        fix += (
            ". If the file has no header, add one: each part of a table needs its own. If the "
            "header was misread, set header_row, separator, encoding or sheet beside source"
        )
    # In a file without a header these are a unit's cells, so they count as examples.
    listed = ", ".join(quote(cell) for cell in header[:30]) + (", ..." if len(header) > 30 else "")
    return Problem(f"there is no column {name!r}", fix, [f"columns found: {listed or 'none'}"])
