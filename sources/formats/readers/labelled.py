"""Stata, SPSS and SAS, whose files carry value labels and codes for missing values."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....schemas.errors import InputError
from ....schemas.locations import TimeNumbers
from .. import limits
from ..convert import from_arrow, from_objects, from_values
from ..encoding import ENCODING_FIX
from ..epochs import DAY, SECOND, from_units, without_leap_seconds
from ..files import File
from ..fingerprints import hash_values
from ..header import find_columns
from ..part import Part
from ..raw import Batches, Column, Hashes, Mask, RawTable, Request, Rows, counted, numbered_rows

_LabelSets = dict[str, dict[Any, str]]
_XPORT_RECORD = 80
# By the endings of pyreadstat's functions.
_KINDS = {
    "dta": "a Stata file",
    "sav": "an SPSS file",
    **dict.fromkeys(("sas7bdat", "xport", "sas7bcat"), "a SAS file"),
}
_PROGRAMS: dict[str, TimeNumbers] = {
    "dta": "stata",
    "sav": "spss",
    "sas7bdat": "sas",
    "xport": "sas",
}
# Each program's display formats for times, and the unit in microseconds that they imply.
_TIME_FORMATS = {
    "stata": {r"%-?t[cC]": 1000, r"%-?t?d": DAY},
    "spss": {r"[AEJS]?DATE|YMDHMS": SECOND},
    "sas": {
        r"(?i)DATETIME|(DATE|MDY)AMPM|NLDATM|DT|EURDFDT|\w+8601D[TNZX]": SECOND,
        r"(?i)\w*DAT|\w+8601DA|DDMMYY|MMDDYY|YYMM|MONYY|YYMON|JULIAN|EURDF": DAY,
    },
}
_PLAIN = re.compile(r"%-?\d|[FA]\d|\$|BEST|$")
_NO_TIME = 2**62  # Far beyond any time that is accepted.


def read_stata(part: Part, request: Request, raw: RawTable) -> Batches:
    with part.on_disk() as path:
        # The value labels come last, and pyreadstat does not miss them.
        if part.head(11) == b"<stata_dta>" and b"</stata_dta>" not in path.read_bytes()[-64:]:
            raise part.damaged(_KINDS["dta"])
        yield _read("dta", part, path, request, raw)


def read_spss(part: Part, request: Request, raw: RawTable) -> Batches:
    with part.on_disk() as path:
        yield _read("sav", part, path, request, raw)


def read_sas(part: Part, request: Request, raw: RawTable) -> Batches:
    with part.on_disk() as path:
        if transport := part.head(6) == b"HEADER":
            _check_transport_file(part, path)
        yield _read("xport" if transport else "sas7bdat", part, path, request, raw)


def _check_transport_file(part: Part, path: Path) -> None:
    """Refuse one that is cut short. It states no number of rows, so pyreadstat cannot tell."""
    content = path.read_bytes()
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(f"{part.name} holds several data sets. Export the table to its own file.")
    width = sum(_load("xport", part, path, metadataonly=True)[1].variable_storage_width.values())
    start = content.find(b"HEADER RECORD*******OBS") + _XPORT_RECORD
    padding = (len(content) - start) % max(width, 1)
    if len(content) % _XPORT_RECORD or content[len(content) - padding :].strip(b" \0"):
        raise part.damaged(_KINDS["xport"])


def _read(kind: str, part: Part, path: Path, request: Request, raw: RawTable) -> RawTable:
    raw.header = _load(kind, part, path, metadataonly=True)[1].column_names
    positions = find_columns(part.name, raw.header, request)
    wanted = {name: raw.header[i] for name, i in positions.items()}
    load = partial(_load, kind, part, path, row_limit=limits.PREVIEW_ROWS if request.preview else 0)
    if kind != "xport":
        load = partial(load, user_missing=True)
    used = None if request.fingerprints else sorted(set(wanted.values()))
    # pyreadstat knows only the commonest formats of time, and cuts off what they do not show.
    data, meta = load(usecols=used, disable_datetime_conversion=True)
    shown = {name: meta.original_variable_types[wanted[name]] or "" for name in wanted}
    if others := {
        wanted[n] for n in wanted if n not in request.times and not _PLAIN.match(shown[n])
    }:
        data |= load(usecols=sorted(others))[0]
    labels: _LabelSets = dict(meta.variable_value_labels)
    if kind in ("xport", "sas7bdat"):
        formats = {v: name for v, name in meta.variable_to_label.items() if v in wanted.values()}
        labels |= _catalog_labels(formats, part, raw)
    columns = {}
    for name, variable in wanted.items():
        columns[name] = _column(data[variable], variable, meta, labels, name in request.times)
        if name in request.times:
            columns[name] = _as_shown(columns[name], shown[name], _PROGRAMS[kind])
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
    return raw.batch(columns, count, numbered_rows(range(1, count + 1), part.place), fingerprint)


def _as_shown(column: Column, shown: str, program: TimeNumbers) -> Column:
    """The numbers as times, if their display format says that they are."""
    units = [unit for pattern, unit in _TIME_FORMATS[program].items() if re.match(pattern, shown)]
    if column.is_text or not units:
        return column
    times = from_units(column.cells.cast(pa.float64()).to_numpy(), program, units[0])
    if shown.lstrip("%-").startswith("tC"):
        times = without_leap_seconds(times)
    bounded = np.nan_to_num(times).clip(-_NO_TIME, _NO_TIME).astype(np.int64)
    stamps = pa.array(bounded, pa.timestamp("us"), mask=np.isnan(times))
    return replace(column, cells=pa.chunked_array([stamps]), labels=None)


def _load(kind: str, part: Part, path: Path, **options: Any) -> tuple[Any, Any]:
    """The cells by variable, and the file's description."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    with part.read_as(_KINDS[kind]):
        try:
            with warnings.catch_warnings(action="ignore"):
                data, meta = read(
                    path, encoding=part.table.encoding, output_format="dict", **options
                )
        except (UnicodeError, pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            if isinstance(error, UnicodeError) or re.search("encoding|character set", str(error)):
                message = f"The text in {part.name} cannot be decoded; {ENCODING_FIX}."
                raise InputError(message) from None
            raise
    return data, meta


def _catalog_labels(formats: dict[str, str], part: Part, raw: RawTable) -> _LabelSets:
    """The value labels of variables with these `formats`, which SAS keeps in a file of its own."""
    path = part.file.path
    beside = (path.parent / f"{stem}.sas7bcat" for stem in (path.name.partition(".")[0], "formats"))
    if not formats or (place := next((p for p in beside if p.is_file()), None)) is None:
        return {}
    catalog = Part(File.at(place, place.parent), part.table, place.name)
    with catalog.on_disk() as copy:
        stored = _load("sas7bcat", catalog, copy)[1].value_labels
    sets = {_format_name(name): labels for name, labels in stored.items()}
    labels = {v: sets[key] for v, name in formats.items() if (key := _format_name(name)) in sets}
    if labels:
        raw.notice(
            "sas-catalog",
            "Value labels came from a second file",
            f"The value labels for {raw.name} were read from {catalog.name} "
            f"(SHA-256 {catalog.file.digest()}).",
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
    for span in ranges:
        low, high = span["lo"], span["hi"]
        missing |= [isinstance(value, type(low)) and low <= value <= high for value in values]
    return missing


def _labelled(
    values: Sequence[Any], name: str, stored: str, labels: dict[Any, str], time: bool
) -> Column:
    column = from_objects(values, name, time=time)
    if stored == "float" and pa.types.is_floating(column.cells.type):
        column = from_arrow(column.cells.cast(pa.float32()), name, time=time)
    if not labels:
        return column
    codes, names = (from_values(list(part)).cells for part in (labels, labels.values()))
    text = column.text()
    named = names.take(pc.index_in(text, codes.combine_chunks(), skip_nulls=True))
    return replace(column, labels=pc.coalesce(named, text))
