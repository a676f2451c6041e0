"""The cells of a metric's column become one number a row."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.plan import Metric
from ..cells.labels import read_labels, truth
from ..cells.missing_codes import MissingCodes
from ..cells.numerals import MISSING_MARKERS, TRUTH, numerals, parse_numbers, settle_mark
from ..formats.raw import Column, Floats, Mask, RawTable, flags, quote
from ..notes import Notes, listed, to_accept


class CellReader(ABC):
    """Reads a metric's column, a batch at a time."""

    def __init__(self, metric: Metric, notes: Notes) -> None:
        self.metric, self.notes = metric, notes
        self.codes = MissingCodes(metric.missing_codes, notes)
        self._words: set[str] = set()

    @abstractmethod
    def read(self, raw: RawTable) -> tuple[Floats, Mask]:
        """Each row's value, NaN if missing or refused, and the rows refused."""

    def finish(self, raw: RawTable) -> None:
        """Check what only the whole column shows."""
        metric = self.metric
        if self._words >= {"f", "n"} or self._words >= {"t", "y"}:
            raw.fault(
                f"{metric.column!r} holds letters that are not just one for yes and one for no",
                'name the label that counts as yes: event = "..."',
                shown=[listed(sorted(word.upper() for word in self._words))],
            )


class NumberReader(CellReader):
    _first_word: str | None = None
    _has_numbers = False

    def read(self, raw: RawTable) -> tuple[Floats, Mask]:
        metric, column, keys = self.metric, raw.columns[self.metric.column], self.notes.keys
        if (coded := self.codes.as_labels(column, among_numbers=True)).any():
            column = replace(column, cells=pc.if_else(coded, None, column.cells))
        half_read = numerals(column, binary=metric.binary)
        # 1,234 has two readings, until some cell of the table shows the decimal mark.
        for mark in self.notes.shown["decimal"]:
            raw.decided.setdefault("decimal", mark)
        if not settle_mark(raw, keys, [half_read]):
            self.notes.assume("decimal", None)
        elif mark := raw.decided.get("decimal"):
            self.notes.shown["decimal"].add(mark)
            self.notes.assume("decimal", "known")
        ((values, refused),) = parse_numbers(raw, keys, [(metric.column, half_read)])
        values[self.codes.as_numbers(values)] = np.nan
        present = ~np.isnan(values)
        if half_read.words:
            self._words |= TRUTH.keys() & read_labels(column).forms
        if metric.binary:
            neither = (values != 0) & (values != 1) & present
            raw.fault_where(
                neither,
                column,
                f"where {metric.column!r} is neither 0 nor 1",
                "correct them, list them in missing_codes, name the value that counts as 1 with "
                'event, or replace kind = "binary" with bounds',
            )
            return values, refused | neither
        if not half_read.words:
            self._has_numbers |= bool(present.any())
        elif present.any() and self._first_word is None:
            row = int(present.argmax())
            self._first_word = f"{raw.locate(row)}: {quote(column.cells[row].as_py())}"
        return values, refused

    def finish(self, raw: RawTable) -> None:
        # One batch with only words in it must not pass where the whole column would not.
        if self._first_word and self._has_numbers:
            cause = f"{self.metric.column!r} mixes numbers with words for yes and no"
            fix = "write plain numbers, or leave the cells blank"
            raw.fault(cause, fix, shown=[self._first_word])
        super().finish(raw)


class RowCounter(CellReader):
    """For "count" and "any", which need no column, but must not overlook one that says no."""

    _with_column = _without_column = False

    def read(self, raw: RawTable) -> tuple[Floats, Mask]:
        metric, column = self.metric, raw.columns.get(self.metric.column)
        ones, none = np.ones(raw.rows), np.zeros(raw.rows, dtype=np.bool_)
        self._with_column |= column is not None
        self._without_column |= column is None
        if column is None or not raw.rows:
            return ones, none
        consequence = f"Every row counts for {metric.name!r}, whatever {metric.column!r} holds."
        if self.notes.accepts("every-row-counts", consequence):
            return ones, none
        if metric.combine == "any":
            values, doubtful = self._truths(column)
            what = f"where {metric.column!r} is neither 0 nor 1"
            fix = "name the label that counts as yes with event, or choose the rows with where"
            text = f"{metric.name!r} is 1 for a unit if {metric.column!r} is 1 in any of its rows."
            self.notes.notice("any-of-column", "Rows with a 0 do not count", text, serious=False)
        else:
            values, doubtful = ones, _says_otherwise(column, numbers=metric.column == metric.name)
            what = f'where {metric.column!r} is not 1, though combine = "count" counts each as 1'
            fix = (
                "choose the rows with where. If each row holds a number of its own to add, use "
                'combine = "sum"; if a unit\'s rows repeat its total, use "max"'
            )
        fix += f". If every row is to count, whatever it holds, {to_accept('every-row-counts')}"
        raw.fault_where(doubtful, column, what, fix)
        return values, doubtful

    def finish(self, raw: RawTable) -> None:
        accepted = "every-row-counts" in self.notes.keys.accept
        if self._with_column and self._without_column and not accepted:
            raw.fault(
                f"only some parts of the table have a column {self.metric.column!r}",
                f"export it in all of them. If every row is to count for {self.metric.name!r}, "
                + to_accept("every-row-counts"),
            )
        super().finish(raw)

    def _truths(self, column: Column) -> tuple[Floats, Mask]:
        labels, missing = read_labels(column), self.codes.as_labels(column)
        values = np.array([truth(form) for form in labels.forms], dtype=np.float64)[labels.index]
        values[missing] = np.nan
        self._words |= (TRUTH.keys() & labels.forms) - set(map(str.lower, self.codes.names))
        missing |= labels.rows_with([not form or form in MISSING_MARKERS for form in labels.forms])
        return values, np.isnan(values) & ~missing


def _says_otherwise(column: Column, *, numbers: bool) -> Mask:
    """Blanks, zeros and words for no; with `numbers`, also any number but 1."""
    text = pc.utf8_lower(column.text()).fill_null("")
    noes = ["", *MISSING_MARKERS, *(word for word, value in TRUTH.items() if not value)]
    number = flags(pc.match_substring_regex(text, r"^-?[\d.,]+$" if numbers else r"^0[.,]?0*$"))
    one = flags(pc.match_substring_regex(text, r"^1([.,]0+)?$"))
    return flags(pc.is_in(text, pa.array(noes, pa.large_string()))) | (number & ~one)
