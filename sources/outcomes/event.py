"""A binary metric whose column holds labels: 1 for its `event`, and 0 for the other label."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...schemas.plan import Metric
from ...schemas.tables import FEWEST_UNITS
from ..cells.labels import BLANKS, label_form, read_labels, truth
from ..cells.matching import NO_MATCH, Matcher
from ..cells.slips import Likeness, likeness
from ..formats.raw import Floats, Mask, RawTable, counted, quote
from ..notes import Notes, listed, to_accept
from .values import CellReader

_LABELS_KEPT = 2_000


class EventReader(CellReader):
    def __init__(self, metric: Metric, events: Sequence[str], notes: Notes) -> None:
        super().__init__(metric, notes)
        self._matcher = Matcher(events, ("event", metric.name), notes)
        self._others: set[str] = notes.shown["not the event", metric.name]
        self._rows: Counter[str] = Counter()
        self._examples: dict[str, tuple[str, str]] = {}  # a form's spelling, and its place
        self._code_page_guessed = False
        # A list of events, like the rows of a log, is a choice among many labels.
        self._takes_many_labels = len(events) > 1 or metric.combine == "any"

    def read(self, raw: RawTable) -> tuple[Floats, Mask]:
        column = raw.columns[self.metric.column]
        labels, coded = read_labels(column, self._matcher.names[0]), self.codes.as_labels(column)
        is_event = self._matcher.places(labels) != NO_MATCH
        counts = np.bincount(labels.index[~coded], minlength=len(labels.forms))
        self._code_page_guessed |= raw.encoding_guessed
        for place in np.flatnonzero(~is_event & (counts > 0))[:_LABELS_KEPT]:
            form, spelling = labels.forms[place], " ".join(labels.spellings[place].split())
            if form not in self._rows and len(self._rows) < _LABELS_KEPT:
                self._examples[form] = spelling, raw.locate(labels.first_row(form))
            if example := self._examples.get(form):
                self._rows[form] += int(counts[place])
                self._examples[form] = min(spelling, example[0]), example[1]
        self._others.update(self._rows)
        gaps = self._gaps()
        is_gap = np.array([form in gaps for form in labels.forms], dtype=np.bool_)
        scores = np.where(is_gap & ~is_event, np.nan, is_event)
        return np.where(coded, np.nan, scores[labels.index]), np.zeros_like(coded)

    def _gaps(self) -> set[str]:
        """The labels that mean missing. None, and a dash beside a plus, can be the word for no."""
        gaps, answers = set(BLANKS), self._others - BLANKS
        all_are_no = self._takes_many_labels or "other-labels" in self.notes.keys.accept
        if answers - {"none"} and not all_are_no:
            gaps.add("none")
        if not answers and "+" in self._matcher.names:
            gaps.remove("-")
        for form in self._rows.keys() & {"none", "-"}:
            self.notes.assume((self.metric.name, form), form in gaps)
        return gaps

    def finish(self, raw: RawTable) -> None:
        events, column, notes = self._matcher.names, self.metric.column, self.notes
        gaps, occurs = self._gaps(), any(map(self._matcher.occurs, events))
        others = sorted(self._rows.keys() - gaps, key=lambda form: (self._rows[form], form))
        absent = f"the event {listed(events)} never occurs in {column!r}"
        as_no = self._in_words(others)
        consequence = f"In {column!r}, only {listed(events)} counts as yes. Counted as no: {as_no}."

        def refuse(cause: str, fix: str, forms: list[str]) -> None:
            examples = ((*self._examples[form], self._rows[form]) for form in forms[:5])
            shown = [f"{at}: {quote(label)}: {counted(n, 'row')}" for label, at, n in examples]
            raw.fault(cause if occurs else absent, fix, shown=shown)

        similar = [form for form in others if any(self._misspelt(e, form) for e in events)]
        # Beside an event such as yes, no and false are one answer.
        answers = {0 if truth(f) == 0 and truth(label_form(events[0])) else f for f in others}
        beside_blanks = len(others) == 1 and not occurs and not gaps.isdisjoint(self._rows)
        respell = "spell event as the table does"
        if similar and not notes.accepts("similar-labels", consequence):
            cause = f"{column!r} holds the event {listed(events)} and a label that is much like it"
            fix = "correct the labels" if occurs else respell
            refuse(cause, f"{fix}. If it means no, {to_accept('similar-labels')}", similar)
        elif len(answers) > 1 and not self._takes_many_labels:
            if not notes.accepts("other-labels", consequence):
                cause = f"{column!r} holds more than one label beside the event {listed(events)}"
                fix = "list those that mean missing in missing_codes" if occurs else respell
                refuse(cause, f"{fix}. If they all mean no, {to_accept('other-labels')}", others)
        elif beside_blanks and not notes.accepts("absent-event", consequence):
            fix = f"if its one label beside blanks is the event, {respell}. If that means no, "
            refuse(absent, fix + to_accept("absent-event"), others)
        if not occurs:
            text = f"For {self.metric.name!r}, {absent}."
            if others:
                text += f" Counted as no: {as_no}. Check that the event has no other name."
            notes.notice("absent-event", "An event never occurred", text, serious=True)
        elif len(events) > 1 and self.metric.combine != "any":
            text = consequence if others else f"Every label in {column!r} counts as yes."
            if unseen := [event for event in events if not self._matcher.occurs(event)]:
                text += f" No row holds {listed(unseen)}."
            notes.notice("event-list", "Several labels count as the event", text, serious=False)
        super().finish(raw)

    def _in_words(self, forms: Sequence[str]) -> str:
        """The commonest labels. Among many, a rare one could single out a unit."""
        named = [f for f in forms[:-6:-1] if len(forms) <= 3 or self._rows[f] >= FEWEST_UNITS]
        words = [listed(self._examples[form][0] for form in named)]
        words += [counted(len(forms) - len(named), "other label")] * (len(forms) > len(named))
        return " and ".join(filter(None, words))

    def _misspelt(self, event: str, form: str) -> bool:
        """Whether a label that would count as 0 is more likely the event in another spelling."""
        if form in self._matcher.synonyms(event):
            return True
        if self._matcher.occurs(event):
            return likeness(event, form) >= Likeness.TYPO
        if truth(label_form(event)) is not None and truth(form) is not None:
            return truth(label_form(event)) == truth(form) == 1
        misread = self._code_page_guessed and not form.isascii()
        return misread or truth(form) == 1 or likeness(event, form) >= Likeness.RESEMBLANCE
