"""All the checks that need the units and their arms, and no outcome."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...record.ledger import Record, Round
from ...record.roster import StoredRoster
from ...schemas.plan import Plan
from ...schemas.record import BaselineName
from ...schemas.results import BaselineRow, HealthCheck
from ...stats.arrays import ArmNumbers, Flags, Floats
from ...stats.designs.items import Items
from ..replay import Draw
from .balance import check_balance
from .looks import check_since_looks
from .ratio import check_ratio
from .undeclared import check_undeclared_design


class UnitHealth(NamedTuple):
    ratio: HealthCheck
    others: list[HealthCheck]
    baseline: list[BaselineRow]


def check_arms(
    plan: Plan,
    arms: Sequence[str],
    assignment: ArmNumbers,
    items: Items,
    baseline: Iterable[tuple[BaselineName, Floats]],
    *,
    enrolling: bool,
) -> UnitHealth:
    """Test the arms' sizes, and their likeness in each baseline column."""
    health = UnitHealth(check_ratio(plan, arms, assignment, items, enrolling=enrolling), [], [])
    for column, values in baseline:
        rows, balance = check_balance(column, values, arms, assignment, items)
        health.baseline.extend(rows)
        health.others.append(balance)
        if plan.assigned_elsewhere and (
            sign := check_undeclared_design(plan, column, values, assignment, items, balance)
        ):
            health.others.append(sign)
    return health


def check_units(record: Record, analysis: Round, draw: Draw, enrolled: Flags | None) -> UnitHealth:
    """`enrolled` marks the units that a look covers, where that is a part of a fixed roster."""
    plan, roster = record.plan(), StoredRoster(analysis.roster)
    arms, assignment, items = roster.facts.arms, draw.assignment, draw.items
    if enrolled is not None:
        assignment, items = assignment[enrolled], items.among(enrolled)
    enrolling = enrolled is not None or (analysis.has_own_roster and analysis.look is not None)
    baseline = (
        (column, roster.baseline(position)[slice(None) if enrolled is None else enrolled])
        for position, column in enumerate(roster.facts.baseline)
    )
    health = check_arms(plan, arms, assignment, items, baseline, enrolling=enrolling)
    for check in check_since_looks(record, analysis):
        if check.check == "roster" or record.format.number >= 3:  # older ones hold no others
            health.others.append(check)
    return health
