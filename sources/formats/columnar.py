"""Formats that store a type for each column: Parquet, Stata and pandas frames."""

import hashlib
import io
import warnings
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...schemas.errors import InputError
from ..progress import stage
from . import limits
from .header import find_columns
from .raw import Column, RawTable, Request, concatenated, from_arrow, from_values, numbered


def read_parquet(path: Path, parts: Sequence[Path | bytes], request: Request) -> RawTable:
    """One file, or a folder of parts, whose `column=value` folders count as columns."""
    tables: list[RawTable] = []
    for part in parts[:1] if request.preview else parts:
        inside = part.relative_to(path).parts if isinstance(part, Path) else ()
        stage(f"part {len(tables) + 1:,} of {len(parts):,}")
        tables.append(_read_part(part, "/".join((path.name, *inside)), inside[:-1], request))
    if len(tables) == 1:
        tables[0].name = path.name
        return tables[0]
    starts = [0, *accumulate(table.rows for table in tables)]
    names = [table.name.partition("/")[2] for table in tables]

    def locate(row: int) -> str:
        part = bisect_right(starts, row) - 1
        return f"{names[part]}, row {row - starts[part] + 1}"

    columns = {
        name: concatenated([table.columns[name] for table in tables])
        for name in tables[0].columns
        if all(name in table.columns for table in tables)
    }
    first = tables[0]
    return RawTable(
        path.name, first.header, columns, starts[-1], first.decided, locate, ordered=False
    )


def _read_part(part: Path | bytes, name: str, folders: Sequence[str], request: Request) -> RawTable:
    pairs = (folder.partition("=") for folder in folders if "=" in folder)
    partitions = {unquote(key): unquote(value) for key, _, value in pairs}
    try:
        with pq.ParquetFile(part if isinstance(part, Path) else pa.BufferReader(part)) as file:
            stored = file.schema_arrow.names
            header = [*stored, *(key for key in partitions if key not in stored)]
            wanted = {key: header[i] for key, i in find_columns(name, header, request).items()}
            read = [column for column in dict.fromkeys(wanted.values()) if column in stored]
            rows = file.metadata.num_rows
            if request.preview and rows:
                table = next(file.iter_batches(limits.PREVIEW_ROWS, columns=read))
                rows = table.num_rows
            else:
                limits.check_shape(name, rows=rows)
                table = file.read(read)
    except (pa.ArrowException, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise InputError(
            f"{name} is not a Parquet file, or is cut short or damaged. Write it again; "
            "a folder must hold Parquet parts only."
        ) from None
    columns = {}
    for key, column in wanted.items():
        if column in stored:
            cells = table[column]
        else:
            value = partitions[column].replace("__HIVE_DEFAULT_PARTITION__", "")
            cells = pa.repeat(value, rows)
        if not (request.preview and _unreadable_type(cells.type)):
            columns[key] = from_arrow(cells, key)
    return _typed_table(name, "parquet", header, columns, rows)


def _unreadable_type(kind: pa.DataType) -> bool:
    return bool(pa.types.is_nested(kind) or pa.types.is_binary(kind))


def read_stata(data: bytes, name: str, request: Request) -> RawTable:
    try:
        opened: Any = pd.read_stata(io.BytesIO(data), iterator=True)
        with warnings.catch_warnings(), opened as reader:
            warnings.simplefilter("ignore")
            header = list(reader.variable_labels())
            wanted = {key: header[i] for key, i in find_columns(name, header, request).items()}
            # pandas has no public way to tell which set of labels belongs to which variable.
            label_sets = dict(zip(header, reader._lbllist, strict=True))
            frame = reader.read(
                convert_categoricals=False, columns=list(dict.fromkeys(wanted.values()))
            )
            labels = reader.value_labels()
    except InputError:
        raise
    except Exception:  # A damaged file fails in many ways inside pandas.
        raise InputError(
            f"{name} is not a Stata file, or is cut short or damaged. Save it again."
        ) from None
    frame = frame.head(limits.PREVIEW_ROWS) if request.preview else frame
    columns = {}
    for key, variable in wanted.items():
        column = _from_series(frame[variable], key)
        if names := labels.get(label_sets[variable]):
            by_code = {str(int(code)): label for code, label in names.items()}
            text = from_values([by_code.get(code, code) for code in column.text().to_pylist()])
            column = Column(column.cells, column.typed, text.cells)
        columns[key] = column
    return _typed_table(name, "stata", header, columns, len(frame))


def read_frame(frame: pd.DataFrame, request: Request) -> RawTable:
    """A named index counts as a column. The digest covers the columns that were read."""
    name = "data frame"
    levels: list[Any] = [
        level for level in frame.index.names if level is not None and level not in frame
    ]
    header = [str(label) for label in (*frame.columns, *levels)]
    width = len(frame.columns)
    columns = {
        key: _from_series(
            frame.iloc[:, i] if i < width else frame.index.get_level_values(levels[i - width]), key
        )
        for key, i in find_columns(name, header, request).items()
    }
    raw = _typed_table(name, "frame", header, columns, len(frame))
    raw.decided["sha256"] = hashlib.sha256(as_parquet(columns)).hexdigest()
    return raw


def as_parquet(columns: dict[str, Column]) -> bytes:
    sink = io.BytesIO()
    pq.write_table(pa.table({name: column.cells for name, column in columns.items()}), sink)
    return sink.getvalue()


def _from_series(series: "pd.Series[Any] | pd.Index[Any]", name: str) -> Column:
    if not pd.api.types.is_object_dtype(series.dtype):
        try:
            return from_arrow(pa.array(series, from_pandas=True), name)
        except (pa.ArrowException, TypeError, OverflowError):
            pass  # Such as mixed categories, which are read one value at a time.
    cells = zip(series.tolist(), series.isna(), strict=True)
    return from_values([None if missing else value for value, missing in cells])


def _typed_table(
    name: str, kind: str, header: list[str], columns: dict[str, Column], rows: int
) -> RawTable:
    locate = numbered("row", range(1, rows + 1))
    return RawTable(name, header, columns, rows, {"format": kind}, locate)
