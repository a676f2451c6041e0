"""Enrolment in waves, as the report shows it: a table of dates and sizes, and a plot by arm."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import accumulate, groupby

from ..schemas.report import DrawnWave
from .charts import Axis, count_axis, label_places
from .numbers import moment

_MOST_ROWS = 24
_MOST_LINES = 6
_PERIODS = {"day": "%F", "week": "%G-%V", "month": "%Y-%m", "year": "%Y"}


@dataclass(frozen=True)
class WaveRow:
    """The waves numbered `first` to `last`, drawn from `start` to `end`."""

    first: int
    last: int
    start: datetime
    end: datetime
    arm_sizes: Counter[str]


@dataclass(frozen=True)
class EnrolmentLine:
    """`points` and `label_at` are in percent of the plot, from its top left corner."""

    arm: str
    units: int
    points: tuple[tuple[float, float], ...]
    label_at: float


@dataclass(frozen=True)
class EnrolmentChart:
    x: Axis
    y: Axis
    lines: tuple[EnrolmentLine, ...]


def size(wave: DrawnWave) -> int:
    return sum(wave.arm_sizes.values())


def table(waves: Sequence[DrawnWave]) -> tuple[str | None, list[WaveRow]]:
    """A row for each wave or, with many, for each of the shortest period that fits, by name."""
    numbered = list(enumerate(waves, start=1))
    period, groups = None, [[each] for each in numbered]
    for name, pattern in _PERIODS.items():
        if len(groups) > _MOST_ROWS:
            runs = groupby(numbered, lambda each: each[1].time.strftime(pattern))  # noqa: B023
            period, groups = name, [list(run) for _, run in runs]
    return period, [_row(group) for group in groups]


def _row(group: Sequence[tuple[int, DrawnWave]]) -> WaveRow:
    (first, earliest), (last, latest) = group[0], group[-1]
    sizes = sum((Counter(wave.arm_sizes) for _, wave in group), Counter[str]())
    return WaveRow(first, last, earliest.time, latest.time, sizes)


def chart(waves: Sequence[DrawnWave]) -> EnrolmentChart | None:
    """Each arm's units so far, against time. None for a single wave, which makes no line."""
    waves = sorted(waves, key=lambda wave: wave.time)
    start, end = waves[0].time, waves[-1].time
    if start == end:
        return None
    short = end - start < timedelta(minutes=10)
    dates = (start, start + (end - start) / 2, end)
    x = Axis(
        start.timestamp(),
        end.timestamp(),
        tuple((d.timestamp(), moment(d, seconds=short)) for d in dates),
    )
    arms = list(waves[0].arm_sizes)[:_MOST_LINES]
    totals = {arm: list(accumulate(wave.arm_sizes[arm] for wave in waves)) for arm in arms}
    y = count_axis(max(units[-1] for units in totals.values()))
    label_at = label_places(y, {arm: units[-1] for arm, units in totals.items()})
    places = [round(x.at(wave.time.timestamp()), 1) for wave in waves]

    def line(arm: str) -> EnrolmentLine:
        # Of the waves that fall on one spot, the last stands for all.
        points = {at: 100 - y.at(units) for at, units in zip(places, totals[arm], strict=True)}
        return EnrolmentLine(arm, totals[arm][-1], tuple(points.items()), label_at[arm])

    return EnrolmentChart(x, y, tuple(map(line, arms)))
