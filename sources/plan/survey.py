"""What a table's columns show: which repeat, which fix the arm, and which split it evenly."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtr

from ...schemas.errors import InputError
from ...schemas.locations import Location
from ..cells.labels import read_labels
from ..cells.numerals import distinct
from ..formats.convert import concatenated
from ..formats.raw import Column, Request, Rows, counted
from ..formats.table import read_batches, read_table

MOST_ARMS = 10
_MOST_CELLS = 10_000_000


@dataclass(repr=False)
class Surveyed:
    """One column of the table."""

    column: Column

    @cached_property
    def codes(self) -> Rows:
        """A number for each different cell, and -1 for a blank."""
        cells, index = distinct(self.column.text())
        return np.where(cells.is_null().to_numpy()[index], -1, index)

    @cached_property
    def values(self) -> int:
        return int(np.count_nonzero(np.bincount(self.codes + 1)[1:]))

    @cached_property
    def labels(self) -> dict[str, tuple[str, int]]:
        """As `Labels.merged`. Empty unless they are few enough to be arms."""
        labels = read_labels(self.column).merged() if self.values <= 2 * MOST_ARMS else {}
        return dict(sorted(labels.items())) if len(labels) <= MOST_ARMS else {}

    @property
    def unique(self) -> bool:
        return self.values == len(self.codes)

    def described(self) -> str:
        shown = (f"{label[:30]!r} ({rows:,})" for label, rows in self.labels.values())
        return ", ".join(shown) or counted(self.values, "value")


def survey(table: Location) -> tuple[dict[str, Surveyed], str | None]:
    """The columns and the sheet. The first rows seldom show a unit twice, so it reads on."""
    preview = read_table(table, Request())
    pieces: list[dict[str, Column]] = []
    # The plan's first run explains a fault.
    with suppress(InputError), read_batches(table, Request(tuple(preview.columns))) as (raw, more):
        for batch in more:
            pieces.append(batch.columns)
            if raw.rows * len(preview.columns) >= _MOST_CELLS:
                break
    columns = {
        name: Surveyed(concatenated([piece[name] for piece in pieces or [preview.columns]]))
        for name in preview.columns
    }
    return columns, preview.decided.get("sheet")


def fixes_the_arm(groups: Rows, arms: Rows) -> bool:
    """Whether many small groups of rows each keep to one arm, far more often than by chance."""
    counts = _counts(groups, arms)
    sizes = counts.sum(axis=1)
    if len(sizes) < 3 * counts.shape[1] or 4 * sizes.max(initial=0) > len(groups):
        return False
    by_chance = float(((counts.sum(axis=0) / max(sizes.sum(), 1)) ** 2).sum())
    crossed = np.count_nonzero(counts.max(axis=1, initial=0) < sizes)
    # A few units in both arms are usual in real logs.
    return bool(by_chance ** (sizes - 1).sum() < 0.01 and crossed <= 0.02 * (sizes > 1).sum())


def splits_evenly(groups: Rows, arms: Rows) -> bool:
    """Whether the arms are balanced within the groups far better than chance would leave them."""
    counts = _counts(groups, arms)
    if min(counts.shape) < 2:
        return False
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    freedom = (counts.shape[0] - 1) * (counts.shape[1] - 1)
    return bool(freedom > 1 and chdtr(freedom, ((counts - expected) ** 2 / expected).sum()) < 0.002)


def _counts(groups: Rows, arms: Rows) -> Rows:
    """The number of rows by group and arm, without blanks."""
    known = (groups >= 0) & (arms >= 0)
    height, width = groups.max(initial=0) + 1, arms.max(initial=0) + 1
    cells = groups[known].astype(np.intp) * width + arms[known]
    counts = np.bincount(cells, minlength=height * width).reshape(height, width)
    return counts[counts.any(axis=1)][:, counts.any(axis=0)]
