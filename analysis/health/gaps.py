"""How many outcomes are missing or clipped in each arm."""

from collections.abc import Iterator
from typing import Literal

from ...record.ledger import Record
from ...schemas.plan import Metric
from ...schemas.results import HealthCheck, MetricSummary

_Kind = Literal["missing", "clipped"]


def check_gaps(record: Record, metric: Metric, summary: MetricSummary) -> Iterator[HealthCheck]:
    def check(kind: _Kind, none: str, some: str, *, expected: bool = False) -> HealthCheck:
        counts = [(arm, getattr(arm, kind)) for arm in summary.arms if arm.assigned]
        shares = "; ".join(
            f"{count:,} of {arm.assigned:,} ({_percent(count / arm.assigned)}) in “{arm.arm}”"
            for arm, count in counts
        )
        affected = any(count for _, count in counts)
        return HealthCheck(
            check=kind,
            subject=metric.name,
            status="warning" if affected and not expected else "passed",
            p_value=None,
            note=f"{some}: {shares}." if affected else none,
        )

    no_events = _no_row_means_no_event(metric, record.format.number)
    handling = "Units with no events, counted as 0 as planned" if no_events else _handling(metric)
    yield check("missing", "No outcome is missing.", handling, expected=no_events)
    if metric.bounds or (metric.per and metric.per.most):
        clipped = "Values clipped to the bounds as planned"
        yield check("clipped", "No value is out of bounds.", clipped)


def _no_row_means_no_event(metric: Metric, stored_in: int) -> bool:
    """A log has rows only for the units to which something happened.

    Older formats drew this line elsewhere, and their records must recompute as they were.
    """
    if stored_in == 2:
        return metric.missing == 0 and (metric.combine != "refuse" or bool(metric.where))
    return stored_in > 2 and metric.no_rows_is_zero


def _handling(metric: Metric) -> str:
    if isinstance(metric.missing, float):
        return f"Missing outcomes, counted as {metric.missing:,.10g} as planned"
    if metric.missing == "exclude":
        return "Missing outcomes, left out of the analysis as planned"
    return "Missing outcomes, for which the interval allows any values"


def _percent(share: float) -> str:
    if 0 < share < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}"
