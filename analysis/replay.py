"""The draw as a function of the registration. Assigning runs it once; all else replays it."""

from dataclasses import dataclass

import numpy as np

from ..record import names
from ..record.columns import read_arms
from ..record.entry import StoredEntry, sha256
from ..record.ledger import Record
from ..record.roster import StoredRoster
from ..schemas.record import BatchRun, Provenance, SeedLog
from ..stats.arrays import ArmNumbers, Indices
from ..stats.designs import draw, seeds
from ..stats.designs.layout import batch_layout


@dataclass(frozen=True)
class Draw:
    seed_log: SeedLog
    assignment: ArmNumbers
    order: Indices


def make_draw(record: Record, roster: StoredRoster, witness_value: str | None) -> Draw:
    plan, registration = record.plan(), record.registration()
    n, design, arm_count = roster.facts.units, plan.design, len(roster.facts.arms)
    plan_digest = record.registered.entry.files[names.PLAN]
    roster_digest = roster.stored.entry.files[names.ROSTER]
    provenance: Provenance
    layout: tuple[BatchRun, ...] = ()

    if plan.assigned_elsewhere:
        provenance = "elsewhere-open-roster" if plan.open_roster else "elsewhere-before-outcomes"
        if registration.outcomes_seen:
            provenance = "elsewhere-after-outcomes"
        assignment = roster.given_arms()
        seed = seeds.seed_of_given_assignment(bytes.fromhex(roster_digest), assignment)
    elif design.seed:
        provenance, seed = "chosen", bytes.fromhex(design.seed)
    else:
        provenance = "witnessed" if design.witness else "self-drawn"
        plan_part, roster_part = bytes.fromhex(plan_digest), bytes.fromhex(roster_digest)
        entropy = bytes.fromhex(registration.entropy)
        seed = seeds.derived_seed(plan_part, roster_part, entropy, witness_value)

    order = draw.reveal_order(seed, n)
    if not plan.assigned_elsewhere and design.method == "bernoulli":
        assignment = draw.draw_bernoulli(seed, n, design.shares() or [])
    elif not plan.assigned_elsewhere:
        sizes = draw.arm_sizes(n, design.shares() or [])
        assignment = draw.draw_complete(seed, order, sizes)
        if arm_count == 2:
            layout = tuple(
                BatchRun(count=count, size=size, from_smaller_arm=smaller)
                for count, size, smaller in batch_layout(n, min(sizes))
            )

    seed_log = SeedLog(
        algorithm=draw.ALGORITHM,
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
    return Draw(seed_log, assignment, order)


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
