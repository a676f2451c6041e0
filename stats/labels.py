"""The strata, clusters and covariates that a caller gives `effect_intervals`, checked and coded."""

from typing import Any

import numpy as np
import pandas as pd

from .arrays import ArmNumbers, Flags, Floats, Indices
from .designs.items import by_first_appearance
from .units import MOST_COVARIATE_COLUMNS, AssignedUnits, indicators


def described_units(arms: ArmNumbers, strata: Any, clusters: Any, covariates: Any) -> AssignedUnits:
    """In the order of the rows."""
    rows = len(arms)
    units = AssignedUnits(
        arms,
        None if strata is None else _group_numbers("strata", strata, rows),
        None if clusters is None else _group_numbers("clusters", clusters, rows),
        None if covariates is None else _covariate_columns(covariates, rows),
    )
    if units.clusters is not None:
        _require_one_value_a_cluster("treated", arms, units.clusters)
        if units.strata is not None:
            _require_one_value_a_cluster("strata", units.strata, units.clusters)
    return units


def _group_numbers(name: str, given: Any, rows: int) -> Indices:
    """A number from 0 for each distinct label, or for each combination of several columns."""
    numbers = np.zeros(rows, np.intp)
    for column in _columns(name, given, rows):
        codes, count = _codes(column)
        if len(blank := np.flatnonzero(np.isnan(codes))):
            raise ValueError(
                f"{name} must have a label in every row, but row {blank[0]} is blank "
                f"({len(blank)} of {rows} rows break this)"
            )
        numbers = pd.factorize(numbers * count + codes.astype(np.intp))[0]
    return numbers


def _require_one_value_a_cluster(name: str, values: Any, clusters: Indices) -> None:
    clusters, firsts = by_first_appearance(clusters)
    if len(mixed := np.flatnonzero(values != values[firsts][clusters])):
        raise ValueError(
            f"{name} must be the same throughout a cluster, but rows {firsts[clusters[mixed[0]]]} "
            f"and {mixed[0]} share a cluster and differ in it"
        )


def _covariate_columns(given: Any, rows: int) -> tuple[Floats | Flags, ...]:
    """Numbers stay as they are. Other columns give an indicator for each of their values."""
    columns: list[Floats | Flags] = []
    for column in _columns("covariates", given, rows):
        if (numbers := _as_numbers(column)) is None:
            codes, count = _codes(column)
            made = list(indicators(codes, min(count, MOST_COVARIATE_COLUMNS + 1)))
            columns += made if len(made) > 1 else []
        elif (np.abs(numbers) > 1e100).any():
            raise ValueError(f"covariates must be finite, but column {column.name!r} is not")
        elif np.fmin.reduce(numbers) < np.fmax.reduce(numbers):
            columns.append(numbers)
        if len(columns) > MOST_COVARIATE_COLUMNS:
            raise ValueError(
                f"covariates may make {MOST_COVARIATE_COLUMNS} columns, counting one for each "
                f"category, and column {column.name!r} exceeds that; merge or drop some"
            )
    return tuple(columns)


def _columns(name: str, given: Any, rows: int) -> list["pd.Series[Any]"]:
    try:
        table = pd.DataFrame(given)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a sequence or a table, with one row a unit") from None
    if len(table) != rows:
        raise ValueError(f"outcome has {rows} rows, but {name} has {len(table)}")
    return [column for _, column in table.items()]


def _codes(column: "pd.Series[Any]") -> tuple[Floats, int]:
    """Each value's number, with NaN for a blank, and how many there are."""
    codes, labels = pd.factorize(column)
    blank = [isinstance(label, str) and not label.strip() for label in labels.tolist()]
    return np.where(np.array([*blank, True])[codes], np.nan, codes), len(labels)


def _as_numbers(column: "pd.Series[Any]") -> Floats | None:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return None
    try:
        numbers = pd.to_numeric(column).to_numpy(np.float64, na_value=np.nan)
    except (TypeError, ValueError):
        return None
    return np.where(column.isna(), np.nan, numbers)
