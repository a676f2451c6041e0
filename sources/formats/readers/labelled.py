"""Stata, SPSS and SAS, whose files carry value labels and codes for missing values."""

import hashlib
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyreadstat

from ....schemas.errors import InputError
from .. import limits
from ..convert import from_arrow, from_values
from ..encoding import ENCODING_FIX
from ..fingerprints import hash_values
from ..header import find_columns
from ..part import Part
from ..raw import Batches, Column, Hashes, Mask, RawTable, Request, Rows, counted

_Read = Callable[..., tuple[Any, Any]]
_LabelSets = dict[str, dict[Any, str]]
_XPORT_RECORD = 80


def read_stata(part: Part, request: Request, raw: RawTable) -> Batches:
    # The value labels come last, and pyreadstat does not miss them.
    if part.head(11) == b"<stata_dta>" and b"</stata_dta>" not in part.content()[-64:]:
        raise _damaged(part.name, "a Stata")
    yield _read(partial(pyreadstat.read_dta, user_missing=True), "a Stata", part, request, raw)


def read_spss(part: Part, request: Request, raw: RawTable) -> Batches:
    yield _read(partial(pyreadstat.read_sav, user_missing=True), "an SPSS", part, request, raw)


def read_sas(part: Part, request: Request, raw: RawTable) -> Batches:
    read: _Read = partial(pyreadstat.read_sas7bdat, user_missing=True)
    if part.head(6) == b"HEADER":
        _check_transport_file(part)
        read = pyreadstat.read_xport
    yield _read(read, "a SAS", part, request, raw, catalog=_catalog_beside(part.path))


def _check_transport_file(part: Part) -> None:
    """Such a file states no number of rows, so pyreadstat takes whatever follows for rows."""
    content = part.content()
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(f"{part.name} holds several data sets. Export the table to its own file.")
    with part.plain_file() as path:
        load = partial(_load, pyreadstat.read_xport, path, part.name, "a SAS", part.table.encoding)
        width = sum(load(metadataonly=True)[1].variable_storage_width.values())
    start = content.find(b"HEADER RECORD*******OBS") + _XPORT_RECORD
    padding = (len(content) - start) % max(width, 1)
    if len(content) % _XPORT_RECORD or content[len(content) - padding :].strip(b" \0"):
        raise _damaged(part.name, "a SAS")


def _catalog_beside(path: Path) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    names = (path.name.partition(".")[0] + ".sas7bcat", "formats.sas7bcat")
    return next((found for name in names if (found := path.with_name(name)).is_file()), None)


def _read(
    read: _Read, kind: str, part: Part, request: Request, raw: RawTable, catalog: Path | None = None
) -> RawTable:
    with part.plain_file() as path:
        limits.check_size(part.name, path.stat().st_size)
        load = partial(_load, read, path, part.name, kind, part.table.encoding)
        raw.header = load(metadataonly=True)[1].column_names
        positions = find_columns(part.name, raw.header, request)
        wanted = {name: raw.header[i] for name, i in positions.items()}
        data, meta = load(
            usecols=None if request.fingerprints else sorted(set(wanted.values())),
            row_limit=limits.PREVIEW_ROWS if request.preview else 0,
        )
    labels: _LabelSets = dict(meta.variable_value_labels)
    if catalog is not None and meta.variable_to_label.keys() & set(wanted.values()):
        labels |= _catalog_labels(catalog, meta, set(wanted.values()), part, raw)
    columns = {}
    for name, variable in wanted.items():
        columns[name] = _column(data[variable], variable, meta, labels, name in request.times)
        if missing := columns[name].declared_missing:
            count = len(missing.cells) - missing.cells.null_count
            raw.notice(
                "declared-missing",
                "The file marks some values as missing",
                f"In {part.name}, {name!r} has {counted(count, 'value')} with a code that the "
                "file itself declares to mean missing. They were read as missing.",
            )

    def fingerprint(rows: Rows) -> Hashes:
        return hash_values([values[row] for values in data.values()] for row in rows.tolist())

    count = len(next(iter(data.values()), ()))
    return raw.batch(columns, count, part.numbered("row", range(1, count + 1)), fingerprint)


def _load(
    read: _Read, path: Path, name: str, kind: str, encoding: str | None, **options: Any
) -> tuple[Any, Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return read(path, encoding=encoding, output_format="dict", **options)
    except (MemoryError, OSError):
        raise
    except Exception as error:  # A damaged file fails in many ways inside pyreadstat.
        if isinstance(error, UnicodeError) or re.search("encoding|character set", str(error)):
            raise InputError(f"The text in {name} cannot be decoded; {ENCODING_FIX}.") from None
        raise _damaged(name, kind) from None


def _damaged(name: str, kind: str) -> InputError:
    return InputError(f"{name} is not {kind} file, or is cut short or damaged. Save it again.")


def _catalog_labels(
    catalog: Path, meta: Any, variables: set[str], part: Part, raw: RawTable
) -> _LabelSets:
    found = _load(pyreadstat.read_sas7bcat, catalog, catalog.name, "a SAS", part.table.encoding)[1]
    sets = {_format_name(name): labels for name, labels in found.value_labels.items()}
    labels = {
        variable: sets[key]
        for variable, name in meta.variable_to_label.items()
        if variable in variables and (key := _format_name(name)) in sets
    }
    if labels:
        digest = hashlib.sha256(catalog.read_bytes()).hexdigest()
        raw.notice(
            "sas-catalog",
            "Value labels came from a second file",
            f"The value labels for {raw.name} were read from {catalog.name} (SHA-256 {digest}).",
        )
    return labels


def _format_name(name: str) -> str:
    """Without the width, as in ARMF12."""
    return name.upper().rstrip("0123456789.")


def _column(
    values: Sequence[Any], variable: str, meta: Any, sets: _LabelSets, time: bool
) -> Column:
    stored = meta.readstat_variable_types[variable]
    labels = sets.get(variable, {})
    if stored != "string" and (tags := meta.missing_user_values.get(variable)):
        # Stata and SAS tag a missing number with a letter, and write it as .a or .A.
        values = [f".{value}" if isinstance(value, str) else value for value in values]
        labels = {f".{code}" if code in tags else code: label for code, label in labels.items()}
        missing = np.array([isinstance(value, str) for value in values], np.bool_)
    else:
        missing = _within(values, meta.missing_ranges.get(variable, ()))
    if not missing.any():
        return _labelled(values, variable, stored, labels, time)
    pairs = list(zip(values, missing.tolist(), strict=True))
    kept = _labelled([None if gone else v for v, gone in pairs], variable, stored, labels, time)
    codes = _labelled([v if gone else None for v, gone in pairs], variable, stored, labels, False)
    return replace(kept, declared_missing=codes)


def _within(values: Sequence[Any], ranges: Sequence[dict[str, Any]]) -> Mask:
    """SPSS declares single codes, or ranges of them, to be missing."""
    missing = np.zeros(len(values), np.bool_)
    for found in ranges:
        low, high = found["lo"], found["hi"]
        missing |= [isinstance(value, type(low)) and low <= value <= high for value in values]
    return missing


def _labelled(
    values: Sequence[Any], name: str, stored: str, labels: dict[Any, str], time: bool
) -> Column:
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {int}:
        column = from_arrow(pa.array(values, pa.int64()), name)
    elif kinds == {float}:
        kind = pa.float32() if stored == "float" else pa.float64()
        column = from_arrow(pa.array(values, kind, from_pandas=True), name)
    else:
        column = from_values(values, time=time)
    if not labels:
        return column
    codes, names = (from_values(list(part)).cells for part in (labels, labels.values()))
    text = column.text()
    named = names.take(pc.index_in(text, codes.combine_chunks(), skip_nulls=True))
    return replace(column, labels=pc.coalesce(named, text))
