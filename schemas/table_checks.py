"""The pandera schemas that a table meets once it is typed and in roster order.

Each check answers with one boolean, so a sound table costs one pass a check. The readers
find the rows at fault only after a check has failed.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .plan import Metric

# Importing pandera sets these for PySpark's sake, and the process is our caller's.
_unset = {"SPARK_LOCAL_IP", "PYARROW_IGNORE_TIMEZONE"} - os.environ.keys()
import pandera.pandas as pandera  # noqa: E402
from pandera.config import ValidationDepth, config_context  # noqa: E402

for _name in _unset:
    os.environ.pop(_name, None)

WHOLE_TABLE = "the table"
ID_TYPE = pd.ArrowDtype(pa.large_string())


def _present(ids: "pd.Series[Any]") -> bool:
    return bool(pc.min(pc.binary_length(pa.array(ids))).as_py())


def _unique(ids: "pd.Series[Any]") -> bool:
    """Sorted ids are unique if each exceeds the one before, which needs no hash table."""
    text = pa.array(ids)
    return bool(pc.all(pc.less(text[:-1], text[1:]), min_count=0).as_py())


def _check(test: Any, name: str) -> pandera.Check:
    return pandera.Check(test, name=name, ignore_na=False)


def roster_schema() -> pandera.DataFrameSchema:
    checks = [_check(_present, "present"), _check(_unique, "unique")]
    return pandera.DataFrameSchema({"unit_id": pandera.Column(ID_TYPE, checks)}, strict=True)


def unit_column_schema(names: Iterable[str]) -> pandera.DataFrameSchema:
    """Covariates and subgroups, as numbers or as positions among levels. They may have gaps."""
    filled = _check(lambda values: not values.isna().all(), "filled")
    columns = {name: pandera.Column("float64", [filled], nullable=True) for name in names}
    return pandera.DataFrameSchema(columns, strict=True)


def outcome_schema(
    metrics: Sequence[Metric], rules: Mapping[str, Callable[[pd.DataFrame], bool]]
) -> pandera.DataFrameSchema:
    """A column for each of `metrics`. `rules` are named checks that span several columns."""
    columns = {metric.name: _metric_column(metric) for metric in metrics}
    checks = [_check(test, name) for name, test in rules.items()]
    return pandera.DataFrameSchema(columns, checks, name=WHOLE_TABLE, strict=True)


def _metric_column(metric: Metric) -> pandera.Column:
    low, high = metric.limits
    checks = []
    if metric.missing == "refuse":
        checks.append(_check(lambda values: not values.hasnans, "complete"))
    if metric.bounds and metric.outside == "refuse":
        checks.append(
            _check(lambda values: not ((values < low) | (values > high)).any(), "bounded")
        )
    return pandera.Column("float64", checks, nullable=True)


def failed_checks(schema: pandera.DataFrameSchema, frame: pd.DataFrame) -> set[tuple[str, str]]:
    """The column and the name of each check that fails."""
    # PANDERA_VALIDATION_ENABLED, set for some other pipeline, must not switch these off.
    with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
        try:
            schema.validate(frame, lazy=True, inplace=True)
        except pandera.errors.SchemaErrors as failure:
            if any(e.reason_code.name != "DATAFRAME_CHECK" for e in failure.schema_errors):
                raise  # A wrong type or a check that broke is a reader's bug, not the table's.
            return {(error.schema.name, error.check.name) for error in failure.schema_errors}
    return set()
