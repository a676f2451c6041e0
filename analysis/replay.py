"""The draw as a function of the registration. Assigning runs it once; all else replays it."""

from dataclasses import dataclass

import numpy as np

from ..enrolment.registry import enrolment_of
from ..record import names
from ..record.entry import StoredEntry, sha256
from ..record.ledger import Record
from ..record.roster import StoredRoster, stored_assignment
from ..schemas.record import BatchRun, SeedLog
from ..stats.arrays import ArmNumbers, Indices
from ..stats.designs import draw
from ..stats.designs.items import Items
from ..stats.designs.registry import design_named


@dataclass(frozen=True)
class Draw:
    """`assignment` is each unit's arm, in roster order.

    `order` lists the units in reveal order, with each cluster's units together.
    """

    seed_log: SeedLog
    assignment: ArmNumbers
    order: Indices
    items: Items


def make_draw(record: Record, roster: StoredRoster, witness_value: str | None) -> Draw:
    plan, items = record.plan(), roster.items()
    design, arms = plan.design, roster.facts.arms
    origin = enrolment_of(plan).origin(record, roster, witness_value)
    seed, assignment = origin.seed, origin.arms
    order = draw.reveal_order(seed, items.count)
    layout: tuple[BatchRun, ...] = ()
    if assignment is None:
        drawn = design_named(design.method).draw(seed, order, design.shares() or [], items.strata)
        assignment = items.per_unit(drawn.arms)
        layout = tuple(
            BatchRun(count=count, size=size, from_smaller_arm=smaller)
            for count, size, smaller in drawn.layout
        )

    seed_log = SeedLog(
        algorithm=origin.algorithm or draw.algorithm_name(strata_or_clusters=not items.plain),
        method=design.method,
        provenance=origin.provenance,
        seed=seed.hex(),
        entropy=origin.entropy,
        witness_value=witness_value,
        plan_sha256=record.registered.entry.files[names.PLAN],
        roster_sha256=roster.stored.entry.files[names.ROSTER],
        assignment_sha256=sha256(assignment.data),
        arm_sizes=dict(zip(arms, draw.count_arms(assignment, len(arms)), strict=True)),
        layout=layout,
    )
    return Draw(seed_log, assignment, items.units_in_order(order), items)


def replay_draw(record: Record, roster: StoredRoster, logged_in: StoredEntry) -> Draw:
    """Raises RecordError unless the roster gives that entry's seed log, and the assignment."""
    logged = logged_in.load(SeedLog)
    if bool(logged.witness_value) != bool(record.plan().design.witness):
        raise logged_in.damaged(names.SEED_LOG, "it and the plan disagree about a witness")
    again = make_draw(record, roster, logged.witness_value)
    expected = again.seed_log.model_copy(update={"earlier_draws": logged.earlier_draws})
    if differing := [name for name, value in logged if value != getattr(expected, name)]:
        raise logged_in.damaged(names.SEED_LOG, f"a replay gives another {', '.join(differing)}")
    if not np.array_equal(again.assignment, stored_assignment(record, roster)):
        raise logged_in.damaged(names.ASSIGNMENT, "it is not what the seed draws")
    return again
