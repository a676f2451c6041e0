"""Which column plays which role. A choice is made only where the table leaves one answer."""

import re
from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ..cells.numerals import TRUTH, numerals
from ..formats.header import ID_NAME, column_key, name_key
from ..formats.raw import Rows, counted
from .survey import Surveyed, fixes_the_arm, splits_evenly

Columns = dict[str, Surveyed]
# These match a name or a label in lower case, with spaces for underscores.
_ARM = re.compile(r"(^|(experiment|test|study|ab) )(arm|variant|variation|treat(ed|ment)?|trt|rx)$")
_PERHAPS_ARM = re.compile(
    r"\b(arm|varia|treat|trt|rand|alloc|assign|group|condition|version|bucket|segment|cell|z$)"
)
_CONTROL = re.compile(r"(\d+\W*)?(control|ctrl|placebo|hold.?out)( group| arm)?")
_PERSON = re.compile(
    r"(user|cust(omer)?|client|patient|u?subj(ect)?|participant|respondent|visitor|member|person|"
    r"player|student|pupil|e.?mail|distinct) ?(id|key|no|nr|number)?"
)
_EVENT = re.compile(r"order|event|session|transaction|txn|visit(?!or)|invoice|purchase|row|insert")
_PART_OF_TREATMENT = re.compile(r"dose|price|discount|offer")
_STRATUM = re.compile(r"\b(strat(um|a)?|block|pair|site|school|clinic|cent(er|re))( ?id)?$")
_OUTCOME = re.compile(
    r"outcome|conver|revenue|spend|purchas|click|retention|\b(value|amount)\b|^y$|^q\d"
)
_EARLIER = re.compile(r"\b(pre|prior|past|before|baseline|history)")
# What survey tools add, and the row numbers that R and pandas write.
_NO_OUTCOME = re.compile(
    r"finished|progress|duration \(in seconds\)|location(lat|long)itude|row.?names|unnamed: 0"
)


@dataclass(frozen=True)
class Choice:
    """A question about the plan's `key`, with what the table says of each candidate.

    Without an `answer`, it is open if it has candidates. `otherwise` says when none applies.
    """

    key: str
    question: str
    candidates: dict[str, str] = field(default_factory=dict)
    answer: str | None = None
    otherwise: str = ""

    @property
    def is_open(self) -> bool:
        return self.answer is None and bool(self.candidates)

    def answered(self, answer: str | None) -> "Choice":
        """The choice as the user made it. None says that no candidate applies."""
        return replace(self, candidates={}, answer=answer)


def choose_arm(columns: Columns) -> Choice:
    def evidence(name: str) -> int:
        control = any(map(_CONTROL.fullmatch, _label_keys(columns[name])))
        return _named(_ARM, name) + _named(_PERHAPS_ARM, name) + control

    # A table sorted by arm may show only one label in the rows that were read.
    names = [
        name
        for name, column in columns.items()
        if column.labels and (evidence(name) or 2 <= column.values <= len(column.codes) / 2)
    ]
    names.sort(key=evidence, reverse=True)
    likely = [name for name in names if evidence(name) >= 2]
    # Two columns that split the rows alike are one answer.
    sure = likely and all(_split_alike(columns[likely[0]], columns[name]) for name in likely)
    return Choice(
        "arm",
        "Which column holds the arm that each unit was given?",
        _described(columns, names),
        likely[0] if sure else None,
        "trialseal is to draw the arms",
    )


def choose_control(name: str, arm: Surveyed) -> Choice:
    labels = dict(zip(_label_keys(arm), (label for label, _ in arm.labels.values()), strict=True))
    controls = [label for key, label in labels.items() if _CONTROL.fullmatch(key)]
    if re.fullmatch("treat(ed|ment)?", name_key(name)) and _is_binary(arm):
        controls = [label for key, label in labels.items() if key == "0" or TRUTH.get(key) == 0]
    candidates = {label: counted(rows, "row") for label, rows in arm.labels.values()}
    return Choice("control", "Which arm is the control?", candidates, _only(controls))


def choose_unit(columns: Columns, arm: str | None) -> Choice:
    """The person, if each keeps to one arm; else the id of the rows, or of what they repeat."""
    names = [name for name, column in columns.items() if name != arm and column.values > 1]
    unique = [name for name in names if columns[name].unique]
    row_ids = [name for name in unique if _is_id(name)]
    groups = [
        name
        for name in names
        if _is_id(name) and (arm is None or fixes_the_arm(columns[name].codes, columns[arm].codes))
    ]
    people = [name for name in names if _is_person(name)]
    likely = [name for name in people if name in unique or (arm and name in groups)]
    if arm and not likely and all(_named(_EVENT, name) for name in row_ids):
        likely = [name for name in groups if name not in unique]
    likely = likely or row_ids or people
    # Of two ids that are both unique, either will do.
    sure = likely and (len(likely) == 1 or set(likely) <= set(unique))
    others = [name for name in unique if not any("." in cell for cell in _first(columns[name]))]
    return Choice(
        "id",
        "Which column names the units that were randomized?",
        _described(columns, [*likely, *row_ids, *people, *groups, *others]),
        likely[0] if sure else None,
        "each row is a unit",
    )


def larger_groups(columns: Columns, arm: str, unit: str | None) -> list[str]:
    """The columns whose groups of units each keep to one arm."""
    rows = _one_row_each(columns, unit, arm)
    arms = columns[arm].codes[rows]
    return [name for name, column in columns.items() if fixes_the_arm(column.codes[rows], arms)]


def choose_cluster(columns: Columns, groups: list[str]) -> Choice:
    names = [name for name in groups if not _named(_PART_OF_TREATMENT, name)]
    return Choice(
        "cluster",
        "The arm never varies within these. Was a whole one given its arm at once?",
        _described(columns, names),
        names[0] if len(names) == 1 and _is_id(names[0]) else None,
        "each unit was randomized by itself",
    )


def choose_strata(columns: Columns, arm: str, randomized: str | None, groups: list[str]) -> Choice:
    rows = _one_row_each(columns, randomized, arm)
    arms = columns[arm].codes[rows]
    names = [
        name
        for name, column in columns.items()
        if (_named(_STRATUM, name) and name not in groups)
        or (not _named(_OUTCOME, name) and splits_evenly(column.codes[rows], arms))
    ]
    question = "Were the arms drawn separately within each value of one of these?"
    return Choice("strata", question, _described(columns, names), otherwise="they were not")


def choose_metrics(
    columns: Columns, taken: Container[str | None], perhaps_arms: Container[str]
) -> list[Choice]:
    """Up to three columns that are named like outcomes, or the only ones that could be."""
    names = [
        name
        for name, column in columns.items()
        if name not in taken
        and not (_is_id(name) or _NO_OUTCOME.fullmatch(name_key(name)))
        and (column.labels or numerals(column.column).numeric())
    ]
    later = [name for name in names if not _named(_EARLIER, name)]
    likely = [name for name in later if _named(_OUTCOME, name)]
    if not likely and len(columns) <= 4:
        likely = [name for name in later if name not in perhaps_arms]
    # An outcome's values are not shown, since bounds must not be read off them.
    candidates = {name: counted(columns[name].values, "value") for name in names[::-1]}
    question = "Which column is the main outcome, measured after the assignment?"
    guesses = [Choice("name", question, candidates, name) for name in likely[-3:]]
    return guesses or [Choice("name", question, candidates)]


def choose_event(column: Surveyed) -> Choice | None:
    """For an outcome that is yes or no. It has no candidates if the labels speak for themselves."""
    question = "Which label counts as yes?"
    if _is_binary(column):
        return Choice("event", question)
    if len(column.labels) != 2 or numerals(column.column).numeric():
        return None
    labels = [label for label, _ in column.labels.values()]
    yes = [label for label in labels if re.search(r"\b(yes|true)\b", column_key(label))]
    return Choice("event", question, dict.fromkeys(labels, ""), _only(yes))


def rows_have_ids(columns: Columns) -> bool:
    return any(column.unique and _is_id(name) for name, column in columns.items())


def _named(pattern: re.Pattern[str], name: str) -> bool:
    return bool(pattern.search(column_key(name)))


def _is_person(name: str) -> bool:
    return bool(_PERSON.fullmatch(column_key(name).rpartition(".")[2].lstrip("$")))


def _is_id(name: str) -> bool:
    return bool(ID_NAME.search(name_key(name))) or _is_person(name)


def _is_binary(column: Surveyed) -> bool:
    return bool(column.labels) and set(column.labels) <= {"0", "1", *TRUTH}


def _label_keys(column: Surveyed) -> list[str]:
    return list(map(column_key, column.labels))


def _first(column: Surveyed) -> list[str]:
    return list(column.column.text()[:100].to_pylist())


def _only(names: list[str]) -> str | None:
    return names[0] if len(names) == 1 else None


def _described(columns: Columns, names: Iterable[str]) -> dict[str, str]:
    return {name: columns[name].described() for name in names}


def _split_alike(one: Surveyed, other: Surveyed) -> bool:
    pairs = np.unique((one.codes + 1) * (other.codes.max() + 2) + other.codes)
    return len(pairs) == len(np.unique(one.codes)) == len(np.unique(other.codes))


def _one_row_each(columns: Columns, unit: str | None, arm: str) -> Rows:
    if unit is None:
        return np.arange(len(columns[arm].codes))
    return np.unique(columns[unit].codes, return_index=True)[1]
