"""A binary metric whose column holds labels: 1 for its `event`, and 0 for the other label."""

from dataclasses import dataclass

import numpy as np

from ...schemas.plan import Metric
from ..cells.labels import (
    BLANKS,
    clearly_differ,
    label_form,
    likeness,
    read_labels,
    resembles,
    truth,
    written_alike,
)
from ..formats.raw import Floats, RawTable, counted, quote
from ..notes import Notes, listed, to_accept
from ..units.baseline import FEWEST_UNITS
from .values import MissingCodes

# Whether these are the other label or a gap shows only once all labels are known.
UNSETTLED = {"none": 2.0, "-": 3.0}
_LABELS_KEPT = 2_000


@dataclass
class _Seen:
    spelling: str
    place: str
    rows: int = 0


class EventReader:
    def __init__(self, metric: Metric, event: str, codes: MissingCodes, notes: Notes) -> None:
        self.metric, self.event, self.codes, self.notes = metric, event, codes, notes
        self._wanted = label_form(event)
        self._others: dict[str | float, _Seen] = {}
        self._occurs = self._blanks = self._code_page_guessed = False

    def read(self, raw: RawTable) -> Floats:
        """1, 0, NaN or one of UNSETTLED for each row."""
        column = raw.columns[self.metric.column]
        labels, coded = read_labels(column, self.event), self.codes.as_labels(column)
        counts = np.bincount(labels.index[~coded], minlength=len(labels.forms)).tolist()
        self._code_page_guessed |= raw.encoding_guessed
        scores = np.full(len(counts), np.nan)
        for place, (form, rows) in enumerate(zip(labels.forms, counts, strict=True)):
            if not rows:
                continue
            if self._meaning(form) == self._meaning(self._wanted):
                scores[place], self._occurs = 1.0, True
            elif form == "-" and self._wanted == "+":  # Beside a plus, a dash may be no gap.
                scores[place] = UNSETTLED[form]
            elif form in BLANKS:
                self._blanks = True
            else:
                scores[place] = UNSETTLED.get(form, 0.0)
                spelling, meaning = " ".join(labels.spellings[place].split()), self._meaning(form)
                if meaning not in self._others and len(self._others) < _LABELS_KEPT:
                    where = raw.locate(int((labels.index == place).argmax()))
                    self._others[meaning] = _Seen(spelling, where)
                if seen := self._others.get(meaning):
                    seen.spelling, seen.rows = min(seen.spelling, spelling), seen.rows + rows
        return np.where(coded, np.nan, scores[labels.index])

    def finish(self, raw: RawTable) -> dict[float, float]:
        """Check the labels as a whole. Return what each of UNSETTLED counts as."""
        others = self._others
        none_is_a_gap = "none" in others and len(others) > 1 and self.metric.combine != "any"
        if none_is_a_gap and "other-labels" not in self.notes.keys.accept:
            del others["none"]
        self._check(raw, sorted(others.values(), key=lambda seen: (seen.rows, seen.spelling)))
        return {
            UNSETTLED["none"]: 0.0 if "none" in others else np.nan,
            UNSETTLED["-"]: np.nan if others else 0.0,
        }

    def _meaning(self, form: str) -> str | float:
        """Yes and true are one label, where the event is such a word."""
        value = truth(form)
        return form if value is None or truth(self._wanted) is None else value

    def _check(self, raw: RawTable, others: list[_Seen]) -> None:
        event, column, notes = self.event, self.metric.column, self.notes
        absent = f"the event {event!r} never occurs in {column!r}"
        # Among many labels, a rare one could single out a unit.
        named = [seen for seen in others[:-6:-1] if len(others) <= 3 or seen.rows >= FEWEST_UNITS]
        as_no = listed(seen.spelling for seen in named)
        if rest := len(others) - len(named):
            as_no += f"{' and ' * bool(named)}{counted(rest, 'other label')}"
        consequence = f"In {column!r}, only {event!r} counts as yes. Counted as no: {as_no}."

        def refuse(cause: str, fix: str, labels: list[_Seen]) -> None:
            shown = [f"{s.place}: {quote(s.spelling)}: {counted(s.rows, 'row')}" for s in labels]
            raw.fault(cause, fix, shown=shown[:5])

        similar = [seen for seen in others if self._misspelt(label_form(seen.spelling))]
        beside_blanks = len(others) == 1 and self._blanks and not self._occurs
        respell = "spell event as the table does"
        if similar and not notes.accepts("similar-labels", consequence):
            cause = f"{column!r} holds the event {event!r} and a label that is much like it"
            fix = "correct the labels" if self._occurs else respell
            fix += f". If the label below means no, {to_accept('similar-labels')}"
            refuse(cause if self._occurs else absent, fix, similar)
        elif len(others) > 1 and self.metric.combine != "any":
            if not notes.accepts("other-labels", consequence):
                cause = f"{column!r} holds more labels than the event {event!r} and one other"
                fix = "list those that mean missing in missing_codes" if self._occurs else respell
                fix += f". If all the labels below mean no, {to_accept('other-labels')}"
                refuse(cause if self._occurs else absent, fix, others)
        elif beside_blanks and not notes.accepts("absent-event", consequence):
            fix = f"if the label below is the event, {respell}. If it means no, "
            cause = f"{absent}, which holds blanks and one other label"
            refuse(cause, fix + to_accept("absent-event"), others)
        if not self._occurs:
            notes.notice(
                "absent-event",
                "An event never occurred",
                f"For {self.metric.name!r}, {absent}."
                + f" Counted as no: {as_no}. Check that the event has no other name."
                * bool(others),
                serious=True,
            )

    def _misspelt(self, other: str) -> bool:
        """Whether a label that would count as 0 is more likely the event in another spelling."""
        event = self._wanted
        if not self._occurs:
            if self._code_page_guessed and not other.isascii():
                return True
            if truth(event) is not None and truth(other) is not None:
                return False
            return resembles(event, other) or (
                truth(other) == 1 and not clearly_differ(event, other)
            )
        if written_alike(event, other):
            return True
        alike = likeness(event, other) >= 0.9 and event[:1] == other[:1]
        return alike and len(event) != len(other) and not clearly_differ(event, other)
