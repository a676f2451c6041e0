"""The one test of whether two labels are the same label, mistyped."""

import re
import unicodedata
from difflib import SequenceMatcher
from enum import IntEnum

from .labels import label_form

# What a label says: its words and numbers, and the signs that carry meaning, as in -1 or A+.
_PIECES = re.compile(r"(?:^-)?\d+(?:[.,]\d+)*|[^\W\d_]+|[+<>=%]|-$")
_NEGATION = re.compile(r"\b(no|not|non)\b|^(un|in|non|dis|no)")
# What tells the labels of a series apart: dose 10, stage III, variant B, grade A+.
_NUMBERING = re.compile(r"\d+(?:\.\d+)?|\b(?:[ivx]{1,4}[a-c]?|[a-z])\b|[+<>]|^-|-$")


class Likeness(IntEnum):
    """How much two labels are alike. The fewer rows bear a label out, the less makes it a slip."""

    NONE = 0
    RESEMBLANCE = 1  # refund and order_refunded
    TYPO = 2  # treatment and treatmnt
    SPELLING = 3  # North and North.


def likeness(label: str, other: str) -> Likeness:
    first, second = label_form(label), label_form(other)
    shorter, longer = sorted(map(skeleton, (first, second)), key=len)
    if shorter == longer:
        return Likeness.SPELLING
    words = [form.replace("_", " ") for form in (first, second)]
    numbers = [_NUMBERING.findall(form) for form in words]
    if all(numbers) and numbers[0] != numbers[1]:
        return Likeness.NONE
    if _one_typo(shorter, longer):
        return Likeness.TYPO
    if len({len(_NEGATION.findall(form)) for form in words}) > 1:
        return Likeness.NONE
    within = first in second or (len(second) > 3 and first.startswith(second))
    alike = within or SequenceMatcher(None, first, second).ratio() >= 0.65
    return Likeness.RESEMBLANCE if alike else Likeness.NONE


def skeleton(form: str) -> str:
    """A label without its punctuation, accents, full-width letters and idle zeros."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", form))
    # A vowel sign, as in Hindi or Thai, is no letter to `re`, but it tells words apart.
    signs = "".join(char for char in plain if unicodedata.category(char)[0] == "M")
    return "".join(map(_without_idle_zeros, _PIECES.findall(plain))) + signs or form


def _without_idle_zeros(piece: str) -> str:
    if not piece[-1].isdigit():
        return piece
    piece = re.sub(r"^(-?)0+(?=\d)", r"\1", piece.replace(",", "."))
    # The brackets keep 1-11 from being 11-1.
    return f"({piece.rstrip('0').rstrip('.') if piece.count('.') == 1 else piece})"


def _one_typo(shorter: str, longer: str) -> bool:
    """A letter dropped, two swapped, or a plural. Another letter at either end makes a new word."""
    inner = range(1, len(longer) - 1)
    dropped = (longer[:i] + longer[i + 1 :] for i in inner)
    swapped = (longer[:i] + longer[i + 1] + longer[i] + longer[i + 2 :] for i in (0, *inner))
    return len(shorter) >= 5 and shorter in (*dropped, *swapped, longer.removesuffix("s"))
