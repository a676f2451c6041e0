"""The status of a time to an event: censored, the event, or a competing event."""

import numpy as np

from ...schemas.plan import Metric
from ...stats.summaries.survival import CENSORED, COMPETING, EVENT
from ..cells.labels import read_labels
from ..cells.matching import NO_MATCH, Matcher
from ..formats.raw import Floats, Mask, RawTable
from ..notes import Notes, listed
from .values import CellReader


class StatusReader(CellReader):
    def __init__(self, metric: Metric, notes: Notes) -> None:
        super().__init__(metric, notes)
        lists = {EVENT: metric.events, CENSORED: metric.censored, COMPETING: metric.competing}
        names = [name for labels in lists.values() for name in labels]
        self._matcher = Matcher(names, ("status", metric.name), notes)
        self._statuses = np.array([float(code) for code, labels in lists.items() for _ in labels])

    def read(self, raw: RawTable) -> tuple[Floats, Mask]:
        column = raw.columns[self.metric.column]
        labels, coded = read_labels(column, self._matcher.names[0]), self.codes.as_labels(column)
        places = self._matcher.places(labels)[labels.index]
        unlisted = places == NO_MATCH
        gaps = coded | (unlisted & labels.blank_rows())
        raw.fault_where(
            unlisted & ~gaps,
            column,
            f"where {self.metric.column!r} is not listed in event, censored or competing",
            "list each status under one of the three, or in missing_codes",
        )
        return np.where(gaps | unlisted, np.nan, self._statuses[places]), unlisted & ~gaps

    def finish(self, raw: RawTable) -> None:
        if not any(map(self._matcher.occurs, self.metric.events)):
            text = f"The event {listed(self.metric.events)} never occurs in {self.metric.column!r}."
            self.notes.notice("absent-event", "An event never occurred", text, serious=True)
