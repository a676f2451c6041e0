"""Rows chosen by their labels, for `where` and `not_randomized`."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ..formats.raw import Mask, RawTable
from ..notes import Notes, to_accept
from .labels import (
    BLANKS,
    Labels,
    label_form,
    read_labels,
    resembles,
    tallies,
    with_declared_missing,
    written_alike,
)

_LABELS_KEPT = 2_000  # for each column, to look for what an unmatched name may have meant


class LabelsOf(dict[str, Labels]):
    """The labels of a batch's columns, each read once for all who ask."""

    def __init__(self, raw: RawTable) -> None:
        self.raw = raw

    def __missing__(self, name: str) -> Labels:
        self[name] = read_labels(with_declared_missing(self.raw.columns[name]))
        return self[name]


class RowFilter:
    """Marks the rows in which every column holds one of its names. "" names a blank.

    `key` says where the names stand in the plan, such as "where of metric 'orders'".
    """

    def __init__(self, names: Mapping[str, Sequence[str]], key: str) -> None:
        self.names, self.key = names, key
        self._matched: set[tuple[str, str]] = set()
        self._others: dict[str, Counter[str]] = {column: Counter() for column in names}

    def marks(self, labels_of: LabelsOf) -> Mask:
        marks = np.ones(labels_of.raw.rows, dtype=np.bool_)
        for column, names in self.names.items():
            labels = labels_of[column]
            hits = np.zeros(len(labels.forms), dtype=np.bool_)
            for name in names:
                found = labels.matching(name) if name else [f in BLANKS for f in labels.forms]
                hits |= found
                if any(found):
                    self._matched.add((column, name))
            others = self._others[column]
            for place in np.flatnonzero(~hits)[: max(0, _LABELS_KEPT - len(others))]:
                others[labels.spellings[place]] += labels.counts[place]
            marks &= hits[labels.index]
        return marks

    def check_names(self, raw: RawTable, notes: Notes) -> None:
        """Refuse a name that the table seems to spell another way, and report one that it lacks."""
        for column, names in self.names.items():
            for name in names:
                matched = (column, name) in self._matched
                self._refuse_similar(raw, notes, column, name, matched=matched)
                if not matched:
                    notes.notice(
                        "unmatched-name",
                        "A label in the plan matches no row",
                        f"In the plan, {self.key} names {name!r}, which no row holds in "
                        f"{column!r}. Check that the data do not call it something else.",
                        serious=True,
                    )

    def _refuse_similar(
        self, raw: RawTable, notes: Notes, column: str, name: str, *, matched: bool
    ) -> None:
        alike = written_alike if matched else _may_mean
        similar = {
            label: (label, rows)
            for label, rows in self._others[column].items()
            if name and label and alike(label_form(name), label_form(label))
        }
        consequence = f"In {column!r}, labels that resemble {name!r} count as different from it."
        if similar and not notes.accepts("similar-labels", consequence):
            rows = "some rows hold" if matched else "no row holds that, but some hold"
            raw.fault(
                f"{self.key} names {name!r}; in {column!r}, {rows} a similar label",
                "spell it one way in the plan and in the table, or list each spelling. If the "
                f"labels below mean something else, {to_accept('similar-labels')}",
                shown=tallies(similar),
            )


def _may_mean(name: str, form: str) -> bool:
    """A plan may also say purchase_completed where the table says purchase."""
    longer = len(form) > 3 and name.startswith(form) and not name[len(form) :][:1].isdigit()
    return resembles(name, form) or longer
