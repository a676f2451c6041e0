"""The outcome table, joined to the roster: one value a unit for each metric."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ..schemas.locations import Location
from ..schemas.plan import Metric, Plan
from ..schemas.table_checks import failed_checks, outcome_schema
from ..schemas.tables import OutcomeTable
from .cells.labels import NO_ARM, match_arms, read_arms, read_event, read_labels
from .cells.numerals import numerals, parse_numbers
from .formats.raw import EXAMPLES, Floats, Mask, RawTable, Request, counted, quote
from .formats.table import read_table
from .join import Join, join_to_roster
from .progress import progress, stage

_OTHER_DRAW = (
    ". Check that these are this draw's outcomes; if the column holds the treatment that units "
    "really received, rename it"
)


def read_outcomes(
    table: Location | pd.DataFrame,
    plan: Plan,
    *,
    ids: pa.LargeStringArray,
    arms: Sequence[str],
    assignment: NDArray[np.uint8] | None,
    entered: Floats | None = None,
    left_out: pa.LargeStringArray | None = None,
    until: datetime | None = None,
) -> OutcomeTable:
    """Read and check the outcomes of the sorted roster `ids`: combined, not clipped or filled."""
    id_name = (plan.outcomes and plan.outcomes.id) or plan.units.id
    arm_name = None if assignment is None else plan.units.arm or "arm"
    # Where rows are numbered, the arms are the only sign that they are still in order.
    required = (id_name or arm_name, *(metric.column for metric in plan.metrics))
    request = Request(tuple(filter(None, required)), (arm_name,) if arm_name else ())
    with progress("Reading the outcomes"):
        raw = read_table(table, request)
        stage(f"reading the values of {raw.rows:,} rows")
        cells = _read_cells(raw, table if isinstance(table, Location) else None, plan.metrics)
        stage(f"joining {raw.rows:,} ids")
        join = join_to_roster(raw, id_name, ids, plan)
        if arm_name in raw.columns and arm_name and assignment is not None:
            if plan.outcomes is None and plan.assigned_elsewhere:
                _, found = read_arms(raw, arm_name, plan.design, arms)
            else:  # The plan does not name this column, so other labels are none of our business.
                found = match_arms(read_labels(raw.columns[arm_name], plan.design.control), arms)
            raw.fault_where(
                (found != assignment[join.unit]) & (found != NO_ARM) & (join.unit >= 0),
                raw.columns[arm_name],
                f"where {arm_name!r} differs from the registered assignment",
                "give the arms as they were registered"
                + (_OTHER_DRAW if id_name else ", with the rows in the same order"),
            )
        values = {m.name: _combine(cells[m.name][0], join, m) for m in plan.metrics}
        failed = failed_checks(outcome_schema(plan.metrics), pd.DataFrame(values, copy=False))
        for metric in plan.metrics:
            if np.isinf(values[metric.name]).any():
                raw.fault(f"a sum of {metric.column!r} is infinite", "correct its largest values")
            elif (metric.name, "bounded") in failed:
                _explain_outside(raw, metric, values[metric.name], join)
            if (metric.name, "complete") in failed:
                _explain_blanks(raw, metric, *cells[metric.name], join)
        _explain_absent(raw, [m for m in plan.metrics if (m.name, "complete") in failed], ids, join)
        raw.raise_faults()
    reading = raw.reading(
        unknown_rows_ignored=join.unknown_rows, repeated_rows_combined=join.repeated_rows
    )
    return OutcomeTable(reading, values, raw.snapshot)


def _read_cells(
    raw: RawTable, table: Location | None, metrics: Sequence[Metric]
) -> dict[str, tuple[Floats, Mask]]:
    """By metric: each row's value, NaN if missing or refused, and the rows refused."""
    cells = {m.name: read_event(raw, m, m.event) for m in metrics if m.event is not None}
    numeric = [metric for metric in metrics if metric.event is None]
    columns = [
        (m.column, numerals(raw.columns[m.column], binary=m.binary, codes=_text_codes(m)))
        for m in numeric
    ]
    for metric, (values, refused) in zip(numeric, parse_numbers(raw, table, columns), strict=True):
        if codes := _number_codes(metric):
            values[np.isin(values, codes)] = np.nan
        if metric.binary:
            neither = (values != 0) & (values != 1) & ~np.isnan(values)
            raw.fault_where(
                neither,
                raw.columns[metric.column],
                f"where {metric.column!r} is neither 0 nor 1",
                "correct them, list them in missing_codes, name the value that counts as 1 with "
                'event, or replace kind = "binary" with bounds',
            )
            values[neither] = np.nan
            refused = refused | neither
        cells[metric.name] = values, refused
    return cells


def _text_codes(metric: Metric) -> list[str]:
    return [code for code in metric.missing_codes if isinstance(code, str)]


def _number_codes(metric: Metric) -> list[float]:
    """A code typed as "-999" also covers -999.0, and a column of numbers."""
    codes = []
    for code in metric.missing_codes:
        try:
            codes.append(float(str(code).replace("−", "-")))
        except ValueError:
            continue
    return codes


def _combine(values: Floats, join: Join, metric: Metric) -> Floats:
    unit = join.unit
    if join.unknown_rows:
        unit, values = unit[unit >= 0], values[unit >= 0]
    combined = np.full(len(join.absent), np.nan)
    if not join.repeated_rows or metric.combine == "refuse":
        combined[unit] = values
        return combined
    blank = np.isnan(values)
    gaps, unit, values = unit[blank], unit[~blank], values[~blank]
    if metric.combine == "max":
        np.fmax.at(combined, unit, values)
    else:
        # Adding from the smallest value up makes the sum independent of the rows' order.
        order = np.argsort(values)
        sums = np.bincount(unit[order], values[order], minlength=len(combined))
        combined[unit] = sums[unit]
    if not isinstance(metric.missing, float):
        combined[gaps] = np.nan
    return combined


def _explain_outside(raw: RawTable, metric: Metric, values: Floats, join: Join) -> None:
    low, high = metric.bounds
    outside = (values < low) | (values > high)
    rows = np.flatnonzero(outside[join.unit] & (join.unit >= 0))
    rows = rows[np.sort(np.unique(join.unit[rows], return_index=True)[1])][:EXAMPLES]
    combined = bool(join.repeated_rows) and metric.combine != "refuse"
    prefix = f"{metric.combine} of the unit's rows is " if combined else ""
    raw.fault(
        f"{counted(int(outside.sum()), 'unit')} with {metric.column!r} outside the bounds "
        f"[{low:.15g}, {high:.15g}] of metric {metric.name!r}",
        'correct them, or set outside = "clip" to count them as the nearest bound; list codes '
        "for missing values in missing_codes. Do not fit the bounds to the data",
        rows,
        [f"{prefix}{values[join.unit[row]]:.15g}" for row in rows],
    )


_MISSING_FIX = (
    "supply the values, or say what a missing one counts as: missing = 0 (or another number), "
    'or missing = "worst-case". No unit can be left out'
)


def _explain_blanks(
    raw: RawTable, metric: Metric, values: Floats, refused: Mask, join: Join
) -> None:
    blank = np.isnan(values) & ~refused & (join.unit >= 0)
    what = f"where {metric.column!r} is missing"
    raw.fault_where(blank, raw.columns[metric.column], what, _MISSING_FIX)


def _explain_absent(
    raw: RawTable, metrics: Sequence[Metric], ids: pa.LargeStringArray, join: Join
) -> None:
    if metrics and join.sound and join.absent.any():
        units = np.flatnonzero(join.absent)
        raw.fault(
            f"{counted(len(units), 'unit')} of the roster with no row, and so no outcome for "
            + ", ".join(repr(metric.name) for metric in metrics),
            _MISSING_FIX,
            shown=[f"id {quote(unit)}" for unit in ids.take(units[:EXAMPLES]).to_pylist()],
        )
