"""Survey tools put question texts and internal names in rows below the header. Find those."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from ....schemas.errors import InputError
from ....schemas.record import RowsLeftOut
from ..header import ID_NAME, name_key
from ..part import Part
from ..raw import RawTable, counted, is_blank

Row = Sequence[str]
_MOST = 3
_IMPORT_ID = re.compile(r"""\{\s*["']+ImportId["']""")
_QUALTRICS = {"startdate", "enddate", "recordeddate", "responseid", "ipaddress"}
_SURVEYMONKEY = {"respondentid", "collectorid"}
_SUBHEADINGS = {"response", "openendedresponse"}
# A number, a date or a time; or one word with a digit in it, as most ids are.
_CODE = re.compile(r"[^\w\s]*\s?\d[\d\s\W]*([AP]M|UTC|Z)?|\S*\d\S*", re.IGNORECASE)
_GAPS = {"", "na", "nan", "null", "none", "n"}


def count_extra_headers(rows: Sequence[Row], numbers: Sequence[int], part: Part) -> int:
    """How many rows after `rows[0]`, the header, are no data. `numbers` are the rows' lines."""
    if (data_row := part.table.data_row) is not None:
        if data_row <= numbers[0]:
            raise InputError(
                f"{part.name} has its header in row {numbers[0]}, so its data cannot start in "
                f"row {data_row}. Correct data_row."
            )
        if data_row not in numbers:
            raise InputError(
                f"No row near the top of {part.name} starts on line {data_row}. Set data_row to "
                "the line on which the first row of data starts."
            )
        return numbers.index(data_row) - 1
    filled = [at for at in range(1, len(rows)) if not is_blank("".join(rows[at]))]
    header, body = rows[0], [rows[at] for at in filled]
    marked = [k for k, row in enumerate(body[:_MOST]) if any(map(_IMPORT_ID.match, row))]
    if marked:
        return filled[marked[-1]]
    count = 0
    while count < min(_MOST, len(body)):
        # The next rows may be headers too, so the data are judged from further down.
        below = body[_MOST:] if len(body) >= 2 * _MOST else body[count + 1 :]
        if not (_from_known_tool(header, body[count]) or _unlike_data(header, body[count], below)):
            break
        count += 1
    return filled[count - 1] if count else 0


def note_extra_headers(raw: RawTable, part: Part, count: int) -> None:
    if count:
        earlier = sum(found.rows for found in raw.left_out)
        raw.left_out[:] = [RowsLeftOut(reason="extra-header", rows=earlier + count)]
    if part.table.data_row is not None:
        raw.notice(
            "data-row",
            "The first row of data was set by hand",
            f"The plan sets data_row, so the data in {raw.name} were read from row "
            f"{part.table.data_row} on. That skips {counted(count, 'row')} below the header.",
        )
    elif count:
        raw.notice(
            "extra-header",
            "Extra header rows were skipped",
            f"Below its header, {raw.name} has {counted(count, 'row')} of labels, as survey "
            "tools write them. They were not read as data. If that is wrong, the key data_row "
            "says where the data start.",
        )


def _letters(cell: str) -> str:
    return re.sub(r"[\W_]", "", name_key(cell))


def _from_known_tool(header: Row, row: Row) -> bool:
    cells = {_letters(name): _letters(cell) for name, cell in zip(header, row, strict=False)}
    if len(_QUALTRICS.intersection(cells.values())) >= 2:
        return True
    # SurveyMonkey leaves its own columns, which come first, blank in the second header row.
    if all(cells.get(name) == "" for name in _SURVEYMONKEY):
        return True
    return is_blank(row[0]) and "openendedresponse" in map(_letters, row)


def _unlike_data(header: Row, row: Row, below: Sequence[Row]) -> bool:
    """A row of labels holds no value like those below it, and shows itself in two ways at least.

    One of them must be that a cell repeats its column's name, or that the row has no id.
    """
    if len(below) < 2:
        return False
    signs, decisive, first_coded = 0, False, True
    for name, cell, *others in zip_longest(header, row, *below, fillvalue=""):
        key = _letters(cell)
        values = Counter(found for other in others if (found := _letters(other)) not in _GAPS)
        if key in values:
            return False
        echo = key not in _GAPS and key == _letters(name)
        coded = bool(values) and all(
            _CODE.fullmatch(other.strip()) for other in others if _letters(other) not in _GAPS
        )
        if not echo and _CODE.fullmatch(cell.strip()):
            return False
        named = bool(ID_NAME.search(name_key(name)))
        holds_ids = len(values) == len(below) and (named or (coded and first_coded))
        first_coded &= not coded
        repeating = 0 < 2 * len(values) <= values.total()
        contrast = key not in _GAPS and (coded or repeating)
        signs += echo + contrast + (key in _SUBHEADINGS)
        decisive |= echo or (holds_ids and (not key or (coded and contrast)))
    return decisive and signs >= 2
