"""A column becomes arms: those that the plan names, or else those that the column holds."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from ...schemas.plan import MAX_ARMS, Design, arm_order, label_key
from ..formats.raw import Mask, RawTable, counted
from ..notes import Notes, listed, to_accept
from .ids import refuse_guessed_text
from .labels import Labels, label_form, read_labels, tallies
from .matching import NO_MATCH, Matcher
from .slips import Likeness, likeness

Arms = NDArray[np.uint8]
NO_ARM = 255  # NO_MATCH, as a byte
NOT_RANDOMIZED = "if these got no arm, list the label in not_randomized under [units]"


def find_arms(
    raw: RawTable, name: str, design: Design, notes: Notes
) -> tuple[tuple[str, ...], Arms]:
    """The arms in the record's order, and each row's place among them: NO_ARM if refused."""
    labels = read_labels(raw.columns[name], design.control)
    if design.arms is not None:
        arms = arm_order(design.arms, design.control)
    else:
        refuse_guessed_text(raw, name, raw.columns[name].text())
        # First, since a blank arm may be why the labels make no experiment.
        controls = match_arms(labels, [design.control], Notes(notes.keys))
        _refuse_blanks(raw, name, labels.blank_rows() & (controls == NO_ARM))
        if not (arms := _unnamed_arms(raw, name, labels, design, notes)):
            return (), np.full(raw.rows, NO_ARM, dtype=np.uint8)
    assignment = match_arms(labels, arms, notes)
    refuse_unplaced(raw, name, labels, arms, assignment)
    return tuple(arms), assignment


def match_arms(labels: Labels, arms: Sequence[str], notes: Notes) -> Arms:
    """Each row's place among `arms`, or NO_ARM."""
    return Matcher(arms, "arms", notes).places(labels).astype(np.uint8)[labels.index]


def refuse_unplaced(
    raw: RawTable,
    name: str,
    labels: Labels,
    arms: Sequence[str],
    assignment: Arms,
    *,
    allow_blanks: bool = False,
) -> None:
    """Note a problem for the rows that have none of the arms."""
    if NO_ARM not in assignment:
        return
    column, blank, unplaced = raw.columns[name], labels.blank_rows(), assignment == NO_ARM
    _refuse_blanks(raw, name, unplaced & blank & (not allow_blanks))
    raw.fault_where(
        unplaced & ~blank,
        column,
        f"where {name!r} is not one of the plan's arms ({', '.join(arms)})",
        f"correct the labels, or name every arm under [design] arms; {NOT_RANDOMIZED}"
        + ("; the file is not UTF-8, so it may need encoding" if raw.encoding_guessed else ""),
    )


def _refuse_blanks(raw: RawTable, name: str, blank: Mask) -> None:
    raw.fault_where(
        blank,
        raw.columns[name],
        f"with no arm in {name!r}",
        "give every unit the arm that it was assigned to; if these got no arm, "
        'add not_randomized = [""] under [units]. If a unit has its arm in just one of its '
        'rows, add repeats = "first" there',
    )


def _unnamed_arms(
    raw: RawTable, name: str, labels: Labels, design: Design, notes: Notes
) -> list[str]:
    """The control and every other label of the column, or none if they make no experiment."""
    control = design.control
    matcher, merged = Matcher([control], "control", notes), labels.merged()
    controls = [labels.forms[i] for i in np.flatnonzero(matcher.places(labels) != NO_MATCH)]
    if controls:  # It may be a word for a gap, such as NA.
        merged.setdefault(controls[0], (control, 0))
    if not 2 <= len(merged) <= MAX_ARMS:
        cause = f"{name!r} holds {counted(len(merged), 'label')}; an experiment has 2 to {MAX_ARMS}"
        raw.fault(cause, "name the column of arms under [units] arm", shown=tallies(merged))
        return []
    if not controls:
        cause = f"the control arm {control!r} is not among the labels in {name!r}"
        raw.fault(cause, 'name it under [design]: control = "..."', shown=tallies(merged))
        return []
    for stray, arm in combinations(sorted(merged.values(), key=lambda pair: pair[::-1]), 2):
        rare = stray[1] <= max(2, arm[1] / 50) and 5 * stray[1] <= arm[1]
        slip = likeness(stray[0], arm[0]) >= (Likeness.RESEMBLANCE if rare else Likeness.TYPO)
        if slip or label_form(stray[0]) in matcher.synonyms(arm[0]):
            _refuse_two_spellings(raw, name, labels, (stray, arm), notes)
    arms = arm_order((merged[form][0] for form in merged if form not in controls), control)
    if {*map(label_key, arms[1:])} <= {*map(label_key, design.labels)}:
        return arms
    notes.notice(
        "unnamed-arms",
        "Arms that the plan did not name",
        f"The plan names only the control arm, {control!r}. Every other label in {name!r} was "
        f"taken for a treatment arm: {listed(arms[1:])}."
        + " Check that units were randomized to each of them."
        * (len(arms) > 2),
        serious=len(arms) > 2,
    )
    return arms


def _refuse_two_spellings(
    raw: RawTable, name: str, labels: Labels, pair: Sequence[tuple[str, int]], notes: Notes
) -> None:
    consequence = f"The similar labels {pair[0][0]!r} and {pair[1][0]!r} count as two arms."
    if not notes.accepts("similar-labels", consequence):
        raw.fault(
            f"two labels in {name!r} look like spellings of one arm",
            "correct the label in the table. If they really are two arms, name all arms under "
            f"[design] arms, or {to_accept('similar-labels')}",
            [labels.first_row(label_form(label)) for label, _ in pair],
            [tallies({label: (label, rows)})[0] for label, rows in pair],
        )
