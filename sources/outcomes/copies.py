"""Rows that are exact copies of each other, in every column, and are added up all the same."""

from collections.abc import Sequence

import numpy as np

from ...schemas.plan import Plan
from ..formats.raw import RawTable, counted
from ..notes import Notes, listed
from .batch import Batch
from .metric import Piece
from .spool import Spool


class CopyFinder:
    def __init__(self, plan: Plan, units: int) -> None:
        self._adds = [metric.combine in ("sum", "count", "mean") for metric in plan.metrics]
        self._names = [m.name for m, adds in zip(plan.metrics, self._adds, strict=True) if adds]
        distinct = plan.outcomes and plan.outcomes.distinct
        self.wanted = bool(self._names and plan.units.id and not distinct)
        self._spool = Spool(units)

    def add(self, batch: Batch, pieces: Sequence[Piece]) -> None:
        if self.wanted:
            added = [piece.used for piece, adds in zip(pieces, self._adds, strict=True) if adds]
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
