"""The date in a cell, in the forms that databases and spreadsheets print."""

import math
import re
from datetime import date

SWAPPABLE = math.inf
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)", re.ASCII)
_UNMISTAKABLE = (
    r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)日?",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<year>\d{4})[- /](?P<month>[a-z]{3,9})[- /](?P<day>\d\d?)",
    r"(?P<day>\d\d?)[-. /]*(?P<month>[a-z]{3,9})[-., /]*(?P<year>\d{4}|\d\d)",
    r"(?P<month>[a-z]{3,9})[-. /]+(?P<day>\d\d?)(?:st|nd|rd|th)?[-, /]+(?P<year>\d{4})",
)


def days_since_1970(text: str, order: str | None) -> tuple[float, bool]:
    """Read a date: NaN if it is none, or SWAPPABLE. Also say whether `order` was needed."""
    text = _WEEKDAY.sub("", text.lower().strip())
    for pattern in _UNMISTAKABLE:
        if parts := re.fullmatch(pattern, text, re.ASCII):
            return _days(**parts.groupdict()), False
    if not (parts := _YEAR_LAST.fullmatch(text)):
        return math.nan, False
    first, second, year = parts.groups()
    readings = {"day-first": _days(year, second, first), "month-first": _days(year, first, second)}
    if order is not None:
        return readings[order], True
    possible = {days for days in readings.values() if not math.isnan(days)}
    # In 26-03-13, the year could stand first as well.
    if len(possible) > 1 or (possible and len(year) == 2):
        return SWAPPABLE, False
    return max(possible, default=math.nan), False


def fits_one_order(text: str) -> bool | None:
    """For a date like 17/03/2026, whether only one number can be the month. None for others."""
    parts = _YEAR_LAST.fullmatch(text.strip())
    return None if parts is None else max(int(parts[1]), int(parts[2])) > 12


def _days(year: str, month: str, day: str) -> float:
    # POSIX's rule for two digits: 69 is 1969, and 68 is 2068.
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    number = next((i for i, name in enumerate(_MONTHS, 1) if name.startswith(month)), month)
    try:
        return (date(century + int(year), int(number), int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return math.nan
