"""A pandas frame. A named index counts as a column, and the digest covers the columns read."""

import hashlib
from typing import Any

import pandas as pd
import pyarrow as pa

from ..convert import as_parquet, from_arrow, from_values
from ..fingerprints import hash_values
from ..header import find_columns
from ..raw import Batches, Column, Hashes, RawTable, Request, Rows


def read_frame(frame: pd.DataFrame, request: Request, raw: RawTable) -> Batches:
    levels: list[Any] = [
        level for level in frame.index.names if level is not None and level not in frame
    ]
    raw.header = [str(label) for label in (*frame.columns, *levels)]
    width = len(frame.columns)

    def series(i: int) -> "pd.Series[Any] | pd.Index[Any]":
        return frame.iloc[:, i] if i < width else frame.index.get_level_values(levels[i - width])

    def fingerprint(rows: Rows) -> Hashes:
        cells = (series(i).take(rows).tolist() for i in range(len(raw.header)))
        return hash_values(zip(*cells, strict=True))

    columns = {
        name: _from_series(series(i), name, time=name in request.times)
        for name, i in find_columns(raw.name, raw.header, request).items()
    }
    raw.decided |= {"format": "frame", "sha256": hashlib.sha256(as_parquet(columns)).hexdigest()}
    yield raw.batch(columns, len(frame), lambda row: f"row {row + 1}", fingerprint)


def _from_series(series: "pd.Series[Any] | pd.Index[Any]", name: str, *, time: bool) -> Column:
    if not pd.api.types.is_object_dtype(series.dtype):
        try:
            return from_arrow(pa.array(series, from_pandas=True), name, time=time)
        except (pa.ArrowException, TypeError, OverflowError):
            pass  # Such as mixed categories, which are read one value at a time.
    cells = zip(series.tolist(), series.isna(), strict=True)
    return from_values([None if missing else value for value, missing in cells], time=time)
