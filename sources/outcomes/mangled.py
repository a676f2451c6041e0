"""Tell ids that a spreadsheet changed from ids of units that were never enrolled."""

import unicodedata
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..formats.raw import Mask, flags, holds_any

_SAMPLE = 10_000


def find_mangling(roster: pa.Array, strangers: pa.Array, absent: Mask) -> tuple[str, Mask] | None:
    """What happened to the ids that the roster lacks, and to which of them.

    `absent` marks the roster's units that have no row.
    """
    rules: list[tuple[str, Callable[[], Mask]]] = [
        (
            'leading zeros, ".0", quotes or thousands separators were added or dropped',
            partial(_same, _bare_numbers, strangers, roster),
        ),
        ("long numbers were rounded", partial(_rounded, strangers, roster, absent)),
        ("accented letters were encoded another way", partial(_recoded, strangers, roster)),
        ("upper and lower case were changed", partial(_recased, strangers, roster, absent)),
    ]
    for what, rule in rules:
        if (hit := rule()).any():
            return what, hit
    return None


def _same(change: Callable[[pa.Array], pa.Array], strangers: pa.Array, roster: pa.Array) -> Mask:
    changed, changed_roster = change(strangers), change(roster)
    if changed.equals(strangers) and changed_roster.equals(roster):
        return np.zeros(len(strangers), dtype=np.bool_)
    return _among(changed, changed_roster)


def _among(few: pa.Array, many: pa.Array) -> Mask:
    """Which of `few` are among `many`, hashing only the few."""
    return flags(pc.is_in(few, value_set=many.filter(pc.is_in(many, value_set=few))))


def _bare_numbers(ids: pa.Array) -> pa.Array:
    """The ids without anything that a spreadsheet puts around a number's digits."""
    ids = pc.ascii_trim(ids, "='\"")
    if holds_any(ids, ".,' \u00a0\u202f"):
        grouped = pc.match_substring_regex(ids, "^\\d{1,3}([.,' \u00a0\u202f]\\d{3})+([.,]00?)?$")
        digits = pc.replace_substring_regex(ids, r"[.,]00?$|\D", "")
        ids = pc.if_else(
            grouped, digits, pc.replace_substring_regex(ids, r"^(-?\d+)[.,]0+$", r"\1")
        )
    return pc.if_else(pc.ascii_is_decimal(ids), pc.ascii_ltrim(ids, "0"), ids)


def _long_numbers(ids: pa.Array) -> Mask:
    return flags(pc.and_(pc.ascii_is_decimal(ids), pc.greater(pc.binary_length(ids), 15)))


def _rounded(strangers: pa.Array, roster: pa.Array, absent: Mask) -> Mask:
    """Every long id in the table fits a spreadsheet's 15 digits or a float; the roster's do not."""

    def all_round(numbers: pa.Array) -> bool:
        sample = numbers.filter(_long_numbers(numbers))[:_SAMPLE].to_pylist()
        return all(
            len(text.strip("0")) <= 15 or (2**53 < int(text) < 1e300 and float(text) == int(text))
            for text in sample
        )

    hit = _long_numbers(strangers)
    if not hit.any() or all_round(roster):
        return np.zeros_like(hit)
    return hit & (all_round(strangers) and all_round(roster.filter(~absent)))


def _recoded(strangers: pa.Array, roster: pa.Array) -> Mask:
    hit = np.zeros(len(strangers), dtype=np.bool_)
    if holds_any(strangers, "?\ufffd"):
        hit = _same(
            lambda ids: pc.replace_substring_regex(ids, r"[^\x00-\x7f]", "?"), strangers, roster
        ) & flags(pc.match_substring_regex(strangers, "[?\ufffd]"))
    places, repairs = [], []
    for place in np.flatnonzero(~flags(pc.string_is_ascii(strangers)))[:_SAMPLE]:
        text = strangers[place].as_py()
        tried = [unicodedata.normalize("NFC", text), unicodedata.normalize("NFD", text)]
        for read_as, was in (("cp1252", "utf-8"), ("latin-1", "utf-8"), ("utf-8", "cp1252")):
            with suppress(UnicodeError):
                tried.append(text.encode(read_as).decode(was))
        places += [place] * len(tried)
        repairs += tried
    if repairs:
        hit[np.array(places)[_among(pa.array(repairs, pa.large_string()), roster)]] = True
    return hit


def _recased(strangers: pa.Array, roster: pa.Array, absent: Mask) -> Mask:
    """Short case-sensitive ids can be twins by chance, so a few such pairs prove nothing."""
    hit = _same(pc.utf8_lower, strangers, roster)
    long = flags(pc.greater_equal(pc.binary_length(strangers), 12))
    many = hit.sum() >= 0.1 * min(len(strangers), int(absent.sum()) or len(strangers))
    return hit if many else hit & long
