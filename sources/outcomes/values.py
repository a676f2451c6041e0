"""The cells of a metric's column become one number a row."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.plan import Metric
from ..cells.labels import BLANKS, read_labels, truth, with_declared_missing
from ..cells.numerals import MISSING_MARKERS, TRUTH, Numerals, numerals, parse_numbers
from ..formats.raw import Column, Floats, Mask, RawTable, flags, quote
from ..notes import Notes, listed, to_accept

_PLAIN_NUMBER = r"^-?\d+(\.\d+)?$"


class MissingCodes:
    """Finds a metric's `missing_codes`, and remembers which of them occurred."""

    def __init__(self, metric: Metric) -> None:
        self.metric = metric
        names = (c if isinstance(c, str) else f"{c:.15g}" for c in metric.missing_codes)
        self._names = list(names)
        self._matched: set[str] = set()

    def as_labels(self, column: Column, *, among_numbers: bool = False) -> Mask:
        """The rows that hold one of the codes, or a value label that is one."""
        marks = np.zeros(len(column.cells), dtype=np.bool_)
        if not self._names:
            return marks
        column = with_declared_missing(column)
        if among_numbers and column.labels is None:
            # Amounts are too many to compare one by one, and `as_numbers` covers them.
            if not column.is_text:
                return marks
            named = pc.is_in(column.cells, pa.array(self._names, pa.large_string()))
            plain = pc.match_substring_regex(column.cells, _PLAIN_NUMBER)
            column = Column(pc.if_else(pc.and_not(plain, named), None, column.cells))
        labels = read_labels(column)
        for name in self._names:
            if any(found := labels.matching(name, truths=False)):
                self._matched.add(name)
                marks |= labels.rows_with(found)
        return marks

    def as_numbers(self, values: Floats) -> Mask:
        """A code typed as "-999" also covers -999.0, and a column of numbers."""
        marks = np.zeros(len(values), dtype=np.bool_)
        for name, code in zip(self._names, self.metric.missing_codes, strict=True):
            try:
                found = values == float(str(code).replace("−", "-"))
            except ValueError:
                continue
            if found.any():
                self._matched.add(name)
                marks |= found
        return marks

    def report(self, notes: Notes) -> None:
        if unmatched := [name for name in self._names if name not in self._matched]:
            notes.notice(
                "unmatched-missing-code",
                "A code for missing values matches no row",
                f"For {self.metric.name!r}, the plan lists {listed(unmatched)} in missing_codes, "
                f"which no row holds in {self.metric.column!r}."
                # Any other code is refused, unless it is a number that can pass for a value.
                + " Check that the data do not use another code."
                * (not self.metric.binary),
                serious=not self._matched and self.metric.outside == "clip",
            )


class NumberReader:
    def __init__(self, metric: Metric, codes: MissingCodes, notes: Notes) -> None:
        self.metric, self.codes, self.notes = metric, codes, notes
        self._word: str | None = None
        self._numbers = False

    def start(self, raw: RawTable) -> Numerals:
        """All that can be read without the decimal mark."""
        column = raw.columns[self.metric.column]
        if (coded := self.codes.as_labels(column, among_numbers=True)).any():
            column = replace(column, cells=pc.if_else(coded, None, column.cells))
        return numerals(column, binary=self.metric.binary)

    def read(self, raw: RawTable, found: Numerals) -> tuple[Floats, Mask]:
        """Each row's value, NaN if missing or refused, and the rows refused."""
        metric, column = self.metric, raw.columns[self.metric.column]
        ((values, refused),) = parse_numbers(raw, self.notes.keys, [(metric.column, found)])
        values[self.codes.as_numbers(values)] = np.nan
        if metric.binary:
            neither = (values != 0) & (values != 1) & ~np.isnan(values)
            raw.fault_where(
                neither,
                column,
                f"where {metric.column!r} is neither 0 nor 1",
                "correct them, list them in missing_codes, name the value that counts as 1 with "
                'event, or replace kind = "binary" with bounds',
            )
            return values, refused | neither
        present = ~np.isnan(values)
        if found.words and present.any():
            row = int(present.argmax())
            self._word = self._word or f"{raw.locate(row)}: {quote(column.cells[row].as_py())}"
        else:
            self._numbers = self._numbers or bool(present.any())
        return values, refused

    def finish(self, raw: RawTable) -> None:
        """One batch with only words in it must not pass where the whole column would not."""
        if self._word and self._numbers:
            cause = f"{self.metric.column!r} mixes numbers with words for yes and no"
            raw.fault(cause, "write plain numbers, or leave the cells blank", shown=[self._word])


class RowCounter:
    """For "count" and "any", which need no column, but must not overlook one that says no."""

    def __init__(self, metric: Metric, codes: MissingCodes, notes: Notes) -> None:
        self.metric, self.codes, self.notes = metric, codes, notes
        self._has_column: set[bool] = set()

    def read(self, raw: RawTable) -> tuple[Floats, Mask]:
        metric, column = self.metric, raw.columns.get(self.metric.column)
        ones, none = np.ones(raw.rows), np.zeros(raw.rows, dtype=np.bool_)
        self._has_column.add(column is not None)
        if column is None or not raw.rows:
            return ones, none
        if metric.combine == "any":
            values, doubtful = self._truths(column)
            what = f"where {metric.column!r} is neither 0 nor 1"
            fix = "name the label that counts as yes with event, or choose the rows with where"
        else:
            values, doubtful = ones, _says_otherwise(column, numbers=metric.column == metric.name)
            what = f'where {metric.column!r} is not 1, though combine = "count" counts each as 1'
            fix = (
                "choose the rows with where. If each row holds a number of its own to add, use "
                'combine = "sum"; if a unit\'s rows repeat its total, use "max"'
            )
        consequence = f"Every row counts for {metric.name!r}, whatever {metric.column!r} holds."
        if self.notes.accepts("every-row-counts", consequence):
            return ones, none
        fix += f". If every row is to count, whatever it holds, {to_accept('every-row-counts')}"
        raw.fault_where(doubtful, column, what, fix)
        if metric.combine == "any":
            text = f"{metric.name!r} is 1 for a unit if {metric.column!r} is 1 in any of its rows."
            self.notes.notice("any-of-column", "Rows with a 0 do not count", text, serious=False)
        return values, doubtful

    def finish(self, raw: RawTable) -> None:
        if len(self._has_column) > 1 and "every-row-counts" not in self.notes.keys.accept:
            raw.fault(
                f"only some parts of the table have a column {self.metric.column!r}",
                f"export it in all of them. If every row is to count for {self.metric.name!r}, "
                + to_accept("every-row-counts"),
            )

    def _truths(self, column: Column) -> tuple[Floats, Mask]:
        labels, missing = read_labels(column), self.codes.as_labels(column)
        values = np.array([truth(form) for form in labels.forms], dtype=np.float64)[labels.index]
        values[missing] = np.nan
        missing |= labels.rows_with([form in BLANKS or form == "none" for form in labels.forms])
        return values, np.isnan(values) & ~missing


def _says_otherwise(column: Column, *, numbers: bool) -> Mask:
    """Blanks, zeros and words for no; with `numbers`, also any number but 1."""
    text = pc.utf8_lower(column.text()).fill_null("")
    noes = ["", *MISSING_MARKERS, *(word for word, value in TRUTH.items() if not value)]
    number = flags(pc.match_substring_regex(text, r"^-?[\d.,]+$" if numbers else r"^0[.,]?0*$"))
    one = flags(pc.match_substring_regex(text, r"^1([.,]0+)?$"))
    return flags(pc.is_in(text, pa.array(noes, pa.large_string()))) | (number & ~one)
