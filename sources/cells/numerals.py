"""Cells become numbers. One decimal mark serves a whole table, and it is never a guess."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.locations import Location
from ..formats.raw import Column, Floats, Mask, RawTable, Rows, content_bytes, flags, holds_any

MISSING_MARKERS = frozenset(
    ("na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "(null)", "none", "\\n")
) | {".", "-", "–", "—"}
TRUTH = {
    **dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai", "verdadero", "ja", "oui"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "falsch", "faux", "falso", "nein", "non"), 0.0),
}
_OTHER = {".": ",", ",": "."}
_SPACERS = " \u00a0\u202f\u2009'’"
_CURRENCIES = "$€£¥₹"
_SLICE = 2**15


@dataclass(frozen=True, repr=False)
class Numerals:
    """A column half read. Row k is entry `index[k]`, or entry k where there is no index.

    An entry is in `known`, or waits in `text` for the decimal mark, or is missing.
    `plain` has the values of `text`, where all of it is written as a program writes numbers.
    `words` says that some cells were true, no or the like.
    """

    known: Floats
    text: pa.ChunkedArray
    index: Rows | None
    plain: Floats | None = None
    words: bool = False

    def by_row(self, marks: Mask) -> Mask:
        if self.index is None:
            return marks
        return marks[self.index] if marks.any() else np.zeros(len(self.index), dtype=np.bool_)

    def numeric(self) -> bool:
        """Whether these are numbers, perhaps with slips to refuse, rather than categories."""
        if self.plain is not None:
            return True
        numbers, others = int((~np.isnan(self.known)).sum()), 0
        for piece in _slices(self.text):
            piece = _bare(piece.drop_null())
            errors = flags(pc.match_substring_regex(piece, r"^#[A-Z/0]+[!?]$"))
            fitting = _fits(piece, ".") | _fits(piece, ",") | _infinite(piece) | errors
            numbers, others = numbers + int(fitting.sum()), others + int((~fitting).sum())
        # A short scale such as 0, 1, 2, 3+ is categories; cells that hardly repeat are not.
        return numbers >= (4 if self.index is None else 12) * others


def numerals(column: Column, *, binary: bool = False) -> Numerals:
    """Settle missing markers, true and false, and cells stored as numbers."""
    if not column.is_text:
        known = column.cells.cast(pa.float64(), safe=False).to_numpy()
        return Numerals(known, pa.chunked_array([], pa.large_string()), None)
    text, index = column.cells, None
    plain = _plain(text) if column.typed is None else None
    if plain is not None and len(text) - np.isfinite(plain).sum() == text.null_count:
        return Numerals(np.broadcast_to(np.nan, len(text)), text, None, plain)
    head = text[:_SLICE]
    if column.typed is None and 4 * len(pc.unique(head)) <= 3 * len(head):
        text, index = distinct(text)
    lower = pc.utf8_lower(text)
    missing = _among(lower, MISSING_MARKERS)
    settled = missing | flags(pc.is_null(text))
    known = np.full(len(text), np.nan)
    words = _among(lower, TRUTH) & ~missing
    # Among amounts, a stray "n" is more likely a slip than a zero.
    if worded := bool(words.any() and (binary or (words | settled).all())):
        known[words] = _among(lower.filter(words), [w for w, value in TRUTH.items() if value])
        settled |= words
    if column.typed is not None:
        stored = column.typed & ~settled & _fits(text, ".")
        known[stored] = text.filter(stored).cast(pa.float64()).to_numpy()
        settled |= stored
    if settled.sum() > text.null_count:
        text = pc.if_else(settled, None, text)
    return Numerals(known, text, index, words=worded)


def distinct(text: pa.ChunkedArray) -> tuple[pa.ChunkedArray, Rows]:
    """The different cells, null among them, and the position there of each row's cell."""
    coded = pc.dictionary_encode(text, null_encoding="encode")
    if not coded.num_chunks:
        return text, np.empty(0, np.intp)
    index = np.concatenate([chunk.indices.to_numpy() for chunk in coded.chunks])
    return pa.chunked_array([coded.chunks[-1].dictionary]), index


def settle_mark(raw: RawTable, keys: Location, columns: Sequence[Numerals]) -> bool:
    """Note the table's decimal mark, if it shows. False while these cells still wait for it."""
    marked = [half_read.text for half_read in columns if _holds_marks(half_read.text)]
    decimal = keys.decimal or _OTHER.get(keys.thousands or "") or raw.decided.get("decimal")
    if decimal := decimal or _evident_mark(marked):
        raw.decided["decimal"] = decimal
    return bool(decimal) or not marked


def parse_numbers(
    raw: RawTable, keys: Location, columns: Sequence[tuple[str, Numerals]]
) -> list[tuple[Floats, Mask]]:
    """Each column's values, NaN where missing or refused, and the rows that were refused."""
    settle_mark(raw, keys, [half_read for _, half_read in columns])
    if any(half_read.text.null_count < len(half_read.text) for _, half_read in columns):
        raw.applied |= {"decimal", "thousands"}
    decimal, thousands = raw.decided.get("decimal"), keys.thousands
    if thousands:
        raw.decided["thousands"] = thousands
    return [_parse(raw, name, half_read, decimal, thousands) for name, half_read in columns]


def _parse(
    raw: RawTable, name: str, half_read: Numerals, decimal: str | None, thousands: str | None
) -> tuple[Floats, Mask]:
    if half_read.plain is not None and (decimal == "." or not _holds_marks(half_read.text)):
        return half_read.plain + 0.0, np.zeros(len(half_read.plain), dtype=np.bool_)
    column, text, values = raw.columns[name], half_read.text, half_read.known.copy()
    refused = np.zeros(len(values), dtype=np.bool_)
    if text.null_count < len(text):
        waiting = flags(pc.is_valid(text))
        parsed = _plain(text) if decimal != "," else None
        if parsed is None:
            parsed = _localized(raw, _bare(text), decimal or ".", thousands)
        np.copyto(values, parsed, where=waiting)
        refused = waiting & np.isnan(values)
        if refused.any():
            values[_infinite(text)] = np.inf
            refused &= np.isnan(values)
        raw.fault_where(
            half_read.by_row(refused),
            column,
            f"where {name!r} is not a number"
            + (f" (the table's decimal mark is {decimal!r})" if decimal else ""),
            "write plain numbers, without units or percent signs, and a duration as a number of "
            "days or seconds; or leave them blank. If these cells mean that the value is missing, "
            "list them in the metric's missing_codes, or for a covariate under [units]. For a "
            'yes-or-no metric, name the label that means yes: event = "...". If 1,5 or 1.000 was '
            "misread, set decimal and thousands beside source",
        )
        if decimal is None:
            refused |= _refuse_ambiguous(raw, name, half_read, thousands)
    infinite = np.isinf(values)
    fix = "correct them, or leave them blank if they are missing"
    raw.fault_where(half_read.by_row(infinite), column, f"where {name!r} is infinite", fix)
    refused |= infinite
    values[refused] = np.nan
    values += 0.0  # -0.0 becomes 0.0.
    return values if half_read.index is None else values[half_read.index], half_read.by_row(refused)


def _refuse_ambiguous(raw: RawTable, name: str, half_read: Numerals, thousands: str | None) -> Mask:
    """1,234 has two readings; so has 1.234, unless commas separate the cells."""
    marks = "," if raw.decided.get("separator") in (",", None) or thousands == "" else ".,"
    ambiguous = np.zeros(len(half_read.text), dtype=np.bool_)
    if holds_any(half_read.text, marks + "．，"):
        pattern = rf"^[+-]?[1-9]\d{{0,2}}[{marks}]\d{{3}}$"
        ambiguous = flags(pc.match_substring_regex(_bare(half_read.text), pattern))
    raw.fault_where(
        half_read.by_row(ambiguous),
        raw.columns[name],
        f"where the mark in {name!r} could set off either decimals or thousands",
        'name the decimal mark beside source: decimal = "." or decimal = ","',
    )
    return ambiguous


def _evident_mark(columns: Iterable[pa.ChunkedArray]) -> str | None:
    """The mark shown by the first cells that have one reading only, such as 1,5 or 1,234.5."""
    for text in columns:
        for piece in _slices(text):
            piece = _bare(piece.filter(pc.match_substring_regex(piece, "[.,．，]")))
            point, comma = _fits(piece, "."), _fits(piece, ",")
            mark = "." if point.sum() >= comma.sum() else ","
            proofs = ((point if mark == "." else comma) & (point != comma)).sum()
            # One slip of the pen must not multiply a whole column by a thousand.
            at_stake = (point & comma & flags(pc.match_substring(piece, _OTHER[mark]))).sum()
            if proofs and 10 * proofs >= at_stake:
                return mark
    return None


def _holds_marks(text: pa.ChunkedArray) -> bool:
    """Whether a cell may hold a point or a comma. Their wide forms start with the byte 0xEF."""
    pieces = (content_bytes(chunk) for chunk in text.chunks if len(chunk))
    return any(((data == ord(".")) | (data == ord(",")) | (data == 0xEF)).any() for data in pieces)


def _slices(text: pa.ChunkedArray) -> Iterable[pa.ChunkedArray]:
    return (text[start : start + _SLICE] for start in range(0, len(text), _SLICE))


def _among(text: pa.ChunkedArray, words: Iterable[str]) -> Mask:
    return flags(pc.is_in(text, value_set=pa.array(list(words), pa.large_string())))


def _infinite(text: pa.ChunkedArray) -> Mask:
    return flags(pc.match_substring_regex(text, r"(?i)^[+-]?(inf|infinity|∞)$"))


def _plain(text: pa.ChunkedArray) -> Floats | None:
    """The values if all are written as a program writes them. Arrow rounds them correctly."""
    try:
        text[:100].cast(pa.float64())  # Failing is slow, so fail early.
        return np.asarray(text.cast(pa.float64()).to_numpy(), dtype=np.float64)
    except pa.ArrowInvalid:
        return None


def _bare(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """In ASCII, with a leading minus for (3) and 3-, and without the column's one currency sign."""
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        wide = pc.match_substring_regex(text, "^[０-９．，＋－.,+-]+$")
        text = pc.replace_substring(
            pc.if_else(wide, pc.utf8_normalize(text, "NFKC"), text), "−", "-"
        )
    signs = [sign for sign in _CURRENCIES if holds_any(text, sign)]
    if len(signs) == 1:
        sign, gap = f"[{signs[0]}]", "[ \u00a0\u202f]*"
        text = pc.replace_substring_regex(text, f"^([+(-]?){sign}{gap}|{gap}{sign}$", r"\1")
    if holds_any(text, "(-"):
        text = pc.replace_substring_regex(text, r"^\((\d.*)\)$|^(\d.*)-$", r"-\1\2")
    return text


def _group_marks(decimal: str, thousands: str | None) -> str:
    return _OTHER[decimal] + _SPACERS if thousands is None else thousands


def _fits(text: pa.ChunkedArray, decimal: str, thousands: str | None = None) -> Mask:
    whole = r"\d+"
    for mark in _group_marks(decimal, thousands):
        group = rf"\x{{{ord(mark):x}}}"
        # In threes, or the Indian way: 12,34,567.
        whole += rf"|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    pattern = rf"^[+-]?(({whole})([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?$"
    return flags(pc.match_substring_regex(text, pattern))


def _localized(raw: RawTable, text: pa.ChunkedArray, decimal: str, thousands: str | None) -> Floats:
    """NaN where a cell is no number in this style."""
    text = pc.if_else(_fits(text, decimal, thousands), text, None)
    for mark in _group_marks(decimal, thousands):
        if holds_any(text, mark):
            text = pc.replace_substring(text, mark, "")
            raw.decided["thousands"] = mark
    plain = pc.replace_substring(text, decimal, ".")
    return np.asarray(plain.cast(pa.float64()).to_numpy(), dtype=np.float64)
