"""Read the unit table, and put its checked columns in roster order."""

from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.locations import Location
from ...schemas.plan import Plan, arm_order, label_key
from ...schemas.table_checks import failed_checks, roster_schema
from ...schemas.tables import UnitTable
from ..cells.arms import find_arms
from ..cells.ids import refuse_blank_ids, refuse_guessed_text
from ..cells.lookup import IdIndex
from ..cells.sorting import sort_ids
from ..formats.raw import Request, flags
from ..formats.table import read_table
from ..notes import Notes
from ..progress import progress, stage
from .baseline import read_baseline, read_subgroups, refuse_empty_columns
from .enrolment import enrol
from .groups import read_groups
from .repeats import UnitRows, arm_by_unit, keep_first_rows, refuse_repeated_units


def read_units(
    table: Location | pd.DataFrame,
    plan: Plan,
    *,
    until: datetime | None = None,
    keys: Location | None = None,
) -> UnitTable:
    """Read and check the units. Raise TableError with all the table's problems.

    An open roster holds the units that entered before `until`. `keys` are a frame's reading keys.
    """
    notes = Notes(table if isinstance(table, Location) else keys or Location())
    units, design = plan.units, plan.design
    with progress("Reading the units"):
        whole = read_table(table, _request(plan, until))
        enrolled = enrol(whole, plan, until, notes)
        raw = enrolled.raw
        stage(f"sorting {raw.rows:,} ids")
        found = sort_ids(enrolled.ids)
        stage(f"checking {raw.rows:,} rows")
        frame = pd.DataFrame({"unit_id": pd.arrays.ArrowExtensionArray(found.ids)}, copy=False)
        failed = {check for _, check in failed_checks(roster_schema(), frame)}
        if units.id is not None:
            refuse_guessed_text(raw, units.id, enrolled.ids)
            if "present" in failed:
                refuse_blank_ids(raw, units.id, enrolled.ids)
        arms, arm_by_row = tuple(arm_order(design.arms or (), design.control)), None
        if units.arm is not None:
            arms, arm_by_row = find_arms(raw, units.arm, design, notes)
        rows = UnitRows(raw, found, arm_by_row, enrolled.times)
        if "unique" in failed and units.repeats == "first":
            rows = keep_first_rows(rows, plan, notes)
        elif "unique" in failed:
            refuse_repeated_units(rows, plan, table)
        assignment = arm_by_unit(rows, len(arms))
        strata, clusters = read_groups(rows, design, assignment, notes)
        baseline = read_baseline(rows, plan.baseline_columns, notes)
        subgroups = read_subgroups(rows, plan.subgroups)
        covariates = set(map(label_key, plan.covariates))
        refuse_empty_columns(
            raw, [c for c in baseline if label_key(c.name) in covariates], "adjust"
        )
        refuse_empty_columns(raw, subgroups, "subgroups")
        whole.raise_faults()
        roster = found.distinct()
        enrolled.count_left_out(arms, plan, notes)
    repeats_left_out = units.repeats == "first" and not plan.combines_unit_rows
    return UnitTable(
        roster,
        arms,
        assignment,
        notes.reading(whole, arms, 0 if repeats_left_out else raw.rows - len(roster)),
        baseline,
        whole.snapshot,
        subgroups=subgroups,
        strata=strata,
        clusters=clusters,
        entered=None if rows.times is None else rows.reduce(np.minimum, rows.times),
        left_out=_not_in(roster, enrolled.other_ids),
    )


def _request(plan: Plan, until: datetime | None) -> Request:
    units, design = plan.units, plan.design
    others = (
        *(units.id, units.arm, *plan.baseline_columns, *plan.subgroups),
        *(*design.strata, design.cluster, *units.where),
    )
    names = tuple(dict.fromkeys(filter(None, (*others, units.time))))
    times = (units.time,) if units.time and units.time not in others else ()
    return Request(names, times=times, until=until)


def _not_in(roster: pa.LargeStringArray, ids: pa.LargeStringArray) -> pa.LargeStringArray | None:
    if len(ids):
        ids = ids.filter((IdIndex(roster).positions(ids) < 0) & flags(pc.not_equal(ids, "")))
    return sort_ids(ids).distinct() if len(ids) else None
