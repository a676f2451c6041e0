"""A column becomes labels, whose spellings may differ in case and spacing."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..formats.fingerprints import hash_text
from ..formats.header import name_key
from ..formats.raw import Column, Hashes, Mask, Rows, counted, quote
from .numerals import MISSING_MARKERS, TRUTH, distinct

# As a label, "none" is more often an answer than a gap.
BLANKS = (MISSING_MARKERS - {"none"}) | {""}


@lru_cache(maxsize=2**14)
def label_form(label: str) -> str:
    """What the spellings of one label share: 1.0 is 1, and " Control" is control."""
    return re.sub(r"^(-?\d+)[.,](0|00|0000+)$", r"\1", name_key(label))


def truth(form: str) -> float | None:
    return TRUTH.get(form, {"0": 0.0, "1": 1.0}.get(form))


@dataclass(frozen=True, repr=False)
class Labels:
    """A column's different spellings, "" for a blank. Row k has `spellings[index[k]]`.

    Where a file stores codes with value labels, `aliases` are the forms of the other of the two.
    """

    spellings: list[str]
    forms: list[str]
    counts: list[int]
    index: Rows
    aliases: list[str] | None = None

    def rows_with(self, marks: Sequence[bool]) -> Mask:
        return np.array(marks, dtype=np.bool_)[self.index]

    def first_row(self, form: str) -> int:
        return int(self.rows_with([other == form for other in self.forms]).argmax())

    def hashes(self) -> Hashes:
        """A hash of each row's label, the same for all its spellings."""
        return hash_text(pa.array(self.forms, pa.large_string()))[self.index]

    def blank_rows(self) -> Mask:
        return self.rows_with([form in BLANKS for form in self.forms])

    def merged(self) -> dict[str, tuple[str, int]]:
        """For each label that is no blank: its commonest spelling, and its number of rows."""
        tallies: dict[str, Counter[str]] = defaultdict(Counter)
        for spelling, form, count in zip(self.spellings, self.forms, self.counts, strict=True):
            if form not in BLANKS:
                tidy = " ".join(spelling.split()) if form == name_key(spelling) else form
                tallies[form][tidy] += count
        return {
            form: (min(tally.items(), key=lambda pair: (-pair[1], pair[0]))[0], tally.total())
            for form, tally in tallies.items()
        }


def read_labels(column: Column, expected: str | None = None) -> Labels:
    """Value labels serve, unless `expected` is one of the codes under them."""
    cells, index = distinct(column.text())
    spellings, aliases = [cell or "" for cell in cells.to_pylist()], None
    if column.labels is not None:
        examples = column.labels.take(np.unique(index, return_index=True)[1])
        other = [label or "" for label in examples.to_pylist()]
        if expected is None or label_form(expected) not in map(label_form, spellings):
            spellings, other = other, spellings
        aliases = [label_form(name) for name in other]
    counts = np.bincount(index, minlength=len(spellings)).tolist()
    return Labels(spellings, [label_form(cell) for cell in spellings], counts, index, aliases)


def with_declared_missing(column: Column) -> Column:
    """The column with the codes that its file declares missing, which a plan may still name."""
    if (missing := column.declared_missing) is None:
        return column
    labels = (side.text() if side.labels is None else side.labels for side in (column, missing))
    return Column(pc.coalesce(column.text(), missing.text()), labels=pc.coalesce(*labels))


def tallies(merged: dict[str, tuple[str, int]]) -> list[str]:
    commonest = sorted(merged.values(), key=lambda pair: (-pair[1], pair[0]))[:8]
    return [f"{quote(label)}: {counted(count, 'row')}" for label, count in commonest]
