"""Keys of the plan that the outcomes give nothing to work on. None of them passes in silence."""

import re

from ..formats.raw import RawTable
from .placing import Placer

_NAMED_LIKE_TIMES = re.compile(r"(?i)time|date|(^|[\W_])(at|ts|day|when)$")


def check_idle_plan_keys(raw: RawTable, placer: Placer) -> None:
    plan, timing, notes = placer.plan, placer.timing, placer.notes
    for metric in plan.metrics:
        if metric.window_days and metric.unfinished == "count" and timing.only_entries:
            raw.fault(
                f"window_days of {metric.name!r} cannot take effect: each row's time is its "
                "unit's time of entry",
                "give [outcomes] a table with the time of each event. If the column already "
                "covers just that window, remove window_days",
            )
        by_rows = metric.combine in ("count", "any") and metric.column not in raw.header
        if by_rows and metric.event is None and metric.missing not in ("refuse", 0):
            text = (
                f"For {metric.name!r}, a unit with no row counts as 0, whatever missing says. Ask "
                "the team whether such units were really observed."
            )
            notes.notice("idle-missing", "The plan's missing does nothing", text, serious=True)
    edges = {"the entry": plan.units.time, "the close": plan.closes_at}
    idle = " or ".join(name for name, given in edges.items() if given)
    combined = any(metric.combine != "refuse" for metric in plan.metrics)
    if idle and combined and not timing.has_times and ":until" not in (notes.keys.query or ""):
        notes.notice(
            "untimed-log",
            "The outcomes' rows have no times",
            f"The plan names no column of times for {raw.name}, so no row is left out by {idle}. "
            "Ask the team whether it was exported for just the experiment's period.",
            serious=any(map(_NAMED_LIKE_TIMES.search, set(raw.header) - {plan.units.time})),
        )
