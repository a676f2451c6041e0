"""Keys of the plan that the outcomes give nothing to work on. None of them passes in silence."""

import re
from collections.abc import Mapping

from ...schemas.plan import Design, Metric
from ...summaries.registry import statistic_of
from ..cells.missing_codes import MissingCodes
from ..formats.raw import RawTable
from ..notes import Notes, listed
from .placing import Placer

_NAMED_LIKE_TIMES = re.compile(r"(?i)time|date|(^|[\W_])(at|ts|day|when)$")


def check_idle_plan_keys(raw: RawTable, placer: Placer, codes: Mapping[str, MissingCodes]) -> None:
    """`codes` has what each of the metrics' columns held of their `missing_codes`."""
    plan, timing, notes = placer.plan, placer.timing, placer.notes
    if plan.design.arms is None and plan.design.ratio_alpha != Design().ratio_alpha:
        text = "The plan sets ratio_alpha, but the arms' sizes are checked only if it gives arms."
        notes.notice("unused-key", "A key had no effect", text)
    for metric in plan.metrics:
        _report_unmatched_codes(metric, codes, notes)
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


def _report_unmatched_codes(
    metric: Metric, codes: Mapping[str, MissingCodes], notes: Notes
) -> None:
    first, *more = (codes[column.name] for column in statistic_of(metric).columns)
    if unmatched := [c for c in first.unmatched() if all(c in other.unmatched() for other in more)]:
        notes.notice(
            "unmatched-missing-code",
            "A code for missing values matches no row",
            f"For {metric.name!r}, the plan lists {listed(unmatched)} in missing_codes, "
            f"which no row holds in {metric.column!r}."
            # Any other code is refused, unless it is a number that can pass for a value.
            + " Check that the data do not use another code."
            * (not metric.binary),
            serious=unmatched == first.names and metric.outside == "clip",
        )
