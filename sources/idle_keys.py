"""A reading key that changed nothing is noted, or refused where the result may then be wrong."""

from collections.abc import Iterable

from .formats.raw import RawTable
from .notes import Notes

_TEXT = ("csv", "tsv")
# The formats whose layout each key describes.
_LAYOUT_KEYS = {
    "separator": _TEXT,
    "quote": _TEXT,
    "header_row": (*_TEXT, "excel"),
    "data_row": (*_TEXT, "excel"),
    "sheet": ("excel",),
    "encoding": (*_TEXT, "jsonl", "stata", "spss", "sas"),
}
TIME_KEYS = ("timezone", "date_order", "time_numbers", "time_step")
NUMBER_KEYS = ("decimal", "thousands")
_WHY = {
    "timezone": "each time states its zone, or counts from 1970 in UTC",
    "date_order": "no date is written as text with the year last",
    "time_step": "[units] names no time of entry",
    "time_numbers": "no time is a plain number",
    **dict.fromkeys(NUMBER_KEYS, "the plan reads no number that is written as text"),
}


def note_idle_layout_keys(raw: RawTable, notes: Notes) -> None:
    """Check the keys that say how a file is laid out. A frame stands in for the file they meant."""
    keys, kind = notes.keys, raw.decided["format"]
    if kind == "frame":
        return
    if (keys.data_row or 0) > (keys.header_row or 1) + 1 and kind not in _LAYOUT_KEYS["data_row"]:
        fix = "remove data_row, and export the table without the rows that it was to skip"
        raw.fault(f"data_row cannot skip rows in the format {kind}", fix)
    for key, formats in _LAYOUT_KEYS.items():
        if kind not in formats:
            _note(key, f"its format is {kind}", raw, notes)
    stated = raw.decided.get("encoding") or keys.encoding or ""
    if not stated.startswith((keys.encoding or "").removesuffix("-sig")):
        _note("encoding", f"the file's first bytes say that it is {stated}", raw, notes)
    if not raw.decided.get("member"):
        _note("member", "it is not a zip file", raw, notes)
    if kind == "sql":
        _note("format", "it comes from a query", raw, notes)


def note_idle_keys(names: Iterable[str], raw: RawTable, notes: Notes) -> None:
    """Check these keys for reading cells, once all the cells have been read."""
    applied = raw.applied | ({"timezone"} if notes.timezone or notes.keys.query else set())
    for key in names:
        if key not in applied:
            untimed = key in TIME_KEYS and "time" not in applied
            _note(key, "the plan names no column of times" if untimed else _WHY[key], raw, notes)


def _note(key: str, why: str, raw: RawTable, notes: Notes) -> None:
    if getattr(notes.keys, key) is not None:
        text = f"The plan sets {key} for {raw.name}, but that changed nothing: {why}."
        notes.notice("unused-key", "A reading key had no effect", text)
