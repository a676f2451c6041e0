"""Rows chosen by their labels, for `where` and `not_randomized`."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from ...schemas.plan_values import Choice, labels_in
from ..formats.fingerprints import mixed
from ..formats.raw import Hashes, Mask, RawTable
from ..notes import Notes, to_accept
from .labels import Labels, label_form, read_labels, tallies, with_declared_missing
from .matching import NO_MATCH, Matcher
from .slips import Likeness, likeness

_LABELS_KEPT = 2_000  # for each column, to look for what an unmatched name may have meant


class LabelsOf(dict[str, Labels]):
    """The labels of a batch's columns, each read once for all who ask."""

    def __init__(self, raw: RawTable) -> None:
        self.raw = raw

    def __missing__(self, name: str) -> Labels:
        self[name] = read_labels(with_declared_missing(self.raw.columns[name]))
        return self[name]

    def any_blank(self, names: Iterable[str]) -> Mask:
        marks = np.zeros(self.raw.rows, dtype=np.bool_)
        for name in names:
            marks |= self[name].blank_rows()
        return marks


class RowFilter:
    """Marks the rows in which every column holds one of its names, or with `not` none of them.

    `key` says where the names stand in the plan, such as "where of metric 'orders'".
    """

    def __init__(self, names: Mapping[str, Choice], key: str, notes: Notes) -> None:
        self.names, self._key, self._notes = names, key, notes
        self._matchers = {
            column: Matcher(labels_in(choice), (key, column), notes)
            for column, choice in names.items()
        }
        self._negated = {column for column in names if isinstance(names[column], dict)}
        self._others: dict[str, Counter[str]] = {column: Counter() for column in names}

    def marks(self, labels_of: LabelsOf) -> Mask:
        marks = np.ones(labels_of.raw.rows, dtype=np.bool_)
        for column, matcher in self._matchers.items():
            labels, others = labels_of[column], self._others[column]
            hits = matcher.places(labels) != NO_MATCH
            for place in np.flatnonzero(~hits)[: max(0, _LABELS_KEPT - len(others))]:
                others[labels.spellings[place]] += labels.counts[place]
            marks &= (hits ^ (column in self._negated))[labels.index]
        return marks

    def kinds(self, labels_of: LabelsOf) -> Hashes | None:
        """A hash of each row's labels, unless all the rows that it marks have the same."""
        hashes = None
        for column, matcher in self._matchers.items():
            if column in self._negated or len(matcher.names) > 1:
                of_rows = labels_of[column].hashes()
                hashes = of_rows if hashes is None else mixed(hashes, of_rows)
        return hashes

    def check_names(self, raw: RawTable) -> None:
        """Refuse a name that the table seems to spell another way, and report one that it lacks."""
        for column, matcher in self._matchers.items():
            for name in matcher.names:
                self._refuse_similar(raw, column, name)
                if not matcher.occurs(name):
                    self._notes.notice(
                        "unmatched-name",
                        "A label in the plan matches no row",
                        f"In the plan, {self._key} names {name!r}, which no row holds in "
                        f"{column!r}. Check that the data do not call it something else.",
                        serious=column not in self._negated,
                    )

    def _refuse_similar(self, raw: RawTable, column: str, name: str) -> None:
        matcher = self._matchers[column]
        occurs, synonyms = matcher.occurs(name), matcher.synonyms(name)
        least = Likeness.SPELLING if occurs else Likeness.RESEMBLANCE
        similar = {
            label: (label, rows)
            for label, rows in self._others[column].items()
            if name and label and (likeness(name, label) >= least or label_form(label) in synonyms)
        }
        consequence = f"In {column!r}, labels that resemble {name!r} count as different from it."
        if similar and not self._notes.accepts("similar-labels", consequence):
            rows = "some rows hold" if occurs else "no row holds that, but some hold"
            raw.fault(
                f"{self._key} names {name!r}; in {column!r}, {rows} a similar label",
                "spell it one way in the plan and in the table, or list each spelling. If the "
                f"labels below mean something else, {to_accept('similar-labels')}",
                shown=tallies(similar),
            )
