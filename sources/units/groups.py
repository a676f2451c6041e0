"""Strata and clusters, numbered by their first appearance in the roster."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...schemas.plan import Design
from ...schemas.tables import Grouping
from ...stats.designs.items import Items
from ..cells.arms import NO_ARM, Arms
from ..cells.ids import check_ids, refuse_guessed_text
from ..cells.labels import BLANKS, label_form
from ..cells.numerals import distinct
from ..cells.slips import Likeness, likeness, skeleton
from ..formats.raw import EXAMPLES, Mask, RawTable, Rows, counted, flags, quote
from ..notes import Notes, to_accept
from .repeats import UnitRows

# More labels than these were numbered by a program, and would take too long to compare.
_MOST_TYPED_LABELS = 20_000
_MOST_LABELS_TO_PAIR = 200


def read_groups(
    rows: UnitRows, design: Design, arms: Arms | None, notes: Notes
) -> tuple[Grouping | None, Grouping | None]:
    """The strata and the clusters, each None where the plan names none."""
    strata = clusters = None
    if design.strata:
        strata, _ = _grouping(rows, design.strata, "stratum", notes, arms=arms)
    if design.cluster is None:
        return strata, None
    name = design.cluster
    if rows.raw.columns[name].typed is None:  # A date can name a cluster, though not a unit.
        check_ids(rows.raw, name, rows.raw.columns[name].text().fill_null("").combine_chunks())
    exact = notes.accepts("exact-clusters", f"In {name!r}, case and spacing tell clusters apart.")
    clusters, placed = _grouping(rows, [name], "cluster", notes, exact=exact)
    if arms is not None:
        fix = (
            "a cluster is randomized as a whole; correct the arms. If units were randomized "
            "within these groups, name the column in strata, not in cluster"
        )
        _refuse_split(rows, name, clusters, arms, placed & (arms != NO_ARM), "arm", fix)
    if strata is not None:
        fix = (
            "a cluster lies in one stratum; correct the table. If clusters are numbered anew in "
            "each stratum, give each a name of its own, such as 'north-1'"
        )
        _refuse_split(rows, name, clusters, strata.numbers, placed, "stratum", fix)
    return strata, clusters


def _grouping(
    rows: UnitRows,
    names: Sequence[str],
    what: str,
    notes: Notes,
    *,
    exact: bool = False,
    arms: Arms | None = None,
) -> tuple[Grouping, Mask]:
    """The columns crossed, and which units have a label in all of them."""
    columns = [_column(rows, name, what, notes, exact=exact) for name in names]
    for name, (codes, labels, _) in zip(names, columns, strict=True):
        if not exact:
            _refuse_two_spellings(rows.raw, name, what, codes, labels, arms, notes)
    numbers = np.zeros(len(columns[0][0]), np.intp)
    for codes, labels, _ in columns:
        numbers = pd.factorize(numbers * (len(labels) + 1) + codes + 1)[0]
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))
    chosen = [(np.maximum(codes[firsts], 0), labels, keys) for codes, labels, keys in columns]
    joined = _joined([labels.take(places) for places, labels, _ in chosen], " / ")
    keys = _joined([keys.take(places) for places, _, keys in chosen], "\x1f")
    placed = np.logical_and.reduce([codes >= 0 for codes, _, _ in columns])
    return Grouping(numbers.astype(np.uint32), joined, keys), placed


def _joined(parts: Sequence[pa.LargeStringArray], separator: str) -> pa.LargeStringArray:
    return pc.binary_join_element_wise(*parts, pa.scalar(separator, pa.large_string()))


def _column(
    rows: UnitRows, name: str, what: str, notes: Notes, *, exact: bool
) -> tuple[Rows, pa.LargeStringArray, pa.LargeStringArray]:
    """Each unit's place among the labels, or -1 for a blank; the labels; and their keys."""
    raw, column = rows.raw, rows.raw.columns[name]
    cells, index = distinct(column.text())
    spellings = cells.combine_chunks().fill_null("")
    refuse_guessed_text(raw, name, column.text())
    forms = _forms(spellings)
    blank = flags(pc.is_in(forms, pa.array(list(BLANKS), pa.large_string())))
    marked = blank & flags(pc.not_equal(forms, ""))
    if marked.any() and notes.accepts("na-labels", f"In {name!r}, NA and its like name a {what}."):
        blank &= ~marked
    raw.fault_where(
        blank[index],
        column,
        f"with no {what} in {name!r}",
        f"give every unit the {what} in which it was randomized"
        + f". If NA is a name, such as North America, {to_accept('na-labels')}"
        * bool(marked.any()),
    )
    codes = pc.index_in(forms, forms).to_numpy() if not exact and forms is not spellings else None
    codes = np.where(blank, np.nan, np.arange(len(forms)) if codes is None else codes)
    keys = spellings if exact else forms
    if column.labels is not None:
        examples = column.labels.take(np.unique(index, return_index=True)[1])
        spellings = examples.combine_chunks().fill_null("")
    return np.nan_to_num(rows.agreed(codes[index], name), nan=-1).astype(np.intp), spellings, keys


def _forms(spellings: pa.LargeStringArray) -> pa.LargeStringArray:
    """`label_form` of each. There may be millions, and most need no more than lower case."""
    forms = pc.ascii_lower(spellings)
    odd = pc.match_substring_regex(spellings, r"[^ -~]|  |^-?\d+[.,]0+$")
    if pc.any(odd).as_py():
        mended = [label_form(label) for label in spellings.filter(odd).to_pylist()]
        forms = pc.replace_with_mask(forms, odd, pa.array(mended, pa.large_string()))
    return spellings if forms.equals(spellings) else forms


def _refuse_two_spellings(
    raw: RawTable,
    name: str,
    what: str,
    codes: Rows,
    spellings: pa.LargeStringArray,
    arms: Arms | None,
    notes: Notes,
) -> None:
    """A slip would be a group of its own, and a stratum with one arm drops out of the result."""
    if len(spellings) > _MOST_TYPED_LABELS:
        return
    sizes = np.bincount(codes + 1, minlength=len(spellings) + 1)[1:]
    labels = {code: spellings[code].as_py() for code in np.flatnonzero(sizes).tolist()}
    first: dict[str, int] = {}
    pairs = [(code, first.setdefault(skeleton(label_form(labels[code])), code)) for code in labels]
    if arms is not None and len(labels) <= _MOST_LABELS_TO_PAIR:
        held = np.bincount(pd.unique((codes + 1) * 256 + arms) // 256, minlength=len(sizes) + 1)[1:]
        pairs += [
            (stray, code)
            for stray, code in permutations(labels, 2)
            if held[stray] == 1 < held[code]
            and likeness(labels[stray], labels[code]) == Likeness.TYPO
        ]
    shown = [
        " and ".join(
            f"{quote(labels[code])} ({counted(int(sizes[code]), 'unit')})" for code in pair
        )
        for pair in pairs
        if pair[0] != pair[1]
    ]
    consequence = f"In {name!r}, labels that look alike each name a {what} of their own."
    if shown and not notes.accepts("similar-labels", consequence):
        raw.fault(
            f"labels in {name!r} look like two spellings of one {what}",
            f"spell each {what} one way. If they really differ, {to_accept('similar-labels')}",
            shown=shown[:EXAMPLES],
        )


def _refuse_split(
    rows: UnitRows,
    name: str,
    clusters: Grouping,
    values: NDArray[Any],
    placed: Mask,
    what: str,
    fix: str,
) -> None:
    """Refuse clusters whose `placed` units differ in these `values`."""
    units = np.flatnonzero(placed)
    numbers, values = clusters.numbers[units], values[units]
    if Items.of(len(units), None, numbers).shared_by_cluster(values):
        return
    row = rows.reduce(np.minimum, np.arange(rows.raw.rows))[units]
    _, firsts, places = np.unique(numbers, return_index=True, return_inverse=True)
    odd = np.flatnonzero(values != values[firsts[places]])
    odd = odd[np.unique(numbers[odd], return_index=True)[1]]
    cells, examples = rows.raw.columns[name].cells, []
    for unit in odd[:EXAMPLES]:
        pair = sorted((int(row[firsts[places[unit]]]), int(row[unit])))
        label = quote(clusters.labels[numbers[unit]].as_py())
        examples.append(f"{label}: {', '.join(map(rows.raw.locate, pair))}")
        if cells[pair[0]] != cells[pair[1]] and "exact-clusters" not in fix:
            fix += f". If upper and lower case tell clusters apart, {to_accept('exact-clusters')}"
    rows.raw.fault(
        f"{counted(len(odd), 'cluster')} of {name!r} with more than one {what}", fix, shown=examples
    )
