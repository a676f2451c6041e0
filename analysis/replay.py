"""The draw as a function of the registration. Assigning runs it once; all else replays it."""

from dataclasses import dataclass

import numpy as np

from ..record import names
from ..record.columns import read_arms
from ..record.entry import StoredEntry, sha256
from ..record.ledger import Record
from ..record.roster import StoredRoster
from ..schemas.plan import Plan
from ..schemas.record import BatchRun, Provenance, SeedLog
from ..stats.arrays import ArmNumbers, Indices
from ..stats.designs import draw, seeds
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
    plan, registration = record.plan(), record.registration()
    items, design, arm_count = _items(plan, roster), plan.design, len(roster.facts.arms)
    plan_digest = record.registered.entry.files[names.PLAN]
    roster_digest = roster.stored.entry.files[names.ROSTER]
    provenance: Provenance
    layout: tuple[BatchRun, ...] = ()

    if plan.assigned_elsewhere:
        provenance = "elsewhere-open-roster" if plan.open_roster else "elsewhere-before-outcomes"
        if registration.outcomes_seen:
            provenance = "elsewhere-after-outcomes"
        assignment = roster.given_arms()
        if not items.shared_by_cluster(assignment):
            raise roster.stored.damaged(names.GIVEN_ARMS, "a cluster has units in two arms")
        seed = seeds.seed_of_given_assignment(bytes.fromhex(roster_digest), assignment)
    elif design.seed:
        provenance, seed = "chosen", bytes.fromhex(design.seed)
    else:
        provenance = "witnessed" if design.witness else "self-drawn"
        plan_part, roster_part = bytes.fromhex(plan_digest), bytes.fromhex(roster_digest)
        entropy = bytes.fromhex(registration.entropy)
        seed = seeds.derived_seed(plan_part, roster_part, entropy, witness_value)

    order = draw.reveal_order(seed, items.count)
    if not plan.assigned_elsewhere:
        drawn = design_named(design.method).draw(seed, order, design.shares() or [], items.strata)
        assignment = items.per_unit(drawn.arms)
        layout = tuple(
            BatchRun(count=count, size=size, from_smaller_arm=smaller)
            for count, size, smaller in drawn.layout
        )

    seed_log = SeedLog(
        algorithm=draw.algorithm_name(strata_or_clusters=not items.plain),
        method=design.method,
        provenance=provenance,
        seed=seed.hex(),
        entropy=registration.entropy if provenance in ("witnessed", "self-drawn") else None,
        witness_value=witness_value,
        plan_sha256=plan_digest,
        roster_sha256=roster_digest,
        assignment_sha256=sha256(assignment.data),
        arm_sizes=dict(zip(roster.facts.arms, draw.count_arms(assignment, arm_count), strict=True)),
        layout=layout,
    )
    return Draw(seed_log, assignment, items.units_in_order(order), items)


def _items(plan: Plan, roster: StoredRoster) -> Items:
    """The reader lets none of these faults through, so they come only from a forged record."""
    strata, clusters = roster.strata(), roster.clusters()
    if (strata is not None) != bool(plan.design.strata):
        raise roster.stored.damaged(names.STRATA, "it and the plan disagree about strata")
    if (clusters is not None) != bool(plan.design.cluster):
        raise roster.stored.damaged(names.CLUSTERS, "it and the plan disagree about clusters")
    items = Items.of(roster.facts.units, strata, clusters)
    if strata is not None and not items.shared_by_cluster(strata):
        raise roster.stored.damaged(names.STRATA, "a cluster has units in two strata")
    return items


def stored_assignment(record: Record, roster: StoredRoster) -> ArmNumbers:
    if record.assigned is None:
        return roster.given_arms()
    return read_arms(record.assigned, names.ASSIGNMENT, roster.facts.units, len(roster.facts.arms))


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
