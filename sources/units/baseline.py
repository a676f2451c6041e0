"""Columns from before the assignment: for the balance check, as covariates, and as subgroups."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.plan import Plan
from ...schemas.table_checks import failed_checks, unit_column_schema
from ...schemas.tables import BaselineColumn
from ..cells.ids import refuse_guessed_text
from ..cells.labels import read_labels
from ..cells.missing_codes import PLAIN_NUMBER, MissingCodes, report_likely_code
from ..cells.numerals import numerals, parse_numbers
from ..formats.raw import Column, Floats, RawTable
from ..notes import Notes, listed
from .repeats import UnitRows


def blank_missing_codes(raw: RawTable, plan: Plan, notes: Notes) -> None:
    """Empty the cells that hold one of `missing_codes` under [units]."""
    codes = MissingCodes(plan.units.missing_codes, notes)
    if not codes.names:
        return
    # A stratum or an id is never missing, so there the code is a name like any other.
    others = {plan.units.id, plan.design.cluster, *plan.design.strata, *plan.units.where}
    for name in {*plan.baseline_columns, *plan.subgroups} - others:
        column = raw.columns[name]
        coded = codes.as_labels(column, among_numbers=True)
        coded |= codes.as_numbers(_plain_numbers(column))
        labels = None if column.labels is None else pc.if_else(coded, None, column.labels)
        raw.columns[name] = replace(
            column, cells=pc.if_else(coded, None, column.cells), labels=labels
        )
    if unmatched := codes.unmatched():
        notes.notice(
            "unmatched-missing-code",
            "A code for missing values matches no row",
            f"Under [units], the plan lists {listed(unmatched)} in missing_codes, which no "
            "covariate, balance or subgroup column holds.",
        )


def _plain_numbers(column: Column) -> Floats:
    cells = column.cells
    if column.is_text:
        cells = pc.if_else(pc.match_substring_regex(cells, PLAIN_NUMBER), cells, None)
    return np.asarray(cells.cast(pa.float64(), safe=False), dtype=np.float64)


def read_baseline(rows: UnitRows, names: Sequence[str], notes: Notes) -> tuple[BaselineColumn, ...]:
    """In roster order: each column as numbers or as categories."""
    raw = rows.raw
    candidates = {name: numerals(raw.columns[name]) for name in names}
    numeric = [
        (name, cells)
        for name, cells in candidates.items()
        if raw.columns[name].labels is None and cells.numeric()
    ]
    parsed = dict(zip(dict(numeric), parse_numbers(raw, notes.keys, numeric), strict=True))
    for name, (values, _) in parsed.items():
        report_likely_code(values, name, notes, serious=False)  # It only costs precision.
    return tuple(
        BaselineColumn(name, rows.agreed(parsed[name][0], name))
        if name in parsed
        else read_categories(rows, name)
        for name in names
    )


def refuse_empty_columns(raw: RawTable, columns: Sequence[BaselineColumn], key: str) -> None:
    """An empty column would adjust for nothing, while the report said that it did."""
    frame = pd.DataFrame({column.name: column.values for column in columns}, copy=False)
    for name, _ in sorted(failed_checks(unit_column_schema(frame.columns), frame)):
        raw.fault(
            f"no unit has a value in {name!r}", f"fill the column in, or remove it from {key}"
        )


def read_categories(rows: UnitRows, name: str) -> BaselineColumn:
    column = rows.raw.columns[name]
    refuse_guessed_text(rows.raw, name, column.text())
    labels = read_labels(column)
    merged = labels.merged()
    forms = sorted(merged)
    place = {form: i for i, form in enumerate(forms)}
    by_row = np.array([place.get(form, np.nan) for form in labels.forms], float)[labels.index]
    return BaselineColumn(name, rows.agreed(by_row, name), tuple(merged[f][0] for f in forms))
