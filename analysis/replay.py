"""The draw as a function of the registration. Assigning runs it once; all else replays it."""

from dataclasses import dataclass

import numpy as np

from ..record import names
from ..record.columns import read_arms
from ..record.ledger import Record, sha256
from ..schemas.record import BatchRun, Provenance, SeedLog
from ..stats.arrays import ArmNumbers, Indices
from ..stats.designs import draw, seeds
from ..stats.designs.layout import batch_layout


@dataclass(frozen=True)
class Draw:
    seed_log: SeedLog
    assignment: ArmNumbers
    order: Indices


def make_draw(record: Record, witness_value: str | None) -> Draw:
    registered, plan, registration = record.entries[0], record.plan(), record.registration()
    n, design, arm_count = registration.units, plan.design, len(registration.arms)
    plan_digest, roster_digest = (registered.entry.files[f] for f in (names.PLAN, names.ROSTER))
    provenance: Provenance
    layout: tuple[BatchRun, ...] = ()

    if plan.assigned_elsewhere:
        late = registration.outcomes_seen
        provenance = "elsewhere-after-outcomes" if late else "elsewhere-before-outcomes"
        assignment = read_arms(registered, names.GIVEN_ARMS, n, arm_count)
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
        arm_sizes=dict(zip(registration.arms, draw.count_arms(assignment, arm_count), strict=True)),
        layout=layout,
    )
    return Draw(seed_log, assignment, order)


def stored_assignment(record: Record) -> ArmNumbers:
    registration = record.registration()
    return read_arms(
        record.entries[1], names.ASSIGNMENT, registration.units, len(registration.arms)
    )


def replay_draw(record: Record) -> Draw:
    """Raises RecordError unless the registration gives the stored seed log and assignment."""
    assigned, logged = record.entries[1], record.seed_log()
    if bool(logged.witness_value) != bool(record.plan().design.witness):
        raise assigned.damaged(names.SEED_LOG, "it and the plan disagree about a witness")
    again = make_draw(record, logged.witness_value)
    if differing := [name for name, value in logged if value != getattr(again.seed_log, name)]:
        raise assigned.damaged(names.SEED_LOG, f"a replay gives another {', '.join(differing)}")
    if not np.array_equal(again.assignment, stored_assignment(record)):
        raise assigned.damaged(names.ASSIGNMENT, "it is not what the seed draws")
    return again
