"""Cells become times: microseconds since 1970 UTC, as floats, which hold them exactly."""

import re
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.times import microseconds, moment_at
from ..formats.epochs import DAY as DAY
from ..formats.epochs import SECOND as SECOND
from ..formats.epochs import could_be_hours, from_count
from ..formats.raw import Column, Floats, Mask, RawTable, flags
from ..notes import Notes
from .dates import SWAPPABLE, days_since_1970, fits_one_order
from .numerals import MISSING_MARKERS, distinct

# Beyond 1900 and 2200, a time is a placeholder such as 9999-12-31.
_EARLIEST, _LATEST = -25_567 * DAY, 84_006 * DAY
# So is the day from which a program counts, in 1900, 1960 or 1970, among times since 1990.
_ORIGINS, _RECENT = (_EARLIEST, -3_653 * DAY, 0), 7_305 * DAY
_PARTS = (
    r"(?i)^(?P<date>.*?[\d日])(?:(?:T|:|,? +(?:at )?)(?P<hour>\d\d?)[:.](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d{1,6})\d*)?)?"
    r"[ \x{a0}\x{202f}]*(?:(?P<half>[AP])\.?M\b\.?)? *(?P<zone>.*))?$"
)
_COMPACT = r"^((?:19|20|21)\d\d)(\d\d)(\d\d)T?(\d\d)(\d\d)(\d\d)((?:[.,]\d+)?(?:Z|[+-][\d:]+)?)$"
_CALENDAR = r"^((?:19|20|21)\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?$"
_NUMBER = r"^(\d{9,13}(\.\d*)?|\d{15,19}|\d\.\d+E\d\d?|\d\.\d{8,}[eE]\+?\d\d?)$"
_ANY_NUMBER = r"^\d+([.,]\d*)?([eE]\+?\d\d?)?$"
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?(?: [A-Z]+| ?\[.+\]| \(.+\))?")
_HOW_TO_WRITE = (
    "write times like 2026-03-01T14:30:00Z, and leave a placeholder such as 1970-01-01, "
    '9999-12-31 or infinity blank. For a zone such as EST, add timezone = "America/New_York" '
    "beside source or query"
)
_SAY_WHICH = (
    'say what the numbers count, beside source or query: time_numbers = "unix" (since 1970), '
    '"excel", "sas", "stata", "spss", or "calendar" for digits such as 2026031409'
)


class TimeReader:
    """Reads one column, a batch at a time."""

    def __init__(self, name: str, notes: Notes) -> None:
        self.name, self.notes = name, notes
        self._program = notes.keys.time_numbers

    def read(self, raw: RawTable, needed: Mask | None = None) -> tuple[Floats, Mask]:
        """Each row's time or NaN, and the blank rows. Other cells are refused where `needed`."""
        column = raw.columns[self.name]
        raw.applied.add("time")
        times = self._typed(raw, column) if not column.is_text else self._iso(raw, column.cells)
        swappable = np.zeros(raw.rows, dtype=np.bool_)
        if times is None:
            cells, index = distinct(column.text())
            times, swappable = self._any_form(raw, cells.combine_chunks())
            times, swappable = times[index], swappable[index]
        if raw.decided.get("format") == "excel" and column.is_time and self.notes.keys.date_order:
            self._refuse_converted(raw, times // DAY)
        unread = ~((times >= _EARLIEST) & (times < _LATEST))
        if np.fmin.reduce(times, initial=np.inf) < DAY and (times[~unread] > _RECENT).any():
            for origin in _ORIGINS:
                unread |= np.abs(times - origin) < DAY
        if not unread.any():
            return times, unread
        times = np.where(unread, np.nan, times)
        if column.is_time:  # Arrow cannot print every placeholder.
            shown = "before 1900 or after 2200, or a zero such as 1970-01-01"
            column = Column(pc.if_else(column.cells.is_null(), "NaT", shown))
        words = pc.utf8_lower(column.text()).fill_null("nat")
        blank = flags(pc.is_in(words, pa.array([*MISSING_MARKERS, "nat"], words.type)))
        wrong = unread & ~blank if needed is None else unread & ~blank & needed
        raw.fault_where(
            wrong & swappable,
            column,
            f"where the day and the month in {self.name!r} could be swapped",
            'say which comes first, beside source or query: date_order = "day-first" reads '
            '03/04/2026 as 3 April, and date_order = "month-first" as March 4',
        )
        order = self.notes.keys.date_order
        number = flags(pc.match_substring_regex(words, _ANY_NUMBER))
        what = f"where {self.name!r} is not a date or a time"
        raw.fault_where(wrong & number, column, what, f"export all their digits, and {_SAY_WHICH}")
        raw.fault_where(
            wrong & ~swappable & ~number,
            column,
            what + (f" ({order})" if order else ""),
            "check date_order, or " * bool(order) + _HOW_TO_WRITE,
        )
        return times, blank

    def _typed(self, raw: RawTable, column: Column) -> Floats | None:
        if column.is_time:
            return self._stamps(column.cells)
        if self._program == "calendar":
            return None
        times = self._counted(raw, _floats(column.cells))
        # Others may be dates such as 20260301.
        return None if np.isnan(times).sum() > column.cells.null_count else times

    def _counted(self, raw: RawTable, numbers: Floats) -> Floats:
        """Read numbers as the plan says, or as counting from 1970 where they cannot be else."""
        raw.applied.add("time_numbers")
        if self._program not in (None, "unix"):
            return self._local(from_count(numbers, self._program))
        times = from_count(numbers, "unix")
        if np.isnan(earliest := np.fmin.reduce(times, initial=np.nan)):
            return times
        if self._program is None and (other := _other_reading(raw, numbers, earliest)):
            raw.fault(
                f"the numbers in {self.name!r} could count from 1970, or be {other}", _SAY_WHICH
            )
            raw.raise_faults()
        if _lost_digits(times[:100]) and _lost_digits(times):
            raw.fault(
                f"the times in {self.name!r} have lost digits: all fall on hundreds of seconds",
                "use the original export. A spreadsheet rounds long numbers when it saves them",
            )
            raw.raise_faults()
        return times

    def _refuse_converted(self, raw: RawTable, days: Floats) -> None:
        """A spreadsheet that expects the other order converts just the dates that it can swap."""
        known = np.unique(days[np.abs(days) < 10**5])
        dates = [date(1970, 1, 1) + timedelta(day) for day in known.tolist()]
        if all(d.day <= 12 for d in dates) and any(d.day != d.month for d in dates):
            raw.fault(
                f"a spreadsheet may have swapped the day and the month in {self.name!r}: it stored "
                "only dates whose day is 12 or less, and date_order cannot change those",
                "use the original export, or import it again with this column as text. If the "
                "dates are right, store all of them as dates, and remove date_order",
            )
            raw.raise_faults()

    def _iso(self, raw: RawTable, text: pa.ChunkedArray) -> Floats | None:
        """The fast way, where all cells have one of the forms that Arrow reads."""
        head = text[:100].drop_null()
        sample = head[0].as_py() if len(head) else ""
        if re.fullmatch(r"\d{10}|\d{13}|\d{16}|\d{19}", sample):
            numbers = _cast(text, pa.int64())
            return None if numbers is None else self._typed(raw, Column(numbers))
        if sample.endswith(" UTC") and pc.all(pc.ends_with(text, " UTC")).as_py():
            text = pc.binary_replace_slice(text, -4, 2**30, "Z")
        elif offset := re.search(r" (Z|[+-]\d\d:?\d\d)$", sample):
            text = pc.replace_substring(text, offset[0][:2], offset[1][0])
        for unit in ("us", "ns"):
            for zone in ("UTC", None):
                if (stamps := _cast(text, pa.timestamp(unit, zone))) is not None:
                    return self._stamps(stamps)
        return None

    def _stamps(self, stamps: pa.ChunkedArray) -> Floats:
        zone = getattr(stamps.type, "tz", None)
        times = _floats(stamps.cast(pa.timestamp("us", zone), safe=False).cast(pa.int64()))
        if zone is None:
            return self._local(times)
        return times

    def _local(self, clock: Floats) -> Floats:
        """Times with no zone."""
        zone = self.notes.keys.timezone
        if not np.isnan(clock).all():
            self.notes.timezone = zone or "UTC"
        return clock if zone is None else _in_zone(clock, zone)

    def _any_form(self, raw: RawTable, text: pa.Array) -> tuple[Floats, Mask]:
        """Dates and zones repeat, so Python reads those, and Arrow the time of day."""
        if self._program == "calendar":
            raw.applied.add("time_numbers")
            text = pc.replace_substring_regex(text, _CALENDAR, r"\1-\2-\3T\4:\5")
            text = pc.replace_substring_regex(text, r"(T\d\d):$", r"\1:00")
        is_number = self._numbers_among(text)
        spelt = pc.replace_substring_regex(text, _COMPACT, r"\1-\2-\3T\4:\5:\6\7")
        parts = pc.extract_regex(pc.if_else(is_number, None, spelt), _PARTS)
        dates, zones = (pc.struct_field(parts, name).fill_null("") for name in ("date", "zone"))
        dates, zones = pc.dictionary_encode(dates), pc.dictionary_encode(zones)
        order = self.notes.keys.date_order
        read = [days_since_1970(cell, order) for cell in dates.dictionary.to_pylist()]
        if any(by_order for _, by_order in read):
            raw.applied.add("date_order")
            text_of_notice = f'Dates in {self.name!r} were read with date_order = "{order}".'
            self.notes.notice("date-order", "Order of day and month", text_of_notice, serious=False)
        days = np.array([day for day, _ in read])
        spared = [fits_one_order(cell) for cell in dates.dictionary.to_pylist()]
        if True in spared and False not in spared:
            self._refuse_converted(raw, days[[one is None for one in spared]])
        days = days[dates.indices.to_numpy()]
        swappable = days == SWAPPABLE
        times = np.where(swappable, np.nan, days) * DAY + _time_of_day(parts)
        for place, zone in enumerate(zones.dictionary.to_pylist()):
            rows = zones.indices.to_numpy() == place
            times[rows] = self._from_zone(times[rows], zone.strip())
        if is_number.any():
            numbers = pc.replace_substring(text.filter(is_number), ",", ".")
            times[is_number] = self._counted(raw, _floats(numbers))
        return times, swappable

    def _numbers_among(self, text: pa.Array) -> Mask:
        """Which cells count time. 1.772E+09 has lost digits, unless others here kept theirs."""
        if self._program == "calendar":
            return np.zeros(len(text), np.bool_)
        if self._program not in (None, "unix"):
            return flags(pc.match_substring_regex(text, r"^\d+([.,]\d*)?$|" + _NUMBER))
        whole = flags(pc.match_substring_regex(text, _NUMBER))
        return whole | (whole.any() & flags(pc.match_substring_regex(text, r"^\d\.?\d*e\+\d\d$")))

    def _from_zone(self, clock: Floats, zone: str) -> Floats:
        if not zone:
            return self._local(clock)
        if zone.upper() in ("Z", "UTC", "GMT", "Z[UTC]"):
            return clock
        if (offset := _OFFSET.fullmatch(zone)) and int(offset[2]) <= 14:
            minutes = (60 * int(offset[2]) + int(offset[3] or 0)) * int(f"{offset[1]}1")
            return clock - minutes * 60 * SECOND
        if "/" in zone:
            return _in_zone(clock, zone.strip("[]"))
        # CST and IST each name several zones, so an abbreviation needs the reading key.
        if (named := self.notes.keys.timezone) and not np.isnan(clock).all():
            year = moment_at(np.nanmax(clock)).year
            for month in (1, 7):
                moment = datetime(year, month, 1, tzinfo=ZoneInfo(named))
                if moment.tzname() == zone.upper():
                    self.notes.timezone = named
                    return clock - (moment.utcoffset() or timedelta()).total_seconds() * SECOND
        return np.full(len(clock), np.nan)


def _cast(text: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray | None:
    try:
        text[:100].cast(kind)  # Failing is slow, so fail early.
        return text.cast(kind)
    except pa.ArrowInvalid:
        return None


def _floats(numbers: pa.Array | pa.ChunkedArray) -> Floats:
    floats = numbers.cast(pa.float64(), safe=False)
    return np.asarray(floats.to_numpy(zero_copy_only=False), dtype=np.float64)


def _other_reading(raw: RawTable, numbers: Floats, earliest: float) -> str | None:
    """What else numbers could be that give likely times when counted from 1970."""
    if could_be_hours(numbers[:1]).all() and could_be_hours(numbers[~np.isnan(numbers)]).all():
        return "a date and an hour"
    program = raw.decided.get("format")
    if program in ("sas", "stata") and not np.isnan(from_count(numbers, program)).all():
        return "the program's own times, which count from 1960"
    if earliest > microseconds(datetime.now(UTC)) + 366 * DAY:
        return "something else, since that puts all of them over a year in the future"
    return None


def _lost_digits(times: Floats) -> bool:
    """No clock cuts to hundreds of seconds, unless those are whole minutes too."""
    seconds = times[~np.isnan(times)] / SECOND
    return len(seconds) >= 20 and not (seconds % 100).any() and bool((np.diff(seconds) % 60).any())


def _time_of_day(parts: pa.StructArray) -> Floats:
    def number(name: str, width: int = 0) -> Floats:
        digits = pc.struct_field(parts, name).fill_null("")
        return _floats(pc.utf8_rpad(digits, width or 1, "0"))

    hour, minute, second = number("hour"), number("minute"), number("second")
    half = pc.utf8_lower(pc.struct_field(parts, "half"))
    morning, evening = flags(pc.equal(half, "a")), flags(pc.equal(half, "p"))
    twelve = morning | evening
    valid = (minute < 60) & (second <= 60) & (hour <= np.where(twelve, 12, 23))
    hour = np.where(twelve, hour % 12 + 12 * evening, hour)
    clock = ((hour * 60 + minute) * 60 + second) * SECOND + number("fraction", 6)
    return np.where(valid, clock, np.nan)


def _in_zone(clock: Floats, zone: str) -> Floats:
    """An hour that the end of summer time repeats is taken as the first of the two."""
    known = (clock >= _EARLIEST) & (clock < _LATEST)
    stamps = pa.array(np.where(known, clock, 0).astype(np.int64), pa.timestamp("us"), mask=~known)
    try:
        placed = pc.assume_timezone(stamps, zone, ambiguous="earliest", nonexistent="latest")
    except pa.ArrowInvalid:  # No such zone.
        return np.full(len(clock), np.nan)
    return _floats(placed.cast(pa.int64()))
