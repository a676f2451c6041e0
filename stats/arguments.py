"""Checks on the arrays and numbers that a caller gives `effect_intervals`."""

from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Indices
from .units import AssignedUnits


def checked_bounds(bounds: tuple[float, float]) -> tuple[float, float]:
    ends = as_numbers("bounds", bounds).tolist()
    if len(ends) != 2 or not 0 < ends[1] - ends[0] < np.inf:
        raise ValueError(f"bounds must be two finite numbers, the lower first, not {bounds!r}")
    return ends[0], ends[1]


def check_fraction(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}")


def check_positive(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1e100:
        raise ValueError(f"{name} must be a finite number above 0, not {value!r}")
    return float(value)


def as_numbers(name: str, given: ArrayLike, rows: int | None = None) -> Floats:
    try:
        values = np.ma.filled(np.asanyarray(given, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers only ({error})") from None
    if values.ndim != 1 or len(values) == 0:
        raise ValueError(f"{name} must be a flat sequence, not empty; its shape is {values.shape}")
    if rows not in (None, len(values)):
        raise ValueError(f"outcome has {rows} rows, but {name} has {len(values)}")
    return values


def require_one_index(**columns: Any) -> None:
    """Rows are matched by position, which pandas users may not expect."""
    indexes = [(name, given.index) for name, given in columns.items() if hasattr(given, "iloc")]
    for (first, index), (second, other) in pairwise(indexes):
        if not index.equals(other):
            raise ValueError(f"{first} and {second} have different indexes; align them first")


def require(name: str, values: Floats, fine: ArrayLike, rule: str) -> None:
    faults = np.flatnonzero(np.logical_not(fine))
    if len(faults):
        raise ValueError(
            f"{name} must {rule}, but {name}[{faults[0]}] is {values[faults[0]]:g} "
            f"({len(faults)} of {len(values)} rows break this)"
        )


def checked_order(order: ArrayLike, units: AssignedUnits) -> Indices:
    given, count = as_numbers("order", order), len(units.arms)
    if not np.array_equal(np.sort(given), np.arange(count)):
        raise ValueError(f"order must list each row from 0 to {count - 1} once")
    rows, clusters = given.astype(np.intp), units.clusters
    if clusters is not None and np.count_nonzero(np.diff(clusters[rows])) != clusters.max():
        raise ValueError("order must keep each cluster's rows together; shuffle whole clusters")
    return rows
