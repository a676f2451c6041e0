"""Numbers that are times: each program counts in its own units, from its own first day."""

import numpy as np

from ...schemas.locations import TimeNumbers
from .raw import Floats, Mask

SECOND = 10**6
DAY = 86_400 * SECOND
# In this span of years, a number's size tells its unit.
_FIRST, _LAST = 7_305 * DAY, 47_482 * DAY  # 1990 and 2100
# Each program's first day, counted from 1970, and its units in microseconds.
_COUNTS: dict[TimeNumbers, tuple[int, tuple[float, ...]]] = {
    "unix": (0, (SECOND, 1000, 1, 0.001)),
    "excel": (-25_569, (DAY,)),
    "sas": (-3_653, (DAY, SECOND)),
    "stata": (-3_653, (DAY, 1000)),
    "spss": (-141_428, (SECOND,)),
}
# The months that began after a leap second, from the IERS's Bulletin C.
_LEAPS = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 "
    "1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 "
    "2006-01 2009-01 2012-07 2015-07 2017-01"
)


def from_count(numbers: Floats, program: TimeNumbers) -> Floats:
    """Microseconds since 1970, or NaN where no unit of the program's gives a likely time."""
    first_day, units = _COUNTS[program]
    times = np.full(len(numbers), np.nan)
    # The other programs' units lie so far apart that they can reach back to the 1960s.
    earliest = _FIRST if program == "unix" else -3_000 * DAY
    for unit in units:
        low, high = ((end - first_day * DAY) / unit for end in (earliest, _LAST))
        if (fits := (numbers >= low) & (numbers < high)).any():
            np.copyto(times, from_units(numbers, program, unit), where=fits)
    return times


def from_units(numbers: Floats, program: TimeNumbers, unit: float) -> Floats:
    """Microseconds since 1970, for numbers whose unit is known."""
    # A fraction of a day is good to a millisecond only.
    since: Floats = (
        np.rint(numbers * (DAY / 1000)) * 1000 if unit == DAY else np.rint(numbers * unit)
    )
    return since + _COUNTS[program][0] * DAY


def without_leap_seconds(times: Floats) -> Floats:
    leaps = np.array(_LEAPS.split(), "datetime64[us]").astype(np.float64)
    return times - SECOND * np.searchsorted(leaps + SECOND * np.arange(1, 28), times, "right")


def could_be_hours(numbers: Floats) -> Mask:
    """Which numbers also spell a date and an hour, as 2026031409 does."""
    month, day, hour = numbers // 10**4 % 100, numbers // 100 % 100, numbers % 100
    spelt = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (hour <= 24)
    return np.asarray(spelt & (numbers >= 1990e6) & (numbers < 2100e6), np.bool_)
