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
_YEAR_FIRST = re.compile(
    r"(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)日?|(\d{4})(\d\d)(\d\d)", re.ASCII
)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)", re.ASCII)
_NAMED_MONTH = (
    r"(?P<day>\d\d?)[-. /]*(?P<month>[a-z]{3,9})[-., /]*(?P<year>\d{4}|\d\d)",
    r"(?P<month>[a-z]{3,9})[-. /]+(?P<day>\d\d?)(st|nd|rd|th)?[-, /]+(?P<year>\d{4})",
    r"(?P<year>\d{4})[- /](?P<month>[a-z]{3,9})[- /](?P<day>\d\d?)",
)


def days_since_1970(text: str, order: str | None) -> tuple[float, bool]:
    """NaN if this is no date, or SWAPPABLE; and whether `order` was needed to read it."""
    text = _WEEKDAY.sub("", text.lower().strip())
    if parts := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, parts.groups())
        return _days(year, int(month), int(day)), False
    if parts := _YEAR_LAST.fullmatch(text):
        first, second, year = int(parts[1]), int(parts[2]), parts[3]
        readings = {
            "day-first": _days(year, second, first),
            "month-first": _days(year, first, second),
        }
        if order is not None:
            return readings[order], True
        possible = {days for days in readings.values() if not math.isnan(days)}
        # In 26-03-13, the year could stand first as well.
        if len(possible) > 1 or (possible and len(year) == 2):
            return SWAPPABLE, False
        return max(possible, default=math.nan), False
    for pattern in _NAMED_MONTH:
        if parts := re.fullmatch(pattern, text, re.ASCII):
            months = (i for i, name in enumerate(_MONTHS, 1) if name.startswith(parts["month"]))
            return _days(parts["year"], next(months, 0), int(parts["day"])), False
    return math.nan, False


def _days(year: str, month: int, day: int) -> float:
    # POSIX's rule for two digits: 69 is 1969, and 68 is 2068.
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return (date(century + int(year), month, day) - date(1970, 1, 1)).days
    except ValueError:
        return math.nan
