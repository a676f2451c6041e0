"""What page 1 must say about the period that the outcomes cover."""

import math
from collections.abc import Collection, Mapping
from datetime import UTC, datetime

from ...schemas.plan import Metric
from ...schemas.times import microseconds, moment_at
from ...schemas.windows import window_of
from ..cells.steps import HOUR, on_the_clock
from ..cells.times import DAY
from ..cells.where import RowFilter
from ..formats.raw import RawTable, counted
from ..notes import listed
from .timeline import Moments, early_end, hours_off, long_silence, settled_by
from .timing import Timing

_MANY_UNITS = 0.2


def report_times(raw: RawTable, timing: Timing, metrics: Mapping[RowFilter, Metric]) -> None:
    """`metrics` has the plan's metrics, each under the filter that chose its rows."""
    # With no close, the analysis itself ends the windows.
    horizon = min(timing.cutoff, microseconds(datetime.now(UTC)))
    for where, metric in metrics.items():
        _report_unfinished(timing, metric, timing.timeline.of(where), horizon)
    if timing.has_times:
        _report_early_end(raw, timing, metrics, horizon)
        _report_gap(raw, timing, metrics.values(), horizon)
        _check_zones(raw, timing)


def _report_unfinished(timing: Timing, metric: Metric, rows: Moments, horizon: float) -> None:
    if metric.window_days is None or timing.roster.entered is None:
        return
    entered = timing.roster.entered[timing.roster.entered < horizon]
    start, end = window_of(metric.window_days)
    had = horizon - entered[entered + end > horizon]
    if not len(had):
        return
    share, lost = len(had) / len(entered), (end - had.clip(start)).sum() / (end - start)
    text = (
        f"For {counted(len(had), 'unit')} ({share:.0%}), the window of {metric.name!r} was still "
        "open on the date of this analysis."
    )
    # A cut does no harm once nearly all rows have come, unless it is the rule at the close.
    harmed = (had < settled_by(rows, end, horizon - entered.min())).sum() / len(entered)
    many = harmed > _MANY_UNITS or (share > 2 * _MANY_UNITS and not timing.is_look)
    if metric.unfinished == "leave-out":
        text += " As planned, its result leaves them out."
        timing.notes.notice("unfinished-left-out", "Units with an open window are left out", text)
    elif many and metric.role != "secondary":
        text += (
            f" So {lost / len(entered):.0%} of the planned follow-up is missing, and an arm that "
            "only makes things happen sooner can seem to make more of them happen. Ask the team "
            "whether the verdict holds for the units whose window was over."
        )
        timing.notes.notice("unfinished-windows", "Many windows were cut short", text, serious=True)
    else:
        title = "Some units were followed for less than the full window"
        timing.notes.notice("short-window", title, f"{text} Their rows count up to that date.")


def _report_early_end(
    raw: RawTable, timing: Timing, metrics: Mapping[RowFilter, Metric], horizon: float
) -> None:
    entered = timing.roster.entered
    if entered is not None and not len(entered := entered[entered < horizon]):
        return
    ends: dict[str, tuple[float, float]] = {}
    for where, metric in metrics.items():
        needed = min(timing.cutoff, math.inf if entered is None else horizon)
        if entered is not None and (metric.window_days or math.isinf(timing.cutoff)):
            follow_up = window_of(metric.window_days).end if metric.window_days else 0
            needed = min(needed, entered.max() + follow_up)
        if not _fills(metric) or math.isinf(needed):
            continue
        step = timing.clock.step if timing.clock else DAY
        for rows in map(timing.timeline.of, (where, None)):
            if last := early_end(rows, entered, needed, step):
                ends[metric.name] = last, needed
    if ends:
        last, needed = min(ends.values())
        first = timing.timeline.of(None).times if entered is None else entered
        share = (needed - last) / (needed - min(first[first < needed].min(), last))
        timing.notes.notice(
            "log-ends-early",
            "The log stops early",
            f"The rows for {listed(ends)} stop at about {moment_at(last):%Y-%m-%d %H:%M} UTC, but "
            f"are needed until {moment_at(needed):%Y-%m-%d %H:%M}. Whatever happened in the last "
            f"{share:.0%} of the period counts as nothing, which can hide a gain or a harm. Ask "
            f"the team whether {raw.name} was exported too soon.",
            serious=True,
        )


def _report_gap(raw: RawTable, timing: Timing, metrics: Collection[Metric], horizon: float) -> None:
    entered, clock = timing.roster.entered, timing.clock
    starts = [window_of(m.window_days).start for m in metrics if _fills(m)]
    if entered is None or not (clock and starts and timing.shape.separate):
        return
    rows = timing.timeline.of(None)
    rows = Moments(*(values[rows.times < horizon] for values in rows))
    if silence := long_silence(rows, entered, entered.min() + min(starts), clock.step):
        start, end = map(moment_at, silence)
        timing.notes.notice(
            "log-has-gap",
            "The log has a gap",
            f"{raw.name} has next to no rows from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} "
            "UTC, though units kept entering. Whatever happened then counts as nothing, which can "
            "hide a gain or a harm. Ask the team whether a part of the export is missing.",
            serious=True,
        )


def _fills(metric: Metric) -> bool:
    """Whether a lost row goes unseen. Otherwise its unit shows as a missing outcome."""
    return metric.combine != "refuse" or not isinstance(metric.missing, str)


def _check_zones(raw: RawTable, timing: Timing) -> None:
    """Local times shift a join if they have no zone, or were written as if they were in UTC."""
    notes, roster, clock = timing.notes, timing.roster, timing.clock
    if not (clock and timing.shape.separate) or DAY in (clock.step, clock.entry_step):
        return
    sides = {"the units": (roster.timezone, roster.keys), raw.name: (notes.timezone, notes.keys)}
    unstated = [name for name, (zone, keys) in sides.items() if zone and not keys.timezone]
    alike = all(zone == "UTC" for zone, _ in sides.values())
    rows = timing.timeline.of(None)
    shift = hours_off(rows)
    cause = f"the times of {' and '.join(unstated)} have no zone, and were taken for UTC"
    if shift:
        onset = f"rows set in {abs(shift):g} hours {'after' if shift > 0 else 'before'} entry"
        cause = f"{cause}; {onset}" if unstated else f"the {onset}"
        for (name, (zone, keys)), hours in zip(sides.items(), (-shift, shift), strict=True):
            offsets = on_the_clock(rows.times, keys.timezone) - rows.times
            if not zone and hours * HOUR in offsets:
                raw.fault(
                    f"timezone cannot change the times of {name}, which claim to be in UTC or "
                    f"state a zone; yet {onset}, as if they were local",
                    "export true UTC times, or local ones as dates and times with no zone",
                )
    if unstated and shift and not alike:
        raw.fault(
            cause,
            'name their zone beside source or query, such as timezone = "America/New_York". Only '
            'if they are not local, write timezone = "UTC"',
        )
    # With the zones stated, less than an hour is a visit that began before the entry.
    elif (unstated and shift is None and not alike) or (shift or 0) < (0 if unstated else -0.5):
        ask = "to name each table's zone with timezone" if unstated else "to check both zones"
        notes.notice(
            "zone-assumed",
            "The two tables may keep different clocks",
            f"T{cause[1:]}. If they are local times, rows up to 14 hours from a unit's entry fall "
            f"on the wrong side of it. Ask the team {ask}.",
            serious=True,
        )
