"""The units as the formulas take them: in reveal order, with their groups and covariates."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from ..schemas.plan import Metric
from ..schemas.times import microseconds
from ..schemas.windows import window_of
from ..stats.arrays import ArmNumbers, Flags, Floats, Indices
from ..stats.designs.items import Items
from ..stats.units import AssignedUnits, indicators


def units_in_order(assignment: ArmNumbers, items: Items, order: Indices) -> AssignedUnits:
    return AssignedUnits(
        assignment[order],
        None if items.strata is None else items.per_unit(items.strata)[order],
        None if items.of_unit is None else items.of_unit[order],
    )


def as_covariates(
    columns: Iterable[tuple[Floats, Sequence[str] | None]],
) -> tuple[Floats | Flags, ...] | None:
    """From each column's values, and its levels if it holds categories. None for no column."""
    covariates: list[Floats | Flags] = []
    for values, levels in columns:
        covariates += [values] if levels is None else indicators(values, len(levels))
    return tuple(covariates) or None


def finished(metric: Metric, entered: Floats | None, cutoff: datetime | None) -> Flags:
    """The units whose window is over. Entry comes before the arm, so the arms stay alike."""
    assert entered is not None, "a window needs the times of entry"
    assert cutoff, "the plan's rules ask for closes_at"
    return entered + window_of(metric.window_days).end <= microseconds(cutoff)
