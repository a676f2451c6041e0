"""Units as waves store them: a line of text cells for each, which means the same in any wave.

A roster's own columns cannot serve, since they number strata and categories within one table.
"""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...schemas.plan import Plan, arm_order
from ...schemas.record import Reading
from ...schemas.tables import BaselineColumn, Grouping, UnitTable
from ...stats.arrays import Floats, Indices
from ...stats.designs.items import Items, by_first_appearance

NUMBER = r"^-?[0-9]+(\.[0-9]+)?(e[+-]?[0-9]{1,3})?$"
_TEXT = pa.large_string()


def arms_of(plan: Plan) -> tuple[str, ...]:
    return tuple(arm_order(plan.design.arms or (), plan.design.control))


def described_columns(plan: Plan) -> dict[str, str]:
    """The cells that describe a unit, each with the name of what it holds."""
    return {
        "stratum": " and ".join(plan.design.strata),
        "cluster": plan.design.cluster or "",
        "entered": plan.units.time or "",
        **{f"baseline-{j}": name for j, name in enumerate(plan.baseline_columns)},
        **{f"subgroup-{j}": name for j, name in enumerate(plan.subgroups)},
    }


def to_lines(table: pa.Table) -> bytes:
    lines = pc.binary_join_element_wise(*table.columns, pa.scalar("\t", _TEXT)).to_pylist()
    return "\n".join([*lines, ""]).encode()


def from_lines(plan: Plan, content: bytes) -> pa.Table:
    """Raises ValueError unless there are as many cells as whole lines of this plan have."""
    names = ["id", "wave", "arm", *described_columns(plan)]
    cells = pc.split_pattern(pa.array([content.replace(b"\n", b"\t")], _TEXT), "\t").flatten()[:-1]
    if len(cells) != len(names) * content.count(b"\n"):
        raise ValueError(f"its lines do not have {len(names)} cells each")
    columns = [cells.take(np.arange(j, len(cells), len(names))) for j in range(len(names))]
    return pa.table(columns, names=names)


def from_units(plan: Plan, units: UnitTable) -> pa.Table:
    """The cells of a table that was just read. `wave` and `arm` are still empty."""
    empty = pa.repeat(pa.scalar("", _TEXT), len(units.ids))
    groups = [
        each.keys.take(each.numbers) if each else empty for each in (units.strata, units.clusters)
    ]
    entered = empty if units.entered is None else as_text(units.entered.astype(np.int64))
    columns = [units.ids, empty, empty, *groups, entered]
    columns += map(_cells, (*units.baseline, *units.subgroups))
    return pa.table(columns, names=["id", "wave", "arm", *described_columns(plan)])


def as_text(numbers: NDArray[np.generic]) -> pa.LargeStringArray:
    return pa.array(numbers, from_pandas=True).cast(_TEXT).fill_null("")


def whole_numbers(cells: pa.ChunkedArray) -> Indices:
    return np.asarray(cells.cast(pa.int64()), dtype=np.intp)


def items_of(wave: pa.Table) -> Items:
    """What one wave randomizes. Without strata, it is one stratum."""
    clustered = wave.num_rows and wave["cluster"][0].as_py()
    clusters = _codes(wave["cluster"]) if clustered else None
    return Items.of(wave.num_rows, _codes(wave["stratum"]), clusters)


def as_roster(plan: Plan, table: pa.Table, reading: Reading) -> UnitTable:
    """The units of several waves, as one analysis takes them."""
    table = table.sort_by("id")
    strata = ["wave", "stratum"] if plan.waves_are_strata else ["stratum"]
    return UnitTable(
        table["id"].combine_chunks(),
        arms_of(plan),
        whole_numbers(table["arm"]).astype(np.uint8),
        reading,
        baseline=baseline_of(plan, table),
        subgroups=tuple(
            _categories(name, table[f"subgroup-{j}"]) for j, name in enumerate(plan.subgroups)
        ),
        strata=_grouping(table.select(strata).columns) if plan.stratified else None,
        clusters=_grouping([table["cluster"]]) if plan.design.cluster else None,
        entered=_floats(table["entered"]) if plan.units.time else None,
    )


def baseline_of(plan: Plan, table: pa.Table) -> tuple[BaselineColumn, ...]:
    return tuple(
        _numbers(name, table[f"baseline-{j}"]) or _categories(name, table[f"baseline-{j}"])
        for j, name in enumerate(plan.baseline_columns)
    )


def _cells(column: BaselineColumn) -> pa.LargeStringArray:
    if column.levels is None:
        return as_text(column.values + 0.0)
    places = np.nan_to_num(column.values, nan=len(column.levels)).astype(np.intp)
    return pa.array([*column.levels, ""], _TEXT).take(places)


def _codes(cells: pa.ChunkedArray) -> Indices:
    return np.asarray(pc.index_in(cells, pc.unique(cells)), dtype=np.intp)


def _grouping(columns: Iterable[pa.ChunkedArray]) -> Grouping:
    keys = pc.binary_join_element_wise(*columns, pa.scalar("\t", _TEXT))
    numbers, firsts = by_first_appearance(_codes(keys))
    labels = keys.take(firsts).combine_chunks()
    return Grouping(numbers.astype(np.uint32), labels, labels)


def _floats(cells: pa.ChunkedArray) -> Floats:
    known = pc.if_else(pc.equal(cells, ""), pa.scalar(None, _TEXT), cells)
    return np.array(known.cast(pa.float64()), dtype=np.float64)


def _numbers(name: str, cells: pa.ChunkedArray) -> BaselineColumn | None:
    if not pc.all(pc.match_substring_regex(cells, f"^$|{NUMBER}")).as_py():
        return None
    values = _floats(cells)
    return None if np.isinf(values).any() else BaselineColumn(name, values)


def _categories(name: str, cells: pa.ChunkedArray) -> BaselineColumn:
    labels = pc.unique(cells.filter(pc.not_equal(cells, ""))).sort()
    places = np.array(pc.index_in(cells, labels).cast(pa.float64()), dtype=np.float64)
    return BaselineColumn(name, places, tuple(labels.to_pylist())).with_rare_levels_folded()
