"""Whether `where` or `not_randomized` took clearly more units from one arm than from the others."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...schemas.plan import Plan
from ...schemas.tables import UnitTable
from ..cells.arms import NO_ARM, Arms, match_arms
from ..cells.labels import read_labels
from ..cells.lookup import IdIndex
from ..formats.fingerprints import mixed
from ..formats.raw import Floats, Hashes, RawTable, Rows
from ..notes import Notes
from .selection import Selection

_FALSE_ALARM = 0.01
_HARM = (
    "If the treatment had a part in who was left out, the arms are no longer alike, and the result "
    "can be wrong in either direction. Ask the team whether that was known before the assignment."
)


def report_uneven_selection(
    selected: Selection, units: UnitTable, plan: Plan, notes: Notes
) -> None:
    if units.assignment is None:
        return
    text = _by_where(selected, units, plan, notes) or _by_no_arm(selected, units, plan)
    if text:
        title = "More units were left out of one arm"
        notes.notice("selection-differs", title, f"{text} {_HARM}", serious=True)


def _by_where(selected: Selection, units: UnitTable, plan: Plan, notes: Notes) -> str | None:
    assert units.assignment is not None
    if "where" not in selected.left_out or units.left_out is None or not plan.units.arm:
        return None
    whole, design = selected.whole, plan.design
    rows = np.flatnonzero(selected.left_out["where"])
    arms = match_arms(
        read_labels(whole.columns[plan.units.arm].take(rows), design.control), units.arms, notes
    )
    outsider = IdIndex(units.left_out).positions(selected.all_ids.take(rows))
    usable = np.flatnonzero((outsider >= 0) & (arms != NO_ARM))
    usable = usable[np.unique(outsider[usable], return_index=True)[1]]
    arm = np.concatenate([units.assignment, arms[usable]])
    dropped = (np.arange(len(arm)) >= len(units.ids)).astype(np.float64)
    if not len(usable) or not _uneven(dropped, arm, np.zeros(len(arm), np.intp)):
        return None
    if design.strata or design.cluster:  # These can explain it, so look again within the design.
        row_of = np.empty(len(units.ids), np.intp)
        row_of[IdIndex(units.ids).positions(selected.ids)] = np.flatnonzero(selected.kept)
        part = whole.take(np.concatenate([row_of, rows[usable]]))
        items = pd.DataFrame({"dropped": dropped, "arm": arm})
        items["stratum"] = pd.factorize(_hashes(part, design.strata))[0]
        if design.cluster:
            by_cluster = items.groupby(_hashes(part, [design.cluster]))
            items = by_cluster.agg({"dropped": "mean", "arm": "min", "stratum": "min"})
        if not _uneven(*(items[name].to_numpy() for name in items)):
            return None
    shares = np.bincount(arm, dropped) / np.bincount(arm).clip(1)
    by_arm = ", ".join(
        f"{share:.1%} of {name!r}" for share, name in zip(shares, units.arms, strict=False)
    )
    return f"The plan's where under [units] left out {by_arm}."


def _by_no_arm(selected: Selection, units: UnitTable, plan: Plan) -> str | None:
    """These units' arms are not known, so an arm that falls short of its share tells on them."""
    assert units.assignment is not None
    rows, shares = selected.left_out.get("not-randomized"), plan.design.shares()
    if rows is None or shares is None or plan.design.strata:
        return None
    arms = units.assignment
    if units.clusters:
        arms = arms[np.unique(units.clusters.numbers, return_index=True)[1]]
    for arm, share in enumerate(map(float, shares)):
        short, spread = len(arms) * share - (arms == arm).sum(), len(arms) * share * (1 - share)
        # Those who were left out must be enough to make up much of the shortfall.
        if 0 < short <= 2 * rows.sum() and _tail(short, spread) < _FALSE_ALARM / 2 / len(shares):
            return (
                f"The plan's not_randomized left out {rows.sum():,} rows, and {units.arms[arm]!r} "
                f"has {(arms == arm).mean():.1%} of the rest, where {share:.1%} were planned."
            )
    return None


def _uneven(dropped: Floats, arm: Arms, stratum: Rows) -> bool:
    """Hold each arm's losses against those of a random draw within each stratum."""
    sizes = np.bincount(stratum).clip(1)
    excess = dropped - (np.bincount(stratum, dropped) / sizes)[stratum]
    variance = np.bincount(stratum, excess**2) / (sizes - 1).clip(1)
    arms = np.flatnonzero(np.bincount(arm))
    for in_arm in (arm == number for number in arms):
        held = np.bincount(stratum, in_arm)
        spread = (variance * held * (1 - held / sizes)).sum()
        if _tail(excess[in_arm].sum(), spread) < _FALSE_ALARM / 2 / len(arms):
            return True
    return False


def _tail(excess: float, variance: float) -> float:
    """Bernstein's bound, which unlike the normal curve holds for a handful of units too."""
    return math.exp(-(excess**2) / (2 * variance + 2 * excess / 3)) if excess > 0 else 1.0


def _hashes(raw: RawTable, names: Sequence[str]) -> Hashes:
    hashes = np.zeros(raw.rows, np.uint64)
    for name in names:
        hashes = mixed(hashes, read_labels(raw.columns[name]).hashes())
    return hashes
