"""Rows that are exact copies of each other, in every column, and are added up all the same."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ...schemas.plan import Metric
from ...schemas.shapes.shape import Shape
from ..formats.raw import Mask, RawTable, counted
from ..notes import Notes, listed
from .batch import Batch
from .spool import Spool


class CopyFinder:
    def __init__(self, shape: Shape, metrics: Sequence[Metric], units: int) -> None:
        self._adds = [metric.combine in ("sum", "count", "mean") for metric in metrics]
        self._names = [metric.name for metric in compress(metrics, self._adds)]
        self.wanted = bool(self._names and shape.keys.id and not shape.keys.distinct)
        self._spool = Spool(units)

    def add(self, batch: Batch, used: Sequence[Mask]) -> None:
        """`used` marks the rows that count for each metric."""
        if self.wanted:
            added = list(compress(used, self._adds))
            if len(rows := np.flatnonzero(np.logical_or.reduce(added))):
                self._spool.add(batch.unit[rows], batch.raw.fingerprint(rows))

    def report(self, raw: RawTable, notes: Notes) -> int:
        """Return the number of copies."""
        copies = sum(
            int((np.diff(np.sort(hashes)) == 0).sum()) for (hashes,) in self._spool.groups()
        )
        if copies:
            notes.notice(
                "exact-copies",
                "Rows that are exact copies were added up",
                f"In {raw.name}, {counted(copies, 'row')} "
                f"{'is an exact copy' if copies == 1 else 'are exact copies'} of another row, and "
                f"each copy went into {listed(self._names)}. If one event was recorded twice, the "
                "results are wrong: remove the copies, or name the column of event ids with "
                "distinct in the plan.",
                serious=True,
            )
        return copies
