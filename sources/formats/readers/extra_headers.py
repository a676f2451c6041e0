"""Survey tools put question texts and internal names in rows below the header. Find those."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from ....schemas.errors import InputError
from ....schemas.record import RowsLeftOut
from ..header import ID_NAME, name_key
from ..part import Part
from ..raw import RawTable, counted, is_blank

Row = Sequence[str]
_MOST = 3
_SURE = 3
_IMPORT_ID = re.compile(r"""\{\s*["']+ImportId["']""")
_QUALTRICS = {"startdate", "enddate", "recordeddate", "responseid", "ipaddress"}
_SURVEYMONKEY = {"respondentid", "collectorid"}
_SUBHEADINGS = {"response", "openendedresponse"}
# A number, a date or a time; or one word with a digit in it, as most ids are.
_CODE = re.compile(r"[^\w\s]*\s?\d[\d\s\W]*([AP]M|UTC|Z)?|\S*\d\S*", re.IGNORECASE)
_NUMBER = re.compile(r"-?\d[\d.,]*")
_NAMES_AN_ID = re.compile(r"\b(id|identifier|number|code)\b|#", re.IGNORECASE)
_GAPS = {"", "na", "nan", "null", "none", "n"}


def skip_extra_headers(
    rows: Sequence[Row], numbers: Sequence[int], part: Part, raw: RawTable
) -> int:
    """How many rows after `rows[0]`, the header, are no data. `numbers` are the rows' lines."""
    if (data_row := part.table.data_row) is None:
        count = _guess(rows, numbers, raw)
    else:
        if data_row not in numbers[1:]:
            raise InputError(
                f"{part.name} has its header in row {numbers[0]}, and no row soon after it starts "
                f"on line {data_row}. Set data_row to the line on which the data start."
            )
        count = numbers.index(data_row) - 1
        numeric = any(
            _NUMBER.fullmatch(cell.strip()) for row in rows[1 : count + 1] for cell in row
        )
        raw.notice(
            "data-row",
            "The first row of data was set by hand",
            f"The plan sets data_row, so the data in {raw.name} were read from row {data_row} "
            f"on. That skips {counted(count, 'row')} below the header."
            + (" Those rows hold numbers, so check that they are not units." if numeric else ""),
            serious=numeric,
        )
    if count:
        earlier = sum(left.rows for left in raw.left_out)
        raw.left_out[:] = [RowsLeftOut(reason="extra-header", rows=earlier + count)]
    return count


def _guess(rows: Sequence[Row], numbers: Sequence[int], raw: RawTable) -> int:
    filled = [at for at in range(1, len(rows)) if not is_blank("".join(rows[at]))]
    header, body = rows[0], [rows[at] for at in filled]
    marked = [at for at in filled[:_MOST] if any(map(_IMPORT_ID.match, rows[at]))]
    count = max(marked, default=0)
    for k, at in enumerate(() if marked else filled[:_MOST]):
        # The next rows may be headers too, so the data are judged from further down.
        below = body[_MOST:] if len(body) >= 2 * _MOST else body[k + 1 :]
        signs = _SURE if _from_known_tool(header, rows[at]) else _signs(header, rows[at], below)
        if signs == _SURE - 1:
            raw.notice(
                "doubtful-first-row",
                "A row at the top may be a second header",
                f"Row {numbers[at]} of {raw.name} holds words where the other rows hold ids and "
                f"numbers. It was read as data. If it holds labels, set data_row = "
                f"{numbers[at + 1]} in the plan; if it is data, set data_row = {numbers[at]}.",
                serious=True,
            )
        if signs < _SURE:
            break
        count = at
    if count:
        raw.notice(
            "extra-header",
            "Extra header rows were skipped",
            f"Below its header, {raw.name} has {counted(count, 'row')} of labels, as survey "
            "tools write them. These were not read as data."
            + ("" if marked else f" If they are data, set data_row = {numbers[1]} in the plan."),
        )
    return count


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


def _signs(header: Row, row: Row, below: Sequence[Row]) -> int:
    """How strongly the row reads as labels. It must hold no value like those below it.

    Words among numbers could be codes for missing values. So they count only if a cell also
    repeats its column's name, or if the row has no id.
    """
    signs, suspect, seen_codes = 0, False, False
    for name, cell, *others in zip_longest(header, row, *below, fillvalue=""):
        key = _letters(cell)
        others = [other.strip() for other in others if _letters(other) not in _GAPS]
        values = set(map(_letters, others))
        echo = key not in _GAPS and key == _letters(name)
        if len(below) < 2 or key in values or (_CODE.fullmatch(cell.strip()) and not echo):
            return 0
        coded = bool(others) and all(map(_CODE.fullmatch, others))
        contrast = key not in _GAPS and (coded or 0 < 2 * len(values) <= len(others))
        first_coded, seen_codes = coded and not seen_codes, seen_codes or coded
        holds_ids = len(values) == len(below) and bool(
            ID_NAME.search(name_key(name)) or first_coded
        )
        names_it = echo or (holds_ids and coded and bool(_NAMES_AN_ID.search(cell)))
        signs += 2 * names_it + contrast + (key in _SUBHEADINGS)
        suspect |= names_it or (holds_ids and (not key or contrast))
    return signs if suspect else 0
