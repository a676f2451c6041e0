"""The columns that the balance check compares between arms."""

from collections.abc import Sequence

import numpy as np

from ..schemas.locations import Location
from ..schemas.tables import BaselineColumn
from .cells.ids import refuse_guessed_text, refuse_repeats
from .cells.labels import read_labels
from .cells.numerals import numerals, parse_numbers
from .cells.sorting import SortedIds
from .formats.raw import Floats, RawTable

# Levels are printed in the report, which must not single out a unit.
MOST_LEVELS = 12
FEWEST_UNITS = 5
OTHER = "(other)"


def read_baseline(
    raw: RawTable, table: Location | None, names: Sequence[str], found: SortedIds
) -> tuple[BaselineColumn, ...]:
    """In roster order: each column as numbers or as categories."""
    candidates = {name: numerals(raw.columns[name]) for name in names}
    numeric = [
        (name, cells)
        for name, cells in candidates.items()
        if raw.columns[name].labels is None and cells.numeric()
    ]
    parsed = dict(zip(dict(numeric), parse_numbers(raw, table, numeric), strict=True))
    return tuple(
        BaselineColumn(name, _by_unit(raw, name, parsed[name][0], found))
        if name in parsed
        else _categories(raw, name, found)
        for name in names
    )


def _by_unit(raw: RawTable, name: str, values: Floats, found: SortedIds) -> Floats:
    values = values[found.order]
    if found.first.all():
        return values
    starts = np.flatnonzero(found.first)
    lowest, highest = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    fix = "a balance column holds one value a unit, from before the assignment; name another"
    refuse_repeats(raw, found, lowest < highest, f"with different values of {name!r}", fix)
    return lowest


def _categories(raw: RawTable, name: str, found: SortedIds) -> BaselineColumn:
    refuse_guessed_text(raw, name, raw.columns[name].text())
    labels = read_labels(raw.columns[name])
    merged = labels.merged()
    forms = sorted(merged)
    place = {form: i for i, form in enumerate(forms)}
    by_row = np.array([place.get(form, np.nan) for form in labels.forms], float)[labels.index]
    values = _by_unit(raw, name, by_row, found)
    present = ~np.isnan(values)
    codes = values[present].astype(np.intp)
    units = np.bincount(codes, minlength=len(forms))
    common = [
        int(i)
        for i in np.argsort(-units, kind="stable")[: MOST_LEVELS + 1]
        if units[i] >= FEWEST_UNITS and forms[i] != OTHER
    ]
    folded = len(common) < len(forms) or len(common) > MOST_LEVELS
    kept = sorted(common[: MOST_LEVELS - folded])
    renumbered = np.full(len(forms), float(len(kept)))
    renumbered[kept] = range(len(kept))
    values[present] = renumbered[codes]
    return BaselineColumn(name, values, (*(merged[forms[i]][0] for i in kept), *[OTHER] * folded))
