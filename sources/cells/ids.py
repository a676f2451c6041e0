"""A column becomes ids: exact text, whatever type it was stored as."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.errors import InputError
from ..formats.encoding import ENCODING_FIX
from ..formats.raw import (
    EXAMPLES,
    Column,
    Mask,
    RawTable,
    Rows,
    content_bytes,
    counted,
    flags,
    quote,
)
from ..notes import Notes, to_accept
from .sorting import SortedIds

AS_TEXT = "export the table again with the id column formatted as text"
_CONTROL = r"[\x00-\x1f\x7f-\x9f\x{2028}\x{2029}\x{fffe}\x{ffff}]"
_SCIENTIFIC = r"^\d([.,]\d+)?[eE]\+\d{2,3}$"
_FOOTER = re.compile(r"(?i)((grand |sub)?totals?|sum|summe|gesamt|average|mean):?|\(?\d+ rows?\b.*")


def read_ids(raw: RawTable, name: str | None) -> pa.LargeStringArray:
    """The ids in row order. A blank one is "", for the caller to refuse."""
    if name is None:
        if not raw.ordered:
            raise InputError(
                f"{raw.name} has no fixed order of rows, so they cannot be numbered. "
                'Name the column of ids under [units]: id = "...".'
            )
        return pa.array(np.arange(raw.rows) + raw.start + 1).cast(pa.large_string())
    column = raw.columns[name]
    text = column.text().fill_null("")
    ids = text.chunk(0) if text.num_chunks == 1 else text.combine_chunks()  # which always copies
    if column.is_text:
        # Drop the chunks: at ten million rows a second copy of the ids matters.
        column = raw.columns[name] = replace(column, cells=pa.chunked_array([ids]))
    _check_stored_type(raw, name, column, ids)
    return ids


def check_ids(raw: RawTable, name: str, ids: pa.LargeStringArray) -> None:
    """Refuse text that can be no id. An id that the roster holds has passed this already."""
    _check_characters(raw, name, raw.columns[name], ids)
    _check_second_header(raw, name, raw.columns[name], ids)


def rounded_ids(ids: pa.LargeStringArray) -> Mask:
    """Those that a spreadsheet has turned into the likes of 1.2E+17."""
    data = content_bytes(ids)
    if not any(ord("+") in data[at : at + 2**20] for at in range(0, len(data), 2**20)):
        return np.zeros(len(ids), dtype=np.bool_)
    return flags(pc.match_substring_regex(ids, _SCIENTIFIC))


def refuse_totals_row(raw: RawTable, last_id: str, notes: Notes) -> None:
    if raw.decided.get("header_row") is None or not _FOOTER.fullmatch(last_id):
        return
    consequence = f"The last row of {raw.name} looks like a row of totals, and was read as data."
    if not notes.accepts("totals-row", consequence):
        fix = f"remove that row. If this really is an id, {to_accept('totals-row')}"
        what = "at the foot that holds totals, not a unit"
        raw.fault_rows(np.array([raw.rows - 1]), [quote(last_id)], what, fix)


def refuse_repeats(raw: RawTable, ordered: SortedIds, repeated: Mask, what: str, fix: str) -> None:
    """Note a problem for the distinct ids marked `repeated`, each with the rows that hold it."""
    repeated = repeated.copy()
    repeated[0] &= ordered.ids[0].as_py() != ""
    if not repeated.any():
        return
    starts = np.flatnonzero(ordered.first)
    ends = np.append(starts[1:], len(ordered.first))
    first_rows = np.minimum.reduceat(ordered.order, starts)
    chosen = np.flatnonzero(repeated)
    examples = []
    for group in chosen[np.argsort(first_rows[chosen])[:EXAMPLES]]:
        rows: Rows = np.sort(ordered.order[starts[group] : ends[group]])
        places = ", ".join(map(raw.locate, rows[:4].tolist())) + (", ..." if len(rows) > 4 else "")
        examples.append(f"{quote(ordered.ids[starts[group]].as_py())}: {places}")
    raw.fault(f"{counted(len(chosen), 'id')} {what}", fix, shown=examples)


def refuse_guessed_text(raw: RawTable, name: str, text: pa.Array | pa.ChunkedArray) -> None:
    """Where the code page was guessed, accented text that nothing confirms is refused."""
    if raw.encoding_guessed:
        raw.fault_where(
            flags(pc.invert(pc.string_is_ascii(text))),
            raw.columns[name],
            f"with letters in {name!r} that depend on the code page, and the file is not UTF-8",
            ENCODING_FIX,
        )


def _check_stored_type(raw: RawTable, name: str, column: Column, ids: pa.Array) -> None:
    floating = pa.types.is_floating(column.cells.type)
    if not floating and (column.typed is None or not column.typed.any()):
        return
    wrong = ~flags(pc.match_substring_regex(ids, r"^(-?\d+)?$"))
    if floating:
        wrong |= np.abs(column.cells.to_numpy()) >= 2**53
    raw.fault_where(
        wrong if column.typed is None else wrong & column.typed,
        column,
        f"where {name!r} is stored as a date, a fraction or a number too long to keep all its "
        "digits, so the id is not exact",
        AS_TEXT,
    )


def _check_characters(raw: RawTable, name: str, column: Column, ids: pa.Array) -> None:
    data = content_bytes(ids)
    if len(data) and (data.min() < 0x20 or data.max() > 0x7E):
        raw.fault_where(
            flags(pc.match_substring_regex(ids, _CONTROL)),
            column,
            f"with a line break or another control character in {name!r}",
            "remove those characters from the ids",
        )
    if column.is_text and (scientific := rounded_ids(ids)).any():
        raw.fault_where(
            scientific if column.typed is None else scientific & ~column.typed,
            column,
            f"where a spreadsheet wrote {name!r} in scientific notation (like 1.2E+17), "
            "which loses digits",
            AS_TEXT,
        )


def _check_second_header(raw: RawTable, name: str, column: Column, ids: pa.Array) -> None:
    if raw.decided.get("header_row") is None:
        return
    spellings = {
        name,
        *(cell.strip() for cell in raw.header if cell.strip().lower() == name.lower()),
    }
    raw.fault_where(
        np.logical_or.reduce([flags(pc.equal(ids, spelling)) for spelling in spellings]),
        column,
        "repeating the header",
        "remove the repeated headers; if the first is only a title, set header_row beside source",
    )
