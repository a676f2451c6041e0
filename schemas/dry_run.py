"""What `check` says. None of it changes if the outcomes are shuffled between the arms."""

from .base import Frozen
from .metric import PlannedInterval
from .points import Point
from .record import RowsLeftOut


class TableRead(Frozen):
    """`choices` are the reader's, such as the separator, by the reading key that would set each."""

    name: str
    format: str
    rows: int
    choices: dict[str, str | int]


class ValueRange(Frozen):
    """Of the column `name`, after a unit's rows are combined and before clipping."""

    name: str
    lowest: float | None
    highest: float | None


class CheckedMetric(Frozen):
    """One metric over all arms together. The counts are None until there are outcomes.

    `half_width` is what to expect of the deciding interval, or None where that cannot be told
    yet. `note` says what it assumes.
    """

    metric: str
    method: PlannedInterval
    half_width: float | None = None
    note: str | None = None
    ranges: tuple[ValueRange, ...] = ()
    missing: int | None = None
    clipped: int | None = None


class Checked(Frozen):
    """`tables` has "units" and "outcomes" where they exist, and `awaited` says why one does not.

    Before the draw, `arms` has the sizes to expect. `left_out` is never split by arm, since a
    count of rows can be an outcome.
    """

    experiment: str
    tables: dict[str, TableRead]
    awaited: dict[str, str]
    units: int
    arms: dict[str, int]
    drawn: bool
    left_out: dict[str, tuple[RowsLeftOut, ...]]
    points: tuple[Point, ...]
    metrics: tuple[CheckedMetric, ...]
