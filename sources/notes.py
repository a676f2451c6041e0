"""What the record must say about the reading of one table, beside its values."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from ..schemas.locations import Guess, Location
from ..schemas.record import LeftOutReason, Reading, RowsLeftOut
from .formats.raw import Noticing, RawTable


def to_accept(guess: Guess) -> str:
    """The end of a fix, for a refusal that the user may overrule."""
    return f'add accept = ["{guess}"] beside source or query'


def listed(names: Iterable[object]) -> str:
    return ", ".join(map(repr, names))


class Notes(Noticing):
    """The rows that were left out and the notices for page 1, with the table's reading keys.

    `shown` gathers what the batches show of the whole table. If that overturns what an earlier
    batch was read by, the table is read again, with the `shown` of the first reading.
    """

    def __init__(self, keys: Location, shown: dict[Hashable, set[Any]] | None = None) -> None:
        super().__init__()
        self.keys = keys
        self.shown = defaultdict(set, shown or {})
        self.overturned = False
        self._assumed: dict[Hashable, object] = {}
        self.timezone: str | None = None
        self._left_out: dict[tuple[LeftOutReason, str | None], Counter[int]] = defaultdict(Counter)

    def assume(self, question: Hashable, answer: object) -> None:
        """Note that a batch is read by this answer, which must be the same for all batches."""
        self.overturned |= self._assumed.setdefault(question, answer) != answer

    def accepts(self, guess: Guess, consequence: str) -> bool:
        """Whether the user overrules this refusal. If so, the report states the `consequence`."""
        if guess not in self.keys.accept:
            return False
        text = f'{consequence} The analyst chose this with accept = ["{guess}"].'
        self.notice(f"accepted-{guess}", "A check of the data was overruled", text, serious=True)
        return True

    def leave_out(
        self, reason: LeftOutReason, arms: NDArray[np.uint8], metric: str | None = None
    ) -> None:
        """`arms` has the arm of each row that is left out, or NO_ARM."""
        for arm, rows in enumerate(np.bincount(arms).tolist()):
            if rows:
                self._left_out[reason, metric][arm] += rows

    def reading(self, raw: RawTable, arms: Sequence[str], repeated_rows: int) -> Reading:
        left_out = tuple(
            RowsLeftOut(
                reason=reason,
                metric=metric,
                rows=tally.total(),
                by_arm={arm: tally[place] for place, arm in enumerate(arms) if tally[place]},
            )
            # Sorted, since the order in which reasons turn up follows the order of the rows.
            for (reason, metric), tally in sorted(self._left_out.items(), key=_by_metric)
        )
        return raw.reading(
            unknown_rows_ignored=sum(row.rows for row in left_out if row.reason == "unknown-unit"),
            repeated_rows_combined=repeated_rows,
            timezone=self.timezone,
            left_out=left_out,
            notices=self.notices,
        )


def _by_metric(item: tuple[tuple[LeftOutReason, str | None], object]) -> tuple[str, int]:
    reason, metric = item[0]
    return metric or "", get_args(LeftOutReason).index(reason)
