"""Guess which columns of a table hold the arm, the unit and the cluster."""

import re
from dataclasses import dataclass

import numpy as np

from ...schemas.errors import InputError
from ...schemas.locations import Location
from ..cells.labels import Labels, read_labels
from ..formats.convert import concatenated
from ..formats.header import ID_NAME, name_key
from ..formats.raw import Column, Request
from ..formats.table import read_batches

CONTROL = re.compile(r"control|placebo|hold.?out|baseline|^ctrl$|^(0|a|false|no|none|old)\b")
_ARM = re.compile(
    r"^(arm|variant|variation|treat|treated|treatment|group|condition|version|bucket|rx|z|"
    r"segment|assignment|cell|trt01p)$|[\W_](arm|variant|group)$|^(arm|variant|variation).?id$"
)
_PERSON = re.compile(
    r"user|cust|client|patient|subj|participant|respondent|visitor|member|person|player|student|"
    r"pupil|e.?mail|distinct"
)
_EVENT = re.compile(r"order|event|session|transaction|txn|visit(?!or)|invoice|purchase|row|insert")
_GROUP = re.compile(r"cluster|household|family|village|school|class|clinic|site|store|city|team")
_MOST_ROWS = 1_000_000
_MOST_CANDIDATES = 12


@dataclass(frozen=True)
class Roles:
    """`repeats` means that a unit has several rows. The arm never varies within a `cluster`."""

    unit: str | None
    arm: str | None = None
    arms: Labels | None = None
    repeats: bool = False
    cluster: str | None = None
    rows_have_ids: bool = False

    @property
    def sure_of_cluster(self) -> bool:
        """Any other column that fixes the arm may be a part of the treatment, such as its dose."""
        return self.cluster is not None and _names_a_thing(self.cluster)


def guess_roles(table: Location, labels: dict[str, Labels], rows: int) -> Roles:
    """`labels` hold the table's first `rows` rows."""
    arm = _arm_column(labels)
    unit = first_guess = _id_column(labels, rows, arm)
    if arm is None:
        return Roles(unit)
    others = sorted((name for name in labels if name != arm), key=lambda n: not _names_a_thing(n))
    names = list(dict.fromkeys(filter(None, (arm, unit, *others[:_MOST_CANDIDATES]))))
    more = _more_rows(table, names) or {name: labels[name] for name in names}
    groups = [name for name in names[1:] if _fixes_the_arm(more[name], more[arm])]
    groups.sort(key=lambda name: -len(more[name].spellings))
    if unit not in groups and not _PERSON.search(name_key(unit or "")):
        people = [name for name in groups if _is_person(name)]
        ids = [name for name in groups if ID_NAME.search(name_key(name))]
        unit = next(iter(people + (ids if _EVENT.search(name_key(unit or "")) else [])), unit)
    larger = groups[groups.index(unit) + 1 :] if unit in groups else groups
    cluster = max(reversed(larger), key=_names_a_thing, default=None)
    repeats = unit is not None and max(_counts(more[unit]), default=0) > 1
    return Roles(unit, arm, more[arm], repeats, cluster, rows_have_ids=unit != first_guess)


def _names_a_thing(name: str) -> bool:
    return bool(ID_NAME.search(name_key(name)) or _GROUP.search(name_key(name)) or _is_person(name))


def _is_person(name: str) -> bool:
    key = name_key(name)
    plain = re.fullmatch(r"[a-z]+|.*[\W_](no|nr|number)", key)
    return bool(_PERSON.search(key) and (plain or ID_NAME.search(key)))


def _arm_column(labels: dict[str, Labels]) -> str | None:
    """A column named like one, or failing that one with a label like "control"."""

    def score(name: str) -> tuple[bool, bool, bool]:
        forms = labels[name].merged()
        return (
            any(re.search("control|placebo|treatment", form) for form in forms),
            bool(_ARM.search(name_key(name))),
            any(CONTROL.search(form) for form in forms),
        )

    # A table sorted by arm shows only one label in its first rows.
    few = [name for name in labels if 1 <= len(labels[name].merged()) <= 10]
    return max((name for name in few if any(score(name)[:2])), key=score, default=None)


def _id_column(labels: dict[str, Labels], rows: int, arm: str | None) -> str | None:
    names = [name for name in labels if name != arm]
    unique = [name for name in names if len(labels[name].spellings) == rows]
    varied = [name for name in names if len(labels[name].spellings) > 1]
    named = [name for name in (*unique, *varied) if ID_NAME.search(name_key(name))]
    leading = [n for n in names[:1] if n in unique and not any("." in s for s in labels[n].forms)]
    return next(iter(named + leading + (unique + names if arm is None else [])), None)


def _more_rows(table: Location, names: list[str]) -> dict[str, Labels] | None:
    """The first rows of a large table seldom show a customer twice, and may show only one arm."""
    pieces: dict[str, list[Column]] = {name: [] for name in names}
    try:
        with read_batches(table, Request(tuple(names))) as (raw, batches):
            for batch in batches:
                for name in names:
                    pieces[name].append(batch.columns[name])
                if raw.rows >= _MOST_ROWS:
                    break
    except InputError:
        return None  # The plan's first run explains it.
    return {name: read_labels(concatenated(parts)) for name, parts in pieces.items()}


def _counts(column: Labels) -> list[int]:
    return [count for cell, count in zip(column.spellings, column.counts, strict=True) if cell]


def _fixes_the_arm(column: Labels, arms: Labels) -> bool:
    """Whether rows that share a value also share their arm, far more often than by chance."""
    if len(_counts(column)) < 3 * len(arms.merged()):
        return False
    arm = np.unique(arms.forms, return_inverse=True)[1][arms.index]
    rows = np.flatnonzero(column.rows_with([bool(cell) for cell in column.spellings]))
    rows = rows[np.argsort(column.index[rows], kind="stable")]
    repeated = np.diff(column.index[rows]) == 0
    pairs = int(repeated.sum())
    # A few units in both arms are usual in real logs.
    crossed = np.unique(column.index[rows][1:][repeated & (np.diff(arm[rows]) != 0)])
    shared = np.count_nonzero(np.array(_counts(column)) > 1)
    by_chance = float(((np.bincount(arm) / len(arm)) ** 2).sum())
    return bool(by_chance**pairs < 0.01 and len(crossed) <= 0.02 * shared)
