"""The rules that a stored roster must keep. The reader of tables refuses whatever breaks them."""

from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..record import names
from ..record.ledger import Record
from ..record.roster import StoredRoster
from ..schemas.plan import MAX_ARMS, Plan, arm_order
from ..schemas.record import BaselineName, Roster
from ..schemas.times import microseconds
from ..summaries.registry import check_statistics


def check_roster(record: Record, plan: Plan, roster: StoredRoster, until: datetime | None) -> None:
    """`until` is the date by which the units of an open roster must have entered."""
    facts, stored = roster.facts, roster.stored
    described_in = record.format.documents[Roster].file
    arms = arm_order(set(plan.design.arms or facts.arms), plan.design.control)
    if list(facts.arms) != arms or not 2 <= len(arms) <= MAX_ARMS:
        raise stored.damaged(described_in, "its arms are not the plan's")
    if tuple(column.name for column in facts.baseline) != plan.baseline_columns:
        raise stored.damaged(described_in, "its balance columns or covariates are not the plan's")
    if tuple(column.name for column in facts.subgroups) != plan.subgroups:
        raise stored.damaged(described_in, "its subgroups are not the plan's")
    try:
        check_statistics(plan, len(arms))
    except ValueError as error:
        raise record.registered.damaged(names.PLAN, str(error)) from None
    roster.check_ids()
    left_out = roster.left_out()
    if left_out is not None and pc.any(pc.is_in(roster.ids(), left_out)).as_py():
        raise stored.damaged(names.LEFT_OUT, "it names a unit that is on the roster")
    _check_values(roster, facts.baseline, roster.baseline, names.baseline_file)
    _check_values(roster, facts.subgroups, roster.subgroup, names.subgroup_file)
    roster.items()
    if until is None or (entered := roster.entered()) is None:
        return
    if not (entered < microseconds(until)).all():
        raise stored.damaged(names.ENTERED, "it holds a unit who entered too late to count")


def _check_values(
    roster: StoredRoster,
    columns: Sequence[BaselineName],
    read: Callable[[int], NDArray[np.float64]],
    file: Callable[[int], str],
) -> None:
    for position, column in enumerate(columns):
        values = read(position)
        values = values[~np.isnan(values)]
        if column.levels is None:
            possible = np.isfinite(values)
        else:
            possible = (values >= 0) & (values < len(column.levels)) & (values == values.round())
        if not possible.all():
            raise roster.stored.damaged(file(position), "it holds a value that its column cannot")
