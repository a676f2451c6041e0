"""What an analysis of waves says about the table of units as it stands on the day.

The units come from the record, so no fault of that table can hold an analysis up.
"""

from collections.abc import Callable
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.errors import InputError
from ...schemas.plan import Plan
from ...schemas.points import Point
from ...schemas.record import LeftOutReason, RowsLeftOut
from ...schemas.tables import UnitTable
from ...sources.formats.raw import counted
from .arrivals import Arrivals, among
from .table import from_units


def with_todays_table(
    plan: Plan, units: UnitTable, drawn: pa.Table, read_table: Callable[[], UnitTable]
) -> UnitTable:
    """`units` are those to analyze, and `drawn` those of every wave, later ones included."""
    is_later = ~among(drawn["id"], pa.chunked_array([units.ids]))
    others: dict[LeftOutReason, pa.ChunkedArray] = {"after-cutoff": drawn["id"].filter(is_later)}
    try:
        table = read_table()
    except InputError:
        text = (
            "It was missing or had faults, so it was not compared with the waves. Every unit that "
            "was drawn is analyzed, as the record describes it."
        )
        table = replace(units, left_out=None)
        notices = [_notice("units-not-read", "The table of units was not read again", text)]
    else:
        today = Arrivals(plan, drawn.filter(~is_later), from_units(plan, table))
        others["not-randomized"] = today.undrawn["id"].filter(
            ~among(today.undrawn["id"], drawn["id"])
        )
        notices = _differences(today)
    left_out = [
        RowsLeftOut(reason=reason, rows=len(ids)) for reason, ids in others.items() if len(ids)
    ]
    reading = table.reading.model_copy(
        update={
            "left_out": (*table.reading.left_out, *left_out),
            "notices": (*table.reading.notices, *notices),
        }
    )
    set_aside = [] if table.left_out is None else [table.left_out]
    ids = pa.chunked_array([*set_aside, *(each.combine_chunks() for each in others.values())])
    ids = pc.unique(ids.filter(~among(ids, pa.chunked_array([units.ids])))).sort()
    return replace(
        units, reading=reading, snapshot=table.snapshot, left_out=ids if len(ids) else None
    )


def _differences(today: Arrivals) -> list[Point]:
    notices = []
    if departed := len(today.departed):
        text = (
            f"The table of units no longer holds {counted(departed, 'unit')} that had been drawn. "
            "The analysis keeps every such unit, in its arm."
        )
        notices.append(_notice("departed-units", "Units left the table", text))
    if changed := len(today.changed):
        text = (
            f"The table of units describes {counted(changed, 'unit')} otherwise than at the draw. "
            "The analysis uses what was recorded before the arm was known."
        )
        notices.append(_notice("changed-units", "Units changed after the draw", text))
    return notices


def _notice(kind: str, title: str, text: str) -> Point:
    return Point(kind=kind, title=title, text=text, serious=False)
