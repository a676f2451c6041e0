"""What page 1 must say about the period that the outcomes cover."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime

from ...schemas.plan import Metric
from ...schemas.times import microseconds, moment_at
from ...schemas.windows import window_of
from ..cells.times import DAY
from ..cells.where import RowFilter
from ..formats.raw import RawTable, counted
from ..notes import listed
from .timeline import Moments, early_end, hours_off, settled_by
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
        # A unit that lacks its one row shows as a missing outcome, unless a number fills it in.
        if (metric.combine == "refuse" and isinstance(metric.missing, str)) or math.isinf(needed):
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


def _check_zones(raw: RawTable, timing: Timing) -> None:
    """Times with no zone are taken for UTC, which shifts a join if they are local."""
    notes, roster, clock = timing.notes, timing.roster, timing.clock
    sides = {"the units": (roster.timezone, roster.keys), raw.name: (notes.timezone, notes.keys)}
    unstated = [name for name, (zone, keys) in sides.items() if zone and not keys.timezone]
    if not (clock and timing.shape.separate and unstated) or DAY in (clock.step, clock.entry_step):
        return
    alike = all(zone == "UTC" for zone, _ in sides.values())
    shift = hours_off(timing.timeline.of(None))
    cause = f"the times of {' and '.join(unstated)} have no zone, and were taken for UTC"
    if shift:
        cause += f"; rows set in {abs(shift):g} hours {'after' if shift > 0 else 'before'} entry"
    if shift and not alike:
        raw.fault(cause, 'name their zone beside source or query, such as timezone = "UTC"')
    elif (shift is None and not alike) or (shift or 0) < 0:
        notes.notice(
            "zone-assumed",
            "The two tables may keep different clocks",
            f"T{cause[1:]}. If they are local times, rows up to 14 hours from a unit's entry fall "
            "on the wrong side of it. Ask the team to name each table's zone with timezone.",
            serious=True,
        )
