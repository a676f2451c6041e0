"""Check that a log lasts as long as the metrics need, and keeps the same clock as the entries."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..cells.steps import HOUR
from ..cells.where import RowFilter
from ..formats.raw import Floats, Mask

_ROWS_A_BATCH = 4_096
_HALF_HOURS = 29  # Zones lie up to 14 hours from UTC.


class Moments(NamedTuple):
    """The times of some rows, and how long after its unit's entry each came. NaN is unknown."""

    times: Floats
    ages: Floats


class Timeline:
    """An even sample of a log's rows: of all under the key None, and of those of each filter."""

    def __init__(self) -> None:
        self._pieces: dict[RowFilter | None, list[Floats]] = defaultdict(list)

    def add(
        self, times: Floats, ages: Floats, known: Mask, marks: Mapping[RowFilter, Mask]
    ) -> None:
        some = slice(None, None, -(-len(times) // _ROWS_A_BATCH))
        rows = np.stack([times[some], np.where(known[some], ages[some], np.nan)])
        self._pieces[None].append(rows)
        for key, chosen in marks.items():
            self._pieces[key].append(rows[:, chosen[some]])

    def of(self, key: RowFilter | None) -> Moments:
        return Moments(*np.concatenate(self._pieces[key] or [np.empty((2, 0))], axis=1))


def early_end(rows: Moments, entered: Floats | None, needed: float, step: int) -> float | None:
    """When the rows stop, if they were still coming steadily and that is well before `needed`."""
    times, ages = (values[rows.times < needed] for values in rows)
    if not len(times):
        return None
    first, last = times.min() if entered is None else entered.min(), times.max() + step
    gap, span = needed - last, last - first
    if span <= 0 or gap < (needed - first) / 20:
        return None
    # Nights and weekends are silent too.
    longest_silence = np.diff(np.sort(times[times >= first]), prepend=first).max(initial=0)
    stretch = span / 10 if (times >= last - step - span / 10).sum() >= 15 else span / 3
    recent = times >= last - step - stretch
    # A log that fades has far less than its share of rows in the last stretch.
    fewest = max(15, len(times) / (100 if stretch < span / 5 else 4))
    busy = recent.sum() >= fewest and recent.sum() * gap / stretch >= 20
    if gap < 1.5 * longest_silence or not busy:
        return None
    # Rows that come at a set time after entry end by themselves, once nobody enters.
    lag = min(gap / 2, span / 5)
    if entered is not None and np.ptp(entered) > 1.5 * lag:
        young = ages[recent] < last + lag - entered.max()
        return float(last) if (~young).sum() >= max(5, recent.sum() / 20) else None
    # Where all entered together, such rows come in a burst and fade out. An export breaks off.
    fading = (times >= last - step - stretch / 3).sum() < recent.sum() / 5
    return None if fading or longest_silence > span / 3 else float(last)


def long_silence(
    rows: Moments, entered: Floats, first: float, step: int
) -> tuple[float, float] | None:
    """A silence since `first` in which units kept entering, though rows follow entries soon."""
    times = np.unique(np.append(rows.times[rows.times >= first], first - step))
    silences = np.diff(times) - step
    if len(silences) < 3:
        return None
    *_, usual, longest = np.argsort(silences)  # Nights and weekends recur.
    start, end, half = times[longest] + step, times[longest + 1], silences[longest] / 2
    # Outcomes that are all taken once everyone has entered leave no gap.
    if half <= silences[usual] or (start == first and entered.max() < end):
        return None
    inside = ((entered >= start) & (entered < start + half)).sum()
    prompt = ((rows.ages >= 0) & (rows.ages < half)).sum()
    lacking = prompt * inside / max(1, len(entered) - inside)
    return (float(start), float(end)) if inside >= 10 and lacking >= 20 else None


def settled_by(rows: Moments, end: float, longest_followed: float) -> float:
    """The age by which nearly all of a window's rows have come, where a long silence shows it."""
    ages = rows.ages[(rows.ages >= 0) & (rows.ages < min(end, longest_followed))]
    age = float(np.quantile(ages, 0.99)) if len(ages) >= 20 else end
    return age if 4 * age <= min(end, longest_followed) else end


def hours_off(rows: Moments) -> float | None:
    """How long after the entries the rows suddenly set in, if at a distance that zones have."""
    halves = np.floor(rows.ages[np.abs(rows.ages) < _HALF_HOURS * HOUR / 2] / (HOUR / 2))
    counts = np.bincount(halves.astype(np.intp) + _HALF_HOURS, minlength=2 * _HALF_HOURS)
    hours = counts[:-1] + counts[1:]
    before, after = hours[:-2], hours[2:]
    sudden = (after >= 20) & (after >= 5 * (before + 1))
    if not sudden.any():
        return None
    if sudden[_HALF_HOURS - 2] and counts[_HALF_HOURS]:
        return 0.0
    rise = np.where(sudden, after - before + counts[2:-1], 0)
    # Of equal rises take the last, so that one before the entry must stand out to count.
    return float(np.flatnonzero(rise == rise.max())[-1] + 2 - _HALF_HOURS) / 2
