"""In a long table, take a unit's baseline from its earlier rows, such as a screening visit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..cells.lookup import IdIndex
from ..cells.numerals import MISSING_MARKERS
from ..formats.raw import Column, Floats, Mask, RawTable, counted, flags
from ..notes import Notes


def fill_from_earlier_rows(
    whole: RawTable,
    names: Sequence[str],
    ids: pa.LargeStringArray,
    times: Floats | None,
    enrolling: Mask,
    armless: Mask,
    notes: Notes,
) -> None:
    """Where a unit has no value at its entry, give it that of its latest `armless` row until then.

    `enrolling` marks the rows with an arm, of which a unit's earliest is its entry.
    """
    blanks = {name: _blank(whole.columns[name]) for name in names}
    if not (blanks := {name: blank for name, blank in blanks.items() if blank[enrolling].any()}):
        return
    known = pc.unique(ids.filter(enrolling))
    unit = IdIndex(known).positions(ids)
    when = np.zeros(whole.rows) if times is None else times
    entry = np.full(len(known), np.inf)
    np.fmin.at(entry, unit[enrolling], when[enrolling])
    at_entry = enrolling & (when == entry[unit])
    for name, blank in blanks.items():
        column, lacking = whole.columns[name], np.ones(len(known), dtype=np.bool_)
        lacking[unit[at_entry & ~blank]] = False
        offered = (unit >= 0) & lacking[unit] & ~blank
        undated = offered & armless & (np.isnan(when) | (times is None))
        what = f"with a unit's {name!r}, but with no arm, and no time to show that it came first"
        fix = 'give the rows times, and name them under [units]: time = "column"'
        whole.fault_where(undated, column, what, fix)
        rows = np.flatnonzero(offered & armless & (when <= entry[unit]))
        latest = np.full(len(known), -np.inf)
        np.maximum.at(latest, unit[rows], when[rows])
        rows = rows[when[rows] == latest[unit[rows]]]
        donor = np.full(len(known), -1)
        donor[unit[rows]] = rows
        text = pd.factorize(column.text().to_numpy())[0]
        if times is not None:
            what = f"whose {name!r} differs from another row of that unit and time"
            rivals = rows[text[rows] != text[donor[unit[rows]]]]
            whole.fault_rows(rivals, column, what, "correct the table")
        filled = at_entry & (donor[unit] >= 0)
        whole.columns[name] = column.take(np.where(filled, donor[unit], np.arange(whole.rows)))
        if too_late := len(np.unique(unit[offered & (enrolling | armless) & (donor[unit] < 0)])):
            notes.notice(
                "late-baseline",
                "Some baseline values came after the entry",
                f"For {counted(too_late, 'unit')}, {name!r} has a value only in a row after the "
                "entry, which the treatment could have moved. It counts as missing.",
            )


def _blank(column: Column) -> Mask:
    if not column.is_text:
        return flags(pc.is_null(column.cells, nan_is_null=True))
    gaps = pa.array(sorted(MISSING_MARKERS - {"none"}), pa.large_string())
    return flags(pc.or_(pc.is_null(column.cells), pc.is_in(pc.utf8_lower(column.cells), gaps)))
