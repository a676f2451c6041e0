"""Columns of labels. A name in the plan matches in any case and spacing, by label or by code."""

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

import numpy as np
import pyarrow.compute as pc

from ..formats.header import name_key
from ..formats.raw import Column, Mask, Rows, counted, quote
from .numerals import MISSING_MARKERS, TRUTH, distinct

# As a label, "none" is more often an answer than a gap.
BLANKS = (MISSING_MARKERS - {"none"}) | {""}
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_NEGATION = re.compile(r"\b(no|not|non)\b|^(un|in|non|dis|no)")
# What tells the labels of a series apart: dose 10, stage III, variant B, grade A+.
_NUMBERING = re.compile(r"\d+(?:\.\d+)?|\b(?:[ivx]{1,4}[a-c]?|[a-z])\b|[+<>]|^-|-$")


@lru_cache(maxsize=2**14)
def label_form(label: str) -> str:
    """What the spellings of one label share: 1.0 is 1, and " Control" is control."""
    return re.sub(r"^(-?\d+)[.,](0|00|0000+)$", r"\1", name_key(label))


def truth(form: str) -> float | None:
    return TRUTH.get(form, {"0": 0.0, "1": 1.0}.get(form))


@dataclass(frozen=True, repr=False)
class Labels:
    """A column's different spellings, "" for a blank. Row k has `spellings[index[k]]`.

    Where a file stores codes with value labels, `aliases` are the forms of the other of the two.
    """

    spellings: list[str]
    forms: list[str]
    counts: list[int]
    index: Rows
    aliases: list[str] | None = None

    def rows_with(self, marks: Sequence[bool]) -> Mask:
        return np.array(marks, dtype=np.bool_)[self.index]

    def blank_rows(self) -> Mask:
        return self.rows_with([form in BLANKS for form in self.forms])

    def matching(self, name: str, *, truths: bool = True) -> list[bool]:
        """Which of the spellings the plan means by `name`. With `truths`, 1 is also yes."""
        wanted = label_form(name)
        # Code 1 may well be labelled No, so a code never stands for yes or no.
        if (
            self.aliases
            and wanted not in self.forms
            and (wanted in self.aliases or wanted.isdigit())
        ):
            return [alias == wanted for alias in self.aliases]
        return [form == wanted or (truths and _same_truth(wanted, form)) for form in self.forms]

    def merged(self) -> dict[str, tuple[str, int]]:
        """For each label that is no blank: its commonest spelling, and its number of rows."""
        tallies: dict[str, Counter[str]] = defaultdict(Counter)
        for spelling, form, count in zip(self.spellings, self.forms, self.counts, strict=True):
            if form not in BLANKS:
                tidy = " ".join(spelling.split()) if form == name_key(spelling) else form
                tallies[form][tidy] += count
        return {
            form: (min(tally.items(), key=lambda pair: (-pair[1], pair[0]))[0], tally.total())
            for form, tally in tallies.items()
        }


def _same_truth(wanted: str, form: str) -> bool:
    """F is false where the plan says false, but it is female where the plan says 0."""
    if wanted in ("t", "f") or (form in ("t", "f") and wanted not in ("true", "false")):
        return False
    return truth(form) is not None and truth(form) == truth(wanted)


def read_labels(column: Column, expected: str | None = None) -> Labels:
    """Value labels serve, unless `expected` is one of the codes under them."""
    cells, index = distinct(column.text())
    spellings, aliases = [cell or "" for cell in cells.to_pylist()], None
    if column.labels is not None:
        examples = column.labels.take(np.unique(index, return_index=True)[1])
        other = [label or "" for label in examples.to_pylist()]
        if expected is None or label_form(expected) not in map(label_form, spellings):
            spellings, other = other, spellings
        aliases = [label_form(name) for name in other]
    counts = np.bincount(index, minlength=len(spellings)).tolist()
    return Labels(spellings, [label_form(cell) for cell in spellings], counts, index, aliases)


def with_declared_missing(column: Column) -> Column:
    """The column with the codes that its file declares missing, which a plan may still name."""
    if (missing := column.declared_missing) is None:
        return column
    labels = (side.text() if side.labels is None else side.labels for side in (column, missing))
    return Column(pc.coalesce(column.text(), missing.text()), labels=pc.coalesce(*labels))


def tallies(found: dict[str, tuple[str, int]]) -> list[str]:
    commonest = sorted(found.values(), key=lambda pair: (-pair[1], pair[0]))[:8]
    return [f"{quote(label)}: {counted(count, 'row')}" for label, count in commonest]


def likeness(form: str, other: str) -> float:
    return difflib.SequenceMatcher(None, form, other).ratio()


def letters(form: str) -> str:
    """Without punctuation, save where it can carry meaning, as in 2.5, -1 or A+."""
    return re.sub(r"(?<=\d)[.,](?=\d)|^-(?=\d)|-$|[+<>%]|([\W_])", _unless_punctuation, form)


def _unless_punctuation(found: re.Match[str]) -> str:
    return "" if found[1] else found[0]


def written_alike(form: str, other: str) -> bool:
    """Whether only punctuation or idle zeros tell them apart, as in 01 and 1, or 2.50 and 2.5."""
    if _NUMBER.fullmatch(form) and _NUMBER.fullmatch(other):
        return Decimal(form) == Decimal(other)
    return letters(form) == letters(other) != ""


def clearly_differ(form: str, other: str) -> bool:
    """Whether one negates the other, or they are numbered apart, like Stage II and Stage III."""
    pair = [label.replace("_", " ") for label in (form, other)]
    if len({len(_NEGATION.findall(label)) for label in pair}) > 1:
        return True
    first, second = (_NUMBERING.findall(label) for label in pair)
    return bool(first and second and first != second)


def resembles(name: str, form: str) -> bool:
    """Whether `form` may be what the plan meant by a name that matches nothing."""
    if written_alike(name, form):
        return True
    if clearly_differ(name, form):
        return False
    return likeness(name, form) >= 0.65 or name in form
