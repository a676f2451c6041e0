"""Which rows of the unit table are units: `where`, `not_randomized`, and the plan's dates."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.plan import Plan, Units
from ...schemas.record import LeftOutReason
from ...schemas.shapes.shape import Shape
from ...schemas.times import microseconds
from ...summaries.registry import columns_of
from ..cells.arms import NO_ARM, match_arms
from ..cells.ids import check_ids, read_ids, refuse_totals_row
from ..cells.labels import read_labels, tallies
from ..cells.lookup import IdIndex
from ..cells.sorting import sort_ids
from ..cells.steps import HOUR, STEP_NAMES, STEPS, cut, step_of
from ..cells.times import TimeReader
from ..cells.where import LabelsOf, RowFilter
from ..formats.raw import Floats, Mask, RawTable, counted, flags
from ..notes import Notes, listed
from .earlier_rows import fill_from_earlier_rows


def unit_filters(units: Units, notes: Notes) -> tuple[RowFilter, RowFilter]:
    """The rows that `where` chooses, and those that got no arm."""
    no_arm = {units.arm: units.not_randomized} if units.arm and units.not_randomized else {}
    where = RowFilter(units.where, "[units] where", notes)
    return where, RowFilter(no_arm, "[units] not_randomized", notes)


@dataclass(frozen=True, repr=False)
class Selection:
    """The rows of units with their ids and times, and the rest of the `whole` table by reason.

    `kept` marks those rows in the whole table, and `untimed` those of them with a blank time.
    """

    raw: RawTable
    ids: pa.LargeStringArray
    times: Floats | None
    whole: RawTable
    all_ids: pa.LargeStringArray
    kept: Mask
    untimed: Mask
    left_out: dict[LeftOutReason, Mask]

    def count_left_out(self, arms: Sequence[str], plan: Plan, notes: Notes) -> None:
        for reason, marks in self.left_out.items():
            of_rows = np.full(int(marks.sum()), NO_ARM, dtype=np.uint8)
            if plan.units.arm is not None and len(of_rows):
                column = self.whole.columns[plan.units.arm].take(marks)
                of_rows = match_arms(read_labels(column, plan.design.control), arms, notes)
            notes.leave_out(reason, of_rows)


def select_units(whole: RawTable, shape: Shape, until: datetime | None, notes: Notes) -> Selection:
    units = shape.plan.units
    ids = read_ids(whole, units.id)
    left_out = _by_label(whole, units, notes)
    kept = np.ones(whole.rows, dtype=np.bool_)
    for marks in left_out.values():
        kept &= ~marks
    if shape.arm_given_once:
        further = _set_aside_further_rows(whole, ids, kept, shape, left_out)
        kept &= ~further
        _report_unread_rows(int(further.sum()), shape, notes)
    if units.id is not None:
        check_ids(whole, units.id, ids)
        if kept[-1]:
            refuse_totals_row(whole, ids[-1].as_py(), notes)
    if "not-randomized" in left_out:
        _count_ids(ids.filter(left_out["not-randomized"]), notes)
    times, untimed = None, np.zeros_like(kept)
    if units.time is not None:
        times, untimed = TimeReader(units.time, notes).read(whole, kept)
        kept = _in_period(whole, ids, times, kept, shape, until, left_out, notes)
        if step := notes.keys.time_step:
            whole.applied.add("time_step")
            times = cut(times, STEPS[step], notes.keys.timezone)
    if not kept.any():
        whole.raise_faults()
    if shape.arm_given_once and shape.earlier_columns:
        armless = read_labels(
            whole.columns[shape.arm_column], shape.plan.design.control
        ).blank_rows()
        armless &= ~kept
        if times is not None and shape.plan.opens_at:
            armless &= ~(times < microseconds(shape.plan.opens_at))
        fill_from_earlier_rows(whole, shape.earlier_columns, ids, times, kept, armless, notes)
    if kept.all():
        return Selection(whole, ids, times, whole, ids, kept, untimed, left_out)
    rows = np.flatnonzero(kept)
    times = None if times is None else times[rows]
    return Selection(
        whole.take(rows), ids.take(rows), times, whole, ids, kept, untimed[rows], left_out
    )


def _in_period(
    whole: RawTable,
    ids: pa.LargeStringArray,
    times: Floats,
    kept: Mask,
    shape: Shape,
    until: datetime | None,
    left_out: dict[LeftOutReason, Mask],
    notes: Notes,
) -> Mask:
    """Leave out the rows from before `opens_at`, and with an open roster those from `until` on."""
    plan, any_kept = shape.plan, kept.any()
    if plan.opens_at:
        left_out["before-open"] = kept & (times < microseconds(plan.opens_at))
        _report_cut_opening(times[kept], plan.opens_at, notes)
        kept = kept & ~left_out["before-open"]
    end = microseconds(until) if until and plan.enrolment == "open" else np.inf
    if (late := kept & (times >= end)).any():
        kept = kept & ~late
        left_out["after-cutoff"] = _late_units(ids, times, late, kept)
        if not shape.combines_unit_rows:
            left_out["repeat"] = (late & ~left_out["after-cutoff"]) | left_out.get("repeat", False)
    if any_kept and not kept.any():
        edges = (("from", plan.opens_at), ("before", until if late.any() else None))
        period = " and ".join(f"{word} {at:%Y-%m-%d %H:%M:%S} UTC" for word, at in edges if at)
        fix = f"check the times in {plan.units.time!r}, and the plan's dates"
        whole.fault(f"no unit entered {period}", fix)
    return kept


def _report_cut_opening(times: Floats, opens_at: datetime, notes: Notes) -> None:
    zone, opening = notes.keys.timezone, np.array([microseconds(opens_at)], np.float64)
    step = STEPS.get(notes.keys.time_step or "") or step_of(times, zone)
    if rows := int(((times < opening) & (times >= cut(opening, step, zone))).sum()):
        notes.notice(
            "cut-opening",
            "Some rows may be from before or after the opening",
            f"The units' times give only the {STEP_NAMES[step]}, so the {counted(rows, 'row')} in "
            "that of opens_at were left out. Ask the team for exact times.",
            serious=step >= HOUR,
        )


def _by_label(whole: RawTable, units: Units, notes: Notes) -> dict[LeftOutReason, Mask]:
    where, no_arm = unit_filters(units, notes)
    labels_of, chosen = LabelsOf(whole), np.ones(whole.rows, dtype=np.bool_)
    left_out: dict[LeftOutReason, Mask] = {}
    if where.names:
        chosen = where.marks(labels_of)
        left_out["where"] = ~chosen
        where.check_names(whole)
    if no_arm.names:
        left_out["not-randomized"] = chosen & no_arm.marks(labels_of)
        chosen = chosen & ~left_out["not-randomized"]
        no_arm.check_names(whole)
    if not chosen.any():
        whole.fault(
            "where and not_randomized under [units] leave no row",
            "spell their labels as the table does",
            shown=[
                f"{name}: {line}"
                for name, labels in labels_of.items()
                for line in tallies(labels.merged())
            ],
        )
    return left_out


def _set_aside_further_rows(
    whole: RawTable,
    ids: pa.LargeStringArray,
    kept: Mask,
    shape: Shape,
    left_out: dict[LeftOutReason, Mask],
) -> Mask:
    """Mark the rows with no arm whose id has one in another row. They enrol nobody."""
    further = read_labels(whole.columns[shape.arm_column], shape.plan.design.control).blank_rows()
    if not further.any():
        return further
    with_arm = IdIndex(pc.unique(ids.filter(kept & ~further)))
    if "where" in left_out:
        further &= ~left_out["where"]
    rows = np.flatnonzero(further)
    further[rows] = with_arm.positions(ids.take(rows)) >= 0
    if "not-randomized" in left_out:
        left_out["not-randomized"] &= ~further
    if not shape.combines_unit_rows:
        left_out["repeat"] = further
    return further


def _report_unread_rows(rows: int, shape: Shape, notes: Notes) -> None:
    """The row with the arm is often a baseline visit, whose values are no outcomes."""
    names = [metric.name for metric in columns_of(shape.plan) if shape.reads_only_entry(metric)]
    if rows and names:
        text = (
            f"For {listed(names)}, each unit's value comes from the row that gives its arm, and "
            f"not from the {counted(rows, 'other row')}. Check that it was measured after the "
            "assignment."
        )
        notes.notice("row-with-arm", "Only the row with the arm was read", text, serious=True)


def _count_ids(ids: pa.LargeStringArray, notes: Notes) -> None:
    """The flow diagram counts rows, which in a long table are not units."""
    count = len(pc.unique(ids))
    if count < len(ids) and not flags(pc.equal(ids, "")).any():
        text = f"The {len(ids):,} rows with no arm belong to {counted(count, 'id')}."
        notes.notice("not-randomized", "Rows with no arm", text, serious=False)


def _late_units(ids: pa.LargeStringArray, times: Floats, late: Mask, kept: Mask) -> Mask:
    """The first row of each unit that has only late ones, so that these rows count the units."""
    rows = np.flatnonzero(late)
    ordered = sort_ids(ids.take(rows))
    by_time = np.lexsort((times[rows], ordered.groups()))
    firsts = rows[by_time[ordered.first]]
    enrolled = IdIndex(ordered.distinct()).positions(ids.filter(kept))
    marks = np.zeros(len(late), dtype=np.bool_)
    marks[firsts] = True
    marks[firsts[enrolled[enrolled >= 0]]] = False
    return marks
