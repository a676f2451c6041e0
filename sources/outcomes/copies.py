"""Find rows that are added up twice: exact copies, and the rows of files that overlap."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from ...schemas.plan import Metric
from ...schemas.shapes.shape import Shape
from ..formats.fingerprints import mixed
from ..formats.raw import Hashes, RawTable, counted
from ..notes import Notes, listed, to_accept
from .batch import Batch
from .combine import Observations
from .spool import Spool


class Twins:
    """Counts the rows that have another's hash, by the pair of parts that hold the two."""

    def __init__(self, units: int) -> None:
        self._spool = Spool(units)

    def add(self, observed: Observations, hashes: Hashes, part: int | None) -> None:
        if len(hashes):
            parts = [] if part is None else [np.full(len(hashes), part, np.uint32)]
            self._spool.add(observed.unit, hashes, *parts)

    def pairs(self) -> Counter[tuple[int, int]]:
        pairs: Counter[tuple[int, int]] = Counter()
        for hashes, *parts in self._spool.groups():
            ordered = np.sort(hashes)
            repeated = ordered[1:][ordered[1:] == ordered[:-1]]
            if not parts:
                pairs[0, 0] += len(repeated)
            elif len(repeated):
                rows = np.flatnonzero(np.isin(hashes, repeated))
                rows = rows[np.lexsort((parts[0][rows], hashes[rows]))]
                same, part = np.diff(hashes[rows]) == 0, parts[0][rows]
                pairs.update(zip(part[:-1][same].tolist(), part[1:][same].tolist(), strict=True))
        return pairs


class CopyFinder:
    def __init__(self, shape: Shape, metrics: Sequence[Metric], units: int) -> None:
        self._adds = [metric.combine in ("sum", "count", "mean") for metric in metrics]
        self._names = [metric.name for metric in compress(metrics, self._adds)]
        self.wanted = bool(self._names and shape.keys.id and not shape.keys.distinct)
        self._whole_rows = Twins(units)
        # Two exports of one event can differ in a column that the plan does not use.
        self._events = [Twins(units) for _ in self._names]
        self._parts: dict[str, int] = {}

    def add(self, batch: Batch, used: Sequence[Observations], *, exact_times: bool) -> None:
        """`used` has the rows that count for each metric."""
        if not self.wanted:
            return
        raw, added = batch.raw, list(compress(used, self._adds))
        part = None if raw.ordered else self._parts.setdefault(raw.part, len(self._parts))
        marks = np.zeros(raw.rows, dtype=np.bool_)
        for observed, twins in zip(added, self._events, strict=True):
            marks[observed.row - raw.start] = True
            # Folders such as platform=ios tell apart rows that are alike in all else.
            if raw.part and "=" not in raw.part and observed.time is not None:
                twins.add(observed, _hashes(observed, with_value=exact_times), part)
        if len(rows := np.flatnonzero(marks)):
            whole = Observations(batch.unit[rows], np.empty(0), batch.row[rows])
            self._whole_rows.add(whole, raw.fingerprint(rows), part)

    @cached_property
    def exact(self) -> Counter[tuple[int, int]]:
        """The rows that have another's fingerprint, once all have been added."""
        return self._whole_rows.pairs()

    def report(self, raw: RawTable, notes: Notes, *, exact_times: bool) -> int:
        """Return the number of exact copies."""
        copied = self._overlap(self.exact)
        shared = copied or next(
            filter(None, (self._overlap(t.pairs()) for t in self._events)), None
        )
        consequence = f"{shared} Each went into {listed(self._names)} twice."
        if shared and not (copied or exact_times):
            text = f"{consequence} Ask the team whether both files cover the same days."
            notes.notice("overlapping-files", "Two files may overlap", text, serious=True)
        elif shared and not notes.accepts("shared-rows", consequence):
            raw.fault(
                "two files overlap, so that rows would be added up twice",
                "leave one out of source, or name the column of event ids with distinct under "
                f"[outcomes]. If these are separate events, {to_accept('shared-rows')}",
                shown=[shared],
            )
        if copies := self.exact.total():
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

    def _overlap(self, pairs: Counter[tuple[int, int]]) -> str | None:
        """Two parts that share far more rows than the repeats within parts can explain."""
        within = sum(rows for (one, other), rows in pairs.items() if one == other)
        names = list(self._parts)
        for (one, other), rows in pairs.most_common():
            if one != other and rows >= 10 + 10 * within / len(names):
                return f"{names[one]} and {names[other]} share {rows:,} rows."
        return None


def _hashes(observed: Observations, *, with_value: bool) -> Hashes:
    """A day's total differs between an export during the day and one after it."""
    assert observed.time is not None
    hashes = mixed(
        mixed(observed.unit.astype(np.uint64), np.uint64(1)), observed.time.view(np.uint64)
    )
    if observed.kind is not None:
        hashes = mixed(hashes, observed.kind)
    return mixed(hashes, observed.value.view(np.uint64)) if with_value else hashes
