"""What every format's reader returns: the wanted columns, as they were stored."""

from bisect import bisect_right
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import islice
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...schemas.errors import Problem, TableError
from ...schemas.points import Point
from ...schemas.record import Reading, RowsLeftOut

Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]
Floats = NDArray[np.float64]
Offsets = NDArray[np.int64]
Hashes = NDArray[np.uint64]
Locate = Callable[[int], str]
EXAMPLES = 5
SPACES = " \t\r\n\v\f\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"


@dataclass(frozen=True)
class Request:
    """The columns to read. With none, it asks for a preview: all columns of the first rows.

    Columns in `times` keep their type where the format stores dates or times; elsewhere those
    become text. `until` is the value of a query's `:until`. `fingerprints` must be set for
    `RawTable.fingerprint`, since some formats then read every column. With `frugal`, Parquet
    does not, and its fingerprints cover only the requested columns.
    """

    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    times: tuple[str, ...] = ()
    until: datetime | None = None
    fingerprints: bool = False
    frugal: bool = False

    @property
    def preview(self) -> bool:
        return not (self.required or self.optional)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.required, *self.optional)))


@dataclass(frozen=True, repr=False)
class Column:
    """One column's `cells`: float64, integers, times or trimmed text, in which a blank is null.

    `typed` marks text that was stored as a number, a date or the like, and so follows no
    locale. `labels` hold each row's value label, or its code where it has none. Cells that the
    file declares missing are null, and `declared_missing` keeps their codes and labels.
    """

    cells: pa.ChunkedArray
    typed: Mask | None = None
    labels: pa.ChunkedArray | None = None
    declared_missing: "Column | None" = None

    @property
    def is_text(self) -> bool:
        return bool(pa.types.is_large_string(self.cells.type))

    @property
    def is_time(self) -> bool:
        """Dates or timestamps. A timestamp without a zone is a wall-clock time."""
        return bool(pa.types.is_timestamp(self.cells.type) or pa.types.is_date(self.cells.type))

    def text(self) -> pa.ChunkedArray:
        """Whole numbers are written without a point, as long as all their digits are known."""
        if not pa.types.is_floating(self.cells.type):
            return self.cells.cast(pa.large_string())
        values = self.cells.to_numpy()
        whole = (np.abs(values) < 2**53) & (values == np.floor(values))
        digits = pa.array(np.where(whole, values, 0).astype(np.int64), mask=~whole)
        others = pa.array(values, mask=whole | np.isnan(values))
        parts = (part.cast(pa.large_string()) for part in (digits, others))
        return pa.chunked_array([pc.coalesce(*parts)])

    def take(self, rows: Rows | Mask) -> "Column":
        def taken(cells: pa.ChunkedArray) -> pa.ChunkedArray:
            return cells.filter(rows) if rows.dtype == np.bool_ else cells.take(rows)

        return Column(
            taken(self.cells),
            None if self.typed is None else self.typed[rows],
            None if self.labels is None else taken(self.labels),
            self.declared_missing and self.declared_missing.take(rows),
        )


@dataclass
class _Finding:
    """A problem so far. Where rows are counted, its cause reads on from their number."""

    rows_by_batch: dict[int, int] = field(default_factory=dict)
    examples: list[str] = field(default_factory=list)


def _no_fingerprints(rows: Rows) -> Hashes:
    raise AssertionError("The request did not ask for fingerprints.")


@dataclass(kw_only=True, eq=False, repr=False)
class Noticing:
    """Collects what the report must say about a table."""

    notices: list[Point] = field(default_factory=list)

    def notice(self, kind: str, title: str, text: str, *, serious: bool = False) -> None:
        """Have the report say this, once."""
        notice = Point(kind=kind, title=title, text=text, serious=serious)
        if notice not in self.notices:
            self.notices.append(notice)


@dataclass(repr=False)
class RawTable(Noticing):
    """A table, or one batch of its rows: the columns by the plan's names for them.

    `applied` names the reading keys that had cells to work on.
    A batch shares its table's problems and decisions, and numbers its own rows from 0.
    `fingerprint` hashes whole rows, so that exact copies can be told from rows that differ only
    in a column that the plan does not use.
    """

    name: str
    header: list[str] = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)
    rows: int = 0
    start: int = 0
    decided: dict[str, Any] = field(default_factory=dict)
    applied: set[str] = field(default_factory=set)
    ordered: bool = True
    part: str = ""  # the file that a batch is from, where the table has several
    encoding_guessed: bool = False
    snapshot: bytes | None = None
    fingerprint: Callable[[Rows], Hashes] = _no_fingerprints
    left_out: list[RowsLeftOut] = field(default_factory=list)
    _places: list[tuple[int, Locate]] = field(default_factory=list)
    _findings: dict[tuple[str, str], _Finding] = field(default_factory=dict)

    def batch(
        self,
        columns: dict[str, Column],
        rows: int,
        locate: Locate,
        fingerprint: Callable[[Rows], Hashes] = _no_fingerprints,
    ) -> "RawTable":
        """The next rows of this table, which itself keeps only where they stand in the file."""
        start = self.rows
        self._places.append((start, locate))
        self.rows += rows
        return replace(self, columns=columns, rows=rows, start=start, fingerprint=fingerprint)

    def take(self, rows: Rows) -> "RawTable":
        """Some of these rows, which keep their places in the file."""
        return replace(
            self,
            columns={name: column.take(rows) for name, column in self.columns.items()},
            rows=len(rows),
            fingerprint=lambda some: self.fingerprint(rows[some]),
            _places=[(self.start, lambda row: self.locate(int(rows[row])))],
        )

    def locate(self, row: int) -> str:
        """Where the user finds this row, such as "line 17"."""
        row += self.start
        start, locate = self._places[bisect_right(self._places, row, key=itemgetter(0)) - 1]
        return locate(row - start)

    def fault_rows(self, rows: Rows, shown: Iterable[str] | Column, what: str, fix: str) -> None:
        """Note a problem of these rows, if any. `what` reads on from "3 rows"."""
        # Two metrics may share a column, and so note the same rows twice.
        if len(rows):
            self.fault(what, fix, rows, shown)
            self._findings[what, fix].rows_by_batch[self.start] = len(rows)

    def fault_where(self, mask: Mask, column: Column, what: str, fix: str) -> None:
        """As `fault_rows`, for the marked rows."""
        if mask.any():
            self.fault_rows(np.flatnonzero(mask), column, what, fix)

    def fault(
        self, cause: str, fix: str, rows: Iterable[int] = (), shown: Iterable[str] | Column = ()
    ) -> None:
        """Note a problem. `shown` is what to print for each row, or alone if there are none."""
        first = [int(row) for row in islice(rows, EXAMPLES)]
        if isinstance(shown, Column):
            shown = [quote(shown.cells[row].as_py()) for row in first]
        if first:
            shown = [f"{self.locate(row)}: {text}" for row, text in zip(first, shown, strict=False)]
        finding = self._findings.setdefault((cause, fix), _Finding())
        examples = list(dict.fromkeys((*finding.examples, *shown)))
        finding.examples = examples[:EXAMPLES] if first else examples

    @property
    def has_faults(self) -> bool:
        return bool(self._findings)

    def raise_faults(self) -> None:
        problems = []
        for (cause, fix), finding in self._findings.items():
            rows = sum(finding.rows_by_batch.values())
            count = f"{counted(rows, 'row')} " if rows else ""
            problems.append(Problem(count + cause, fix, finding.examples))
        if problems:
            raise TableError(self.name, problems)

    def skip(self, rows: int) -> None:
        """Count titles and empty rows."""
        self.decided["rows_skipped"] = self.decided.get("rows_skipped", 0) + rows

    def reading(
        self, left_out: Iterable[RowsLeftOut] = (), notices: Iterable[Point] = (), **more: Any
    ) -> Reading:
        return Reading(
            name=self.name,
            rows=self.rows,
            left_out=(*self.left_out, *left_out),
            notices=(*self.notices, *notices),
            **(self.decided | more),
        )


Batches = Generator[RawTable, None, None]


def numbered_rows(numbers: Sequence[int], place: str = "") -> Locate:
    return lambda row: f"{place}row {numbers[row]}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quote(value: object) -> str:
    """A cell for a message: short, and with control characters spelt out."""
    if value is None or value == "":
        return "(blank)"
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def flags(marks: pa.Array | pa.ChunkedArray) -> Mask:
    """Arrow's booleans as NumPy's, with null as false."""
    return np.asarray(marks.fill_null(False).to_numpy(zero_copy_only=False), dtype=np.bool_)


def holds_any(text: pa.Array | pa.ChunkedArray, marks: str) -> bool:
    """Whether any cell holds any of these characters."""
    return any(pc.any(pc.match_substring(text, mark)).as_py() for mark in marks)


def text_bytes(text: pa.LargeStringArray) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """The offsets of the strings, and the bytes that they point into."""
    _, offsets, data = text.buffers()
    starts = np.frombuffer(offsets, np.int64)[text.offset : text.offset + len(text) + 1]
    return starts, np.frombuffer(data or b"", np.uint8)


def content_bytes(text: pa.LargeStringArray) -> NDArray[np.uint8]:
    """The strings' bytes, end to end. Scanning them is much faster than any string kernel."""
    offsets, data = text_bytes(text)
    return data[offsets[0] : offsets[-1]]


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip(SPACES))
