"""Health checks. They warn the reader, and never change an interval."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from ..schemas.plan import Metric, Plan
from ..schemas.record import BaselineName, Roster
from ..schemas.results import BaselineRow, HealthCheck, MetricSummary
from ..stats.arrays import ArmNumbers, Floats
from ..stats.designs.draw import arm_sizes
from ..stats.diagnostics import imbalance, ratio_p_value

_BALANCE_ALPHA = 0.001
Status = Literal["passed", "warning", "failed", "not checked"]


def _p(value: float) -> str:
    if not 1e-6 <= value <= 0.99:
        return "p < 0.000001" if value < 0.5 else "p > 0.99"
    return f"p = {np.format_float_positional(value, 2, fractional=False, trim='-')}"


def check_ratio(plan: Plan, sizes: dict[str, int]) -> HealthCheck:
    def found(status: Status, note: str, p_value: float | None = None) -> HealthCheck:
        return HealthCheck(check="ratio", subject=None, status=status, p_value=p_value, note=note)

    shares, counts = plan.design.shares(), list(sizes.values())
    if empty := [arm for arm, size in sizes.items() if size == 0]:
        return found("failed", f"The arm “{empty[0]}” has no units.")
    if shares is None:
        return found("not checked", "The plan gives no ratio to compare the arms' sizes with.")
    if plan.design.method != "bernoulli" and counts == arm_sizes(sum(counts), shares):
        return found("passed", "The arms have exactly the planned sizes.")
    p_value = ratio_p_value(counts, shares)
    test = f"exact binomial test, {_p(p_value)}; the check fails below {plan.design.ratio_alpha:g}"
    if p_value < plan.design.ratio_alpha:
        planned = dict(zip(sizes, (round(sum(counts) * share) for share in shares), strict=True))
        worst = max(sizes, key=lambda arm: abs(sizes[arm] - planned[arm]))
        return found(
            "failed",
            f"“{worst}” has {sizes[worst]:,} units where about {planned[worst]:,} were planned. "
            "Units may have been lost or assigned wrongly, and then the intervals do not hold "
            f"({test}).",
            p_value,
        )
    if plan.design.method != "bernoulli":
        return found(
            "warning",
            "The plan declares fixed arm sizes, yet the arms differ from the planned ratio, by "
            f"no more than coin flips could explain ({test}).",
            p_value,
        )
    return found("passed", f"The arms' sizes fit the planned ratio ({test}).", p_value)


def check_gaps(metric: Metric, summary: MetricSummary) -> Iterator[HealthCheck]:
    """Missing and clipped shares by arm."""
    if isinstance(metric.missing, float):
        filling = f"counted as {metric.missing:,.10g} as planned"
    else:
        filling = "for which the interval allows any values"
    kinds: tuple[tuple[Literal["missing", "clipped"], str, str], ...] = (
        ("missing", "No outcome is missing.", f"Missing outcomes, {filling}"),
        ("clipped", "No value is out of bounds.", "Values clipped to the bounds as planned"),
    )
    for kind, none, some in kinds:
        counts = [(arm, getattr(arm, kind)) for arm in summary.arms if arm.assigned]
        shares = "; ".join(
            f"{count:,} of {arm.assigned:,} ({_percent(count / arm.assigned)}) in “{arm.arm}”"
            for arm, count in counts
        )
        affected = any(count for _, count in counts)
        yield HealthCheck(
            check=kind,
            subject=metric.name,
            status="warning" if affected else "passed",
            p_value=None,
            note=f"{some}: {shares}." if affected else none,
        )


def _percent(share: float) -> str:
    if 0 < share < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def check_balance(
    column: BaselineName, values: Floats, assignment: ArmNumbers, roster: Roster
) -> tuple[list[BaselineRow], HealthCheck]:
    by_arm = {arm: values[assignment == number] for number, arm in enumerate(roster.arms)}
    missing = {arm: int(np.isnan(given).sum()) for arm, given in by_arm.items()}
    known = {arm: given[~np.isnan(given)] for arm, given in by_arm.items()}
    rows, p_values = [], []
    for code, level in enumerate(column.levels or [None]):
        arms = {a: x if level is None else (x == code).astype(float) for a, x in known.items()}
        control, *treatments = arms.values()
        gaps = [gap for treated in treatments if (gap := imbalance(treated, control))]
        p_values += [gap.p_value for gap in gaps]
        rows.append(
            BaselineRow(
                column=column.name,
                level=level,
                values={arm: float(x.mean()) if len(x) else None for arm, x in arms.items()},
                missing=missing,
                difference=max((gap.difference for gap in gaps), key=abs, default=None),
            )
        )

    status: Status = "not checked"
    note, p_value = "The arms have too few values to compare.", None
    if p_values:
        p_value = min(1.0, len(p_values) * min(p_values))
        uneven = p_value < _BALANCE_ALPHA
        status = "warning" if uneven else "passed"
        extent = "more than" if uneven else "no more than"
        note = f"The arms differ by {extent} chance explains ({_p(p_value)})."
    check = HealthCheck(
        check="balance", subject=column.name, status=status, p_value=p_value, note=note
    )
    return rows, check
