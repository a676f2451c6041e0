"""A fixed roster: all units are registered with the plan, and are assigned once."""

from ..record import names
from ..record.ledger import Record
from ..record.roster import StoredRoster
from ..stats.designs.seeds import derived_seed
from .kind import Enrolment, Origin, assigned_elsewhere


class FixedRoster(Enrolment):
    roster_in = ("registered",)
    seed_log_in = "assigned"

    def check_assignable(self) -> None:
        pass

    def origin(self, record: Record, roster: StoredRoster, witness_value: str | None) -> Origin:
        design, digests = self.plan.design, record.registered.entry.files
        if self.plan.assigned_elsewhere:
            return assigned_elsewhere(record, roster, "elsewhere-before-outcomes")
        if design.seed:
            return Origin("chosen", bytes.fromhex(design.seed))
        parts = digests[names.PLAN], digests[names.ROSTER], record.registration().entropy
        plan, units, entropy = map(bytes.fromhex, parts)
        seed = derived_seed(plan, units, entropy, witness_value)
        return Origin("witnessed" if design.witness else "self-drawn", seed, entropy=entropy.hex())
