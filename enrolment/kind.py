"""The questions that every kind of enrolment answers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from ..record import names
from ..record.ledger import Record
from ..record.roster import StoredRoster
from ..schemas.plan import Plan
from ..schemas.record import EntryKind, Provenance
from ..stats.arrays import ArmNumbers
from ..stats.designs.seeds import seed_of_given_assignment


class Origin(NamedTuple):
    """Where a roster's arms come from. Without `arms`, they are drawn from `seed`."""

    provenance: Provenance
    seed: bytes
    arms: ArmNumbers | None = None


@dataclass(frozen=True)
class Enrolment(ABC):
    plan: Plan

    @property
    @abstractmethod
    def roster_in(self) -> tuple[EntryKind, ...]:
        """The entries that hold the units of an analysis."""

    @property
    @abstractmethod
    def seed_log_in(self) -> EntryKind:
        """The entries that say where those units' arms came from."""

    @abstractmethod
    def check_assignable(self) -> None:
        """Raise InputError if `trialseal assign` has nothing to do for this kind."""

    @abstractmethod
    def origin(self, record: Record, roster: StoredRoster, witness_value: str | None) -> Origin:
        """The seed of the roster's reveal order, and its arms unless that seed draws them."""

    @property
    def registers_units(self) -> bool:
        return "registered" in self.roster_in


def assigned_elsewhere(record: Record, roster: StoredRoster, in_time: Provenance) -> Origin:
    """The origin of arms that another system gave. `in_time` holds if no outcome existed yet."""
    late, arms = record.registration().outcomes_seen, roster.given_arms()
    seed = seed_of_given_assignment(bytes.fromhex(roster.stored.entry.files[names.ROSTER]), arms)
    return Origin("elsewhere-after-outcomes" if late else in_time, seed, arms)
