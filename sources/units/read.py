"""Read the unit table, and put its checked columns in roster order."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.locations import Location
from ...schemas.plan import Plan, arm_order, label_key
from ...schemas.shapes.registry import shape_of
from ...schemas.shapes.shape import Shape
from ...schemas.table_checks import failed_checks, roster_schema
from ...schemas.tables import UnitTable
from ..cells.arms import NO_ARM, find_arms
from ..cells.ids import refuse_guessed_text
from ..cells.lookup import IdIndex
from ..cells.sorting import sort_ids
from ..formats.raw import Request, flags
from ..formats.table import read_table
from ..idle_keys import NUMBER_KEYS, TIME_KEYS, note_idle_keys, note_idle_layout_keys
from ..notes import Notes
from ..progress import progress, stage
from .baseline import blank_missing_codes, read_baseline, read_categories, refuse_empty_columns
from .groups import read_groups
from .own_columns import Namesake, namesakes, refuse_own_columns
from .repeats import UnitRows, arm_by_unit, keep_first_rows, refuse_repeated_units
from .selection import Selection, select_units
from .uneven import report_uneven_selection


def read_units(
    table: Location | pd.DataFrame,
    plan: Plan,
    *,
    until: datetime | None = None,
    keys: Location | None = None,
    holds_outcomes: bool = False,
) -> UnitTable:
    """Read and check the units. Raise TableError with all the table's problems.

    An open roster holds the units that entered before `until`. `keys` are a frame's reading keys.
    `holds_outcomes` says that [outcomes] names this table too.
    """
    notes = Notes(table if isinstance(table, Location) else keys or Location())
    units, design, shape = plan.units, plan.design, shape_of(plan)
    holds_outcomes |= not shape.separate
    suspects = [suspect for suspect in namesakes(plan) if holds_outcomes or not suspect.metric]
    with progress("Reading the units"):
        whole = read_table(table, _request(shape, suspects, until))
        blank_missing_codes(whole, plan, notes)
        selected = select_units(whole, shape, until, notes)
        raw = selected.raw
        stage(f"sorting {raw.rows:,} ids")
        ordered = sort_ids(selected.ids)
        stage(f"checking {raw.rows:,} rows")
        frame = pd.DataFrame({"unit_id": pd.arrays.ArrowExtensionArray(ordered.ids)}, copy=False)
        failed = {check for _, check in failed_checks(roster_schema(), frame)}
        if units.id is not None:
            refuse_guessed_text(raw, units.id, selected.ids)
            if "present" in failed:
                blank, fix = (
                    flags(pc.equal(selected.ids, "")),
                    "fill in the ids, or remove those rows",
                )
                raw.fault_where(blank, raw.columns[units.id], f"with no id in {units.id!r}", fix)
        arms, arm_by_row = tuple(arm_order(design.arms or (), design.control)), None
        if units.arm is not None:
            arms, arm_by_row = find_arms(raw, units.arm, design, notes)
        if units.time is not None:  # After the arms: whoever got none has no time of entry either.
            placed = True if arm_by_row is None else arm_by_row != NO_ARM
            what, fix = f"with no time in {units.time!r}", "give each unit the time of its entry"
            raw.fault_where(selected.untimed & placed, raw.columns[units.time], what, fix)
        rows = UnitRows(raw, ordered, arm_by_row, selected.times)
        if "unique" in failed and units.repeats == "first":
            rows = keep_first_rows(rows, shape, notes)
        elif "unique" in failed:
            refuse_repeated_units(rows, shape)
        if suspects:
            one_row_each = (
                units.id is None or len(pc.unique(whole.columns[units.id].cells)) == whole.rows
            )
            refuse_own_columns(rows.raw, suspects, notes, one_row_each=one_row_each)
        assignment = arm_by_unit(rows, len(arms))
        strata, clusters = read_groups(rows, design, assignment, notes)
        baseline = read_baseline(rows, plan.baseline_columns, notes)
        subgroups = tuple(read_categories(rows, name) for name in plan.subgroups)
        if plan.enrolment != "waves":  # whose later units may fill a column, or a rare level
            baseline = tuple(column.with_rare_levels_folded() for column in baseline)
            subgroups = tuple(column.with_rare_levels_folded() for column in subgroups)
            covariates = set(map(label_key, plan.covariates))
            adjusting = [column for column in baseline if label_key(column.name) in covariates]
            refuse_empty_columns(raw, adjusting, "adjust")
            refuse_empty_columns(raw, subgroups, "subgroups")
        note_idle_layout_keys(whole, notes)
        note_idle_keys(TIME_KEYS + NUMBER_KEYS * shape.separate, whole, notes)
        whole.raise_faults()
        roster = ordered.distinct()
        selected.count_left_out(arms, plan, notes)
    repeats_left_out = units.repeats == "first" and not shape.combines_unit_rows
    repeated = 0 if repeats_left_out else raw.rows - len(roster)
    table_of_units = UnitTable(
        roster,
        arms,
        assignment,
        notes.reading(whole, arms, repeated),
        baseline,
        whole.snapshot,
        subgroups=subgroups,
        strata=strata,
        clusters=clusters,
        entered=None if rows.times is None else rows.reduce(np.minimum, rows.times),
        left_out=_not_in(roster, selected),
    )
    report_uneven_selection(selected, table_of_units, plan, notes)
    return replace(table_of_units, reading=notes.reading(whole, arms, repeated))


def _request(shape: Shape, suspects: list[Namesake], until: datetime | None) -> Request:
    names, time = shape.unit_columns, shape.plan.units.time
    times = (time,) if time and time not in names else ()
    of_metrics = (name for s in suspects if s.metric for name in (s.read, *s.metric.where))
    return Request((*names, *times), tuple(of_metrics), times=times, until=until)


def _not_in(roster: pa.LargeStringArray, selected: Selection) -> pa.LargeStringArray | None:
    if selected.kept.all():
        return None
    ids = selected.all_ids.filter(~selected.kept)
    ids = ids.filter((IdIndex(roster).positions(ids) < 0) & flags(pc.not_equal(ids, "")))
    return sort_ids(ids).distinct() if len(ids) else None
