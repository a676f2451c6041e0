"""Match an outcome table's rows to the roster's units."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..schemas.plan import Plan
from .cells.ids import AS_TEXT, read_ids, refuse_blank_ids, refuse_guessed_text, refuse_repeats
from .cells.mangled import find_mangling
from .cells.sorting import positions_in, sort_ids
from .formats.raw import Mask, RawTable, Rows, counted, flags, quote


@dataclass(frozen=True, repr=False)
class Join:
    """`unit` is each row's place in the roster, or -1. `absent` marks units with no row.

    Unless `sound`, the ids were refused as a whole, and absent units are no news.
    """

    unit: Rows
    absent: Mask
    unknown_rows: int = 0
    repeated_rows: int = 0
    sound: bool = True


def join_to_roster(
    raw: RawTable, name: str | None, roster: pa.LargeStringArray, plan: Plan
) -> Join:
    if name is None and raw.ordered and raw.rows != len(roster):
        raw.fault(
            f"{counted(raw.rows, 'row')}, but {len(roster):,} were registered, and without ids "
            "a row's number is all that identifies it",
            "give the same rows in the same order",
        )
        raw.raise_faults()
    ids = read_ids(raw, name)
    found = sort_ids(ids)
    if found.ids.equals(roster):
        unit = np.empty_like(found.order)
        unit[found.order] = np.arange(len(roster))
        return Join(unit, np.zeros(len(roster), dtype=np.bool_))
    name = name or ""
    refuse_blank_ids(raw, name, ids)
    distinct, groups = found.distinct(), found.groups()
    places = positions_in(roster, distinct)
    absent = np.ones(len(roster), dtype=np.bool_)
    absent[places[places >= 0]] = False
    if single := [repr(m.name) for m in plan.metrics if m.combine == "refuse"]:
        fix = f'keep one row a unit, or set combine = "sum" or "max" for {", ".join(single)}'
        repeated = (found.sizes() > 1) & (places >= 0)
        refuse_repeats(raw, found, repeated, "repeated in more than one row", fix)
    unknown = (places < 0) & flags(pc.not_equal(distinct, ""))
    sound = True
    if unknown.any():
        refuse_guessed_text(raw, name, pc.if_else(unknown[groups], ids, None))
        sound = _check_unknown(raw, name, roster, distinct, groups, unknown, absent, plan)
    unit = places[groups]
    known_rows = int((unit >= 0).sum())
    return Join(unit, absent, raw.rows - known_rows, known_rows - int((~absent).sum()), sound)


def _check_unknown(
    raw: RawTable,
    name: str,
    roster: pa.LargeStringArray,
    distinct: pa.LargeStringArray,
    groups: Rows,
    unknown: Mask,
    absent: Mask,
    plan: Plan,
) -> bool:
    """Refuse ids that the roster lacks. Return whether the other ids can be trusted."""
    column = raw.columns[name]
    if mangling := find_mangling(roster, distinct, unknown, absent):
        what, changed = mangling
        raw.fault_where(
            changed[groups],
            column,
            f"where {name!r} is a registered id in another form: {what}, as spreadsheets do",
            f"{AS_TEXT}, so that the ids are exactly as in the unit table",
        )
        return False
    if absent.all():
        examples = [
            f"{where}: {', '.join(map(quote, ids[:3].to_pylist()))}"
            for where, ids in (("in this table", distinct), ("in the roster", roster))
        ]
        raw.fault(
            f"none of the {counted(raw.rows, 'row')} has the id of a registered unit in {name!r}",
            "check that this is the experiment's table, and name its ids with id under [outcomes]",
            shown=examples,
        )
        return False
    if plan.outcomes is None or plan.outcomes.unknown == "refuse":
        raw.fault_where(
            unknown[groups],
            column,
            f"with an unknown id in {name!r}: the unit was never enrolled",
            'remove them, or set unknown = "ignore" under [outcomes] to have them counted in the '
            "report and left out",
        )
    return True
