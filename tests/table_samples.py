"""Small plans and tables for the tests of the readers."""

import pandas as pd
import pyarrow as pa
import pytest

from trialseal.schemas.errors import InputError
from trialseal.schemas.locations import Location
from trialseal.schemas.plan import Plan
from trialseal.sources.outcomes import read_outcomes
from trialseal.sources.units import read_units

ARMS = {"control": 1, "treatment": 1}


def plan_with(metric=None, **sections):
    """Units in column id, and one metric y. Keywords replace whole sections."""
    metric = metric or {}
    bounds = {} if metric.get("kind") == "binary" else {"bounds": [-1e9, 1e9]}
    return Plan.model_validate(
        {
            "id": "test",
            "units": {"id": "id"},
            "design": {"arms": ARMS},
            "outcomes": {},
            "metrics": [{"name": "y", **bounds, **metric}],
            **sections,
        }
    )


def saved(folder, content, name="table.csv", **keys):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return Location(source=path, **keys)


def column_of(folder, cells, separator=",", **keys):
    """A table whose units a, b, c... have these cells in y."""
    rows = [f'{chr(97 + i)}{separator}"{cell}"' for i, cell in enumerate(cells)]
    return saved(folder, "\n".join([f"id{separator}y", *rows]), **keys)


def outcomes_of(table, roster="abc", plan=None):
    ids = pa.array(sorted(roster, key=str.encode), pa.large_string())
    return read_outcomes(table, plan or plan_with(), ids=ids, arms=tuple(ARMS), assignment=None)


def values_of(table, roster="abc", **metric):
    """The values of y in roster order, with None for missing."""
    values = outcomes_of(table, roster, plan_with(metric)).values["y"]
    return [None if pd.isna(value) else value for value in values.tolist()]


def ids_of(table):
    return read_units(table, plan_with()).ids.to_pylist()


def refusal(read, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        read(*arguments, **keywords)
    return str(caught.value)


def left_out(table, metric=None):
    """Rows by reason, for the whole table or for one metric."""
    return {rows.reason: rows.rows for rows in table.reading.left_out if rows.metric == metric}


def notices(table):
    return {notice.kind: notice for notice in table.reading.notices}


def read_both(unit_table, outcome_table, plan, until=None, keys=None):
    units = read_units(unit_table, plan, until=until, keys=keys)
    return units, read_outcomes(
        outcome_table,
        plan,
        ids=units.ids,
        arms=units.arms,
        assignment=units.assignment,
        entered=units.entered,
        left_out=units.left_out,
        until=until,
        keys=keys,
    )
