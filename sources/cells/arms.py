"""The column of arms."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from ...schemas.plan import MAX_ARMS, Design, arm_order
from ..formats.header import name_key
from ..formats.raw import RawTable, counted
from ..notes import Notes, listed, to_accept
from .ids import refuse_guessed_text
from .labels import (
    Labels,
    clearly_differ,
    label_form,
    letters,
    likeness,
    read_labels,
    tallies,
    truth,
    written_alike,
)

Arms = NDArray[np.uint8]
NO_ARM = 255
_NOT_RANDOMIZED = "if these people got no arm, list the label in not_randomized under [units]"


def find_arms(
    raw: RawTable, name: str, design: Design, notes: Notes
) -> tuple[tuple[str, ...], Arms]:
    """The arms in the record's order, and each row's place among them: NO_ARM if refused."""
    labels = read_labels(raw.columns[name], design.control)
    if design.arms is not None:
        arms = arm_order(design.arms, design.control)
    else:
        refuse_guessed_text(raw, name, raw.columns[name].text())
        if not (arms := _arms_found(raw, name, labels, design.control, notes)):
            return (), np.full(raw.rows, NO_ARM, dtype=np.uint8)
    return tuple(arms), read_arms(raw, name, labels, arms)


def read_arms(
    raw: RawTable, name: str, labels: Labels, arms: Sequence[str], *, allow_blanks: bool = False
) -> Arms:
    """As `match_arms`, with a problem for the rows that have none of the arms."""
    column, assignment = raw.columns[name], match_arms(labels, arms)
    if NO_ARM in assignment:
        blank = labels.blank_rows()
        unplaced = assignment == NO_ARM
        raw.fault_where(
            unplaced & blank & (not allow_blanks),
            column,
            f"with no arm in {name!r}",
            "give every unit the arm that it was assigned to; if these are people who got no arm, "
            'add not_randomized = [""] under [units]. If a unit has its arm in just one of its '
            'rows, add repeats = "first" there',
        )
        raw.fault_where(
            unplaced & ~blank,
            column,
            f"where {name!r} is not one of the plan's arms ({', '.join(arms)})",
            f"correct the labels, or name every arm under [design] arms; {_NOT_RANDOMIZED}"
            + ("; the file is not UTF-8, so it may need encoding" if raw.encoding_guessed else ""),
        )
    return assignment


def match_arms(labels: Labels, arms: Sequence[str]) -> Arms:
    """Each row's place among `arms`, or NO_ARM."""
    known = _arm_places(arms)
    places = [
        known.get(name_key(spelling), known.get(form, known.get(truth(form), NO_ARM)))
        for spelling, form in zip(labels.spellings, labels.forms, strict=True)
    ]
    if labels.aliases is not None:
        # A plan may name one arm by its label and another by its code.
        unused = {way: place for way, place in known.items() if place not in places}
        places = [
            unused.get(alias, NO_ARM) if place == NO_ARM else place
            for place, alias in zip(places, labels.aliases, strict=True)
        ]
    return np.array(places, dtype=np.uint8)[labels.index]


def _arm_places(arms: Sequence[str]) -> dict[str | float | None, int]:
    """Each way to write an arm, left out where it would fit two of them."""
    known: dict[str | float | None, int] = {}
    forms = [label_form(arm) for arm in arms]
    for ways in ([truth(form) for form in forms], forms, [name_key(arm) for arm in arms]):
        tally = Counter(ways)
        if None not in tally:
            known |= {way: place for place, way in enumerate(ways) if tally[way] == 1}
    return known


def _arms_found(raw: RawTable, name: str, labels: Labels, control: str, notes: Notes) -> list[str]:
    found = labels.merged()
    form = label_form(control)
    if form in labels.forms:
        found.setdefault(form, (control, 0))
    elif truth(form) is not None:
        form = next((other for other in sorted(found) if truth(other) == truth(form)), form)
    if not 2 <= len(found) <= MAX_ARMS:
        cause = f"{name!r} holds {counted(len(found), 'label')}; an experiment has 2 to {MAX_ARMS}"
        fix = "name the column of arms under [units] arm"
    elif form not in found:
        cause = f"the control arm {control!r} is not among the labels in {name!r}"
        fix = 'name it under [design]: control = "..."'
    else:
        _refuse_near_misses(raw, name, labels, found, notes)
        arms = arm_order((label for key, (label, _) in found.items() if key != form), control)
        notes.notice(
            "unnamed-arms",
            "Arms that the plan did not name",
            f"The plan names only the control arm, {control!r}. Every other label in {name!r} was "
            f"taken for a treatment arm: {listed(arms[1:])}."
            + " Check that people were randomized to each of them."
            * (len(arms) > 2),
            serious=len(arms) > 2,
        )
        return arms
    raw.fault(cause, fix, shown=tallies(found))
    return []


def _refuse_near_misses(
    raw: RawTable, name: str, labels: Labels, found: dict[str, tuple[str, int]], notes: Notes
) -> None:
    by_size = sorted(found, key=lambda form: (found[form][1], form))
    for stray, arm in combinations(by_size, 2):
        if not _near_miss(stray, arm, found[stray][1], found[arm][1]):
            continue
        pair = f"{found[stray][0]!r} and {found[arm][0]!r}"
        if not notes.accepts("similar-labels", f"The similar labels {pair} count as two arms."):
            raw.fault(
                f"two labels in {name!r} look like spellings of one arm",
                "correct the label in the table. If they really are two arms, name all arms under "
                f"[design] arms, or {to_accept('similar-labels')}",
                [
                    int(labels.rows_with([f == form for f in labels.forms]).argmax())
                    for form in (stray, arm)
                ],
                [tallies({form: found[form]})[0] for form in (stray, arm)],
            )


def _near_miss(stray: str, arm: str, stray_rows: int, arm_rows: int) -> bool:
    if written_alike(stray, arm) or (truth(stray) is not None and truth(stray) == truth(arm)):
        return True
    if stray_rows <= max(2, arm_rows / 50) and 5 * stray_rows <= arm_rows:
        return likeness(stray, arm) >= 0.65 or stray.startswith(arm) or arm.startswith(stray)
    # Labels of some size must differ by a slip of the keyboard: Mens and Womens are two arms.
    shorter, longer = sorted((letters(stray), letters(arm)), key=len)
    dropped = any(longer[:i] + longer[i + 1 :] == shorter for i in range(len(longer) - 1))
    swapped = sorted(shorter) == sorted(longer) and likeness(shorter, longer) >= 0.8
    alphabetic = len(shorter) >= 5 and longer.isalpha()
    return alphabetic and (dropped or swapped) and not clearly_differ(stray, arm)
