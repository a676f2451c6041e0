"""The unit table becomes the roster."""

from datetime import datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..schemas.locations import Location
from ..schemas.plan import Plan, arm_order
from ..schemas.table_checks import failed_checks, roster_schema
from ..schemas.tables import UnitTable
from .baseline import read_baseline
from .cells.ids import read_ids, refuse_blank_ids, refuse_guessed_text, refuse_repeats
from .cells.labels import NO_ARM, read_arms
from .cells.sorting import SortedIds, sort_ids
from .formats.raw import RawTable, Request
from .formats.table import read_table
from .progress import progress, stage


def read_units(
    table: Location | pd.DataFrame, plan: Plan, *, until: datetime | None = None
) -> UnitTable:
    """Read and check the units. Raise TableError with all the table's problems."""
    units, design = plan.units, plan.design
    names = tuple(name for name in (units.id, units.arm, *units.balance) if name is not None)
    with progress("Reading the units"):
        raw = read_table(table, Request(names))
        stage(f"sorting {raw.rows:,} ids")
        ids = read_ids(raw, units.id)
        found = sort_ids(ids)
        stage(f"checking {raw.rows:,} rows")
        frame = pd.DataFrame({"unit_id": pd.arrays.ArrowExtensionArray(found.ids)}, copy=False)
        failed = {check for _, check in failed_checks(roster_schema(), frame)}
        if units.id is not None:
            refuse_guessed_text(raw, units.id, ids)
            if "present" in failed:
                refuse_blank_ids(raw, units.id, ids)
        if "unique" in failed:
            _check_repeats(raw, found, plan)
        arms, assignment = tuple(arm_order(design.arms or (), design.control)), None
        if units.arm is not None:
            arms, by_row = read_arms(raw, units.arm, design)
            assignment = _arm_by_unit(raw, found, by_row[found.order], len(arms))
        location = table if isinstance(table, Location) else None
        baseline = read_baseline(raw, location, units.balance, found)
        raw.raise_faults()
        roster = found.distinct()
    reading = raw.reading(repeated_rows_combined=raw.rows - len(roster))
    return UnitTable(roster, arms, assignment, reading, baseline, raw.snapshot)


def _check_repeats(raw: RawTable, found: SortedIds, plan: Plan) -> None:
    fix = "keep one row for each unit"
    if plan.outcomes is None:
        if all(metric.combine != "refuse" for metric in plan.metrics):
            return
        fix += ', or give every metric combine = "sum" or "max"'
    refuse_repeats(raw, found, found.sizes() > 1, "repeated in more than one row", fix)


def _arm_by_unit(
    raw: RawTable, found: SortedIds, arms: NDArray[np.uint8], arm_count: int
) -> NDArray[np.uint8]:
    if found.first.all():
        return arms
    starts = np.flatnonzero(found.first)
    lowest = np.minimum.reduceat(arms, starts)
    highest = np.maximum.reduceat(np.where(arms == NO_ARM, 0, arms), starts)
    refuse_repeats(
        raw,
        found,
        lowest < highest,
        "in both arms" if arm_count == 2 else "in more than one arm",
        "a unit has one arm; take the arms from the system that assigned them",
    )
    return lowest
