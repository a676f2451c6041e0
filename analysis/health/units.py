"""All the checks that need the units and their arms, and no outcome."""

from typing import NamedTuple

from ...record.ledger import Record, Round
from ...record.roster import StoredRoster
from ...schemas.results import BaselineRow, HealthCheck
from ...stats.arrays import Flags
from ..replay import Draw
from .balance import check_balance
from .looks import check_since_looks
from .ratio import check_ratio
from .undeclared import check_undeclared_design


class UnitHealth(NamedTuple):
    ratio: HealthCheck
    others: list[HealthCheck]
    baseline: list[BaselineRow]


def check_units(record: Record, analysis: Round, draw: Draw, enrolled: Flags | None) -> UnitHealth:
    """`enrolled` marks the units that a look covers, where that is a part of a fixed roster."""
    plan, roster = record.plan(), StoredRoster(analysis.roster)
    arms, assignment, items = roster.facts.arms, draw.assignment, draw.items
    if enrolled is not None:
        assignment, items = assignment[enrolled], items.among(enrolled)
    enrolling = enrolled is not None or (analysis.has_own_roster and analysis.look is not None)
    health = UnitHealth(check_ratio(plan, arms, assignment, items, enrolling=enrolling), [], [])

    for position, column in enumerate(roster.facts.baseline):
        values = roster.baseline(position)[slice(None) if enrolled is None else enrolled]
        rows, balance = check_balance(column, values, arms, assignment, items)
        health.baseline.extend(rows)
        health.others.append(balance)
        if plan.assigned_elsewhere and (
            sign := check_undeclared_design(plan, column, values, assignment, items, balance)
        ):
            health.others.append(sign)

    for check in check_since_looks(record, analysis):
        if check.check == "roster" or record.format.number >= 3:  # older ones hold no others
            health.others.append(check)
    return health
