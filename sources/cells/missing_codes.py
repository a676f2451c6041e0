"""Find the cells that hold one of the plan's `missing_codes`."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..formats.raw import Column, Floats, Mask, counted
from ..notes import Notes
from .labels import read_labels, with_declared_missing
from .matching import NO_MATCH, Matcher

PLAIN_NUMBER = r"^-?\d+(\.\d+)?$"


class MissingCodes:
    def __init__(self, codes: Sequence[float | str], notes: Notes) -> None:
        self.names = [code if isinstance(code, str) else f"{code:.15g}" for code in codes]
        self._matcher = Matcher(self.names, ("missing", *codes), notes, synonyms=False)
        self._numbers: dict[str, float] = {}
        for name, code in zip(self.names, codes, strict=True):
            with suppress(ValueError):  # A code typed as "-999" also covers -999.0.
                self._numbers[name] = float(str(code).replace("−", "-"))
        self._among_numbers: set[str] = set()

    def as_labels(self, column: Column, *, among_numbers: bool = False) -> Mask:
        """The rows that hold one of the codes, or a value label that is one."""
        none = np.zeros(len(column.cells), dtype=np.bool_)
        if not self.names:
            return none
        column = with_declared_missing(column)
        if among_numbers and column.labels is None:
            # Amounts are too many to compare one by one, and `as_numbers` covers them.
            if not column.is_text:
                return none
            named = pc.is_in(column.cells, pa.array(self.names, pa.large_string()))
            plain = pc.match_substring_regex(column.cells, PLAIN_NUMBER)
            column = Column(pc.if_else(pc.and_not(plain, named), None, column.cells))
        labels = read_labels(column)
        return np.not_equal(self._matcher.places(labels), NO_MATCH)[labels.index]

    def as_numbers(self, values: Floats) -> Mask:
        marks = np.zeros(len(values), dtype=np.bool_)
        for name, number in self._numbers.items():
            if (coded := values == number).any():
                self._among_numbers.add(name)
                marks |= coded
        return marks

    def unmatched(self) -> list[str]:
        unseen = (name for name in self.names if name not in self._among_numbers)
        return [name for name in unseen if not self._matcher.occurs(name)]


def report_likely_code(values: Floats, name: str, notes: Notes, *, serious: bool) -> None:
    """With no bounds to catch it, ask about a number of nines that lies far from all others."""
    for end in (np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)):
        if not re.fullmatch(r"-9+|99+", code := f"{end:.15g}"):
            continue
        others = np.unique(values[(values != end) & ~np.isnan(values)])
        if len(others) > 2 and np.abs(others - end).min() > np.ptp(others):
            notes.notice(
                "likely-missing-code",
                "A value looks like a code for missing",
                f"In {name!r}, {code} counts as a value for "
                f"{counted(int((values == end).sum()), 'unit')}, though all others lie from "
                f"{others[0]:g} to {others[-1]:g}. If it means missing, it belongs in "
                "missing_codes.",
                serious=serious,
            )
