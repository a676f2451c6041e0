"""Columns of labels: arms, and the event of a binary metric."""

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...schemas.plan import MAX_ARMS, Design, Metric, arm_order
from ..formats.header import name_key
from ..formats.raw import Column, Floats, Mask, RawTable, Rows, counted, quote
from .ids import refuse_guessed_text
from .numerals import MISSING_MARKERS, TRUTH, distinct

NO_ARM = 255
# As a label, "none" is more often an answer than a gap.
_BLANKS = (MISSING_MARKERS - {"none"}) | {""}
_NEGATION = re.compile(r"\b(no|not|non)\b|^(un|in|non|dis|no)")


def label_form(label: str) -> str:
    """What the spellings of one label share: 1.0 is 1, and " Control" is control."""
    return re.sub(r"^(-?\d+)[.,](0|00|0000+)$", r"\1", name_key(label))


def _truth(form: str) -> float | None:
    return {"0": 0.0, "1": 1.0, **TRUTH}.get(form)


@dataclass(frozen=True, repr=False)
class Labels:
    """A column's different spellings, "" for a blank. Row k has `spellings[index[k]]`."""

    spellings: list[str]
    forms: list[str]
    counts: list[int]
    index: Rows

    def rows_with(self, marks: Sequence[bool]) -> Mask:
        return np.array(marks, dtype=np.bool_)[self.index]

    def merged(self) -> dict[str, tuple[str, int]]:
        """For each label that is no blank: its commonest spelling, and its number of rows."""
        tallies: dict[str, Counter[str]] = defaultdict(Counter)
        for spelling, form, count in zip(self.spellings, self.forms, self.counts, strict=True):
            if form not in _BLANKS:
                tidy = " ".join(spelling.split()) if form == name_key(spelling) else form
                tallies[form][tidy] += count
        return {
            form: (min(tally.items(), key=lambda pair: (-pair[1], pair[0]))[0], tally.total())
            for form, tally in tallies.items()
        }


def read_labels(column: Column, expected: str | None = None) -> Labels:
    """Stata's value labels serve, unless `expected` is one of the codes under them."""
    cells, index = distinct(column.text())
    if column.labels is not None:
        forms = {label_form(cell or "") for cell in cells.to_pylist()}
        if expected is None or label_form(expected) not in forms:
            cells, index = distinct(column.labels)
    spellings = [cell or "" for cell in cells.to_pylist()]
    counts = np.bincount(index, minlength=len(spellings)).tolist()
    return Labels(spellings, [label_form(cell) for cell in spellings], counts, index)


def read_arms(
    raw: RawTable, name: str, design: Design, arms: Sequence[str] | None = None
) -> tuple[tuple[str, ...], NDArray[np.uint8]]:
    """The arms in the record's order, and each row's place among them: NO_ARM if refused."""
    column = raw.columns[name]
    labels = read_labels(column, design.control)
    if arms is None and design.arms is not None:
        arms = arm_order(design.arms, design.control)
    if arms is None:
        refuse_guessed_text(raw, name, column.text())
        arms = _arms_found(raw, name, labels, design.control)
        if arms is None:
            return (), np.full(raw.rows, NO_ARM, dtype=np.uint8)
    assignment = match_arms(labels, arms)
    if NO_ARM in assignment:
        blank = labels.rows_with([form in _BLANKS for form in labels.forms])
        unplaced = assignment == NO_ARM
        fix = "give every unit the arm that it was assigned to"
        raw.fault_where(unplaced & blank, column, f"with no arm in {name!r}", fix)
        raw.fault_where(
            unplaced & ~blank,
            column,
            f"where {name!r} is not one of the plan's arms ({', '.join(arms)})",
            "correct the labels, or name every arm under [design] arms"
            + ("; the file is not UTF-8, so it may need encoding" if raw.encoding_guessed else ""),
        )
    return tuple(arms), assignment


def match_arms(labels: Labels, arms: Sequence[str]) -> NDArray[np.uint8]:
    """Each row's place among `arms`, or NO_ARM."""
    known = _arm_places(arms)
    places = [
        known.get(name_key(spelling), known.get(form, known.get(_truth(form), NO_ARM)))
        for spelling, form in zip(labels.spellings, labels.forms, strict=True)
    ]
    return np.array(places, dtype=np.uint8)[labels.index]


def _arm_places(arms: Sequence[str]) -> dict[str | float | None, int]:
    """Each way to write an arm, left out where it would fit two of them."""
    known: dict[str | float | None, int] = {}
    forms = [label_form(arm) for arm in arms]
    for ways in ([_truth(form) for form in forms], forms, [name_key(arm) for arm in arms]):
        tally = Counter(ways)
        if None not in tally:
            known |= {way: place for place, way in enumerate(ways) if tally[way] == 1}
    return known


def _arms_found(raw: RawTable, name: str, labels: Labels, control: str) -> list[str] | None:
    found = labels.merged()
    form = label_form(control)
    if form in labels.forms:
        found.setdefault(form, (control, 0))
    elif _truth(form) is not None:
        form = next((other for other in sorted(found) if _truth(other) == _truth(form)), form)
    if not 2 <= len(found) <= MAX_ARMS:
        cause = f"{name!r} holds {counted(len(found), 'label')}; an experiment has 2 to {MAX_ARMS}"
        fix = "name the column of arms under [units] arm"
    elif form not in found:
        cause = f"the control arm {control!r} is not among the labels in {name!r}"
        fix = 'name it under [design]: control = "..."'
    else:
        return arm_order((label for key, (label, _) in found.items() if key != form), control)
    raw.fault(cause, fix, shown=_tallies(found))
    return None


def _tallies(found: dict[str, tuple[str, int]]) -> list[str]:
    commonest = sorted(found.values(), key=lambda pair: (-pair[1], pair[0]))[:8]
    return [f"{quote(label)}: {counted(count, 'row')}" for label, count in commonest]


def read_event(raw: RawTable, metric: Metric, event: str) -> tuple[Floats, Mask]:
    """1 for the event and 0 for the one other label, and the rows that were refused."""
    labels = read_labels(raw.columns[metric.column], event)
    wanted = label_form(event)
    codes = {label_form(str(code)) for code in metric.missing_codes}
    found = {form: tally for form, tally in labels.merged().items() if form not in codes}

    def meaning(form: str) -> str | float:
        truth = _truth(form)
        return form if truth is None or _truth(wanted) is None else truth

    others = {meaning(form) for form in found} - {meaning(wanted)}
    if len(others) > 1:
        others.discard("none")
    if wanted == "+" and not others:
        others = {"-"}  # Beside a plus, a dash is no gap.
    scores = {**dict.fromkeys(others, 0.0), meaning(wanted): 1.0}
    absent = all(meaning(form) != meaning(wanted) for form in labels.forms)
    if len(others) > 1 or any(_misspelt(wanted, str(other), absent, raw) for other in others):
        if absent:
            cause = f"the event {event!r} never occurs in {metric.column!r}"
            fix = "spell event as the table does"
        else:
            cause = f"{metric.column!r} must hold the event {event!r} and one clearly other label"
            fix = "correct the labels, or list those that mean missing in missing_codes"
        rarest = sorted(found, key=lambda form: found[form][1])[:5]
        rows = [np.argmax(labels.rows_with([f == form for f in labels.forms])) for form in rarest]
        shown = [_tallies({form: found[form]})[0] for form in rarest]
        raw.fault(cause, fix, map(int, rows), shown)
        return np.full(raw.rows, np.nan), np.ones(raw.rows, dtype=np.bool_)
    values = [np.nan if f in codes else scores.get(meaning(f), np.nan) for f in labels.forms]
    return np.array(values)[labels.index], np.zeros(raw.rows, dtype=np.bool_)


def _misspelt(event: str, other: str, absent: bool, raw: RawTable) -> bool:
    """Whether the label that would count as 0 is more likely the event in another spelling."""
    if absent and raw.encoding_guessed and not other.isascii():
        return True
    negations = (len(_NEGATION.findall(label.replace("_", " "))) for label in (event, other))
    if len(set(negations)) > 1 or re.findall(r"\d", event) != re.findall(r"\d", other) != []:
        return False
    likeness = difflib.SequenceMatcher(None, event, other).ratio()
    if absent:
        return likeness >= 0.65 or event in other or _truth(other.removesuffix(".0")) == 1
    return likeness >= 0.9 and event[:1] == other[:1] and len(event) != len(other)
