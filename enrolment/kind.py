"""The questions that every kind of enrolment answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from ..record import names
from ..record.experiment import Experiment
from ..record.ledger import Record
from ..record.roster import StoredRoster, stored_assignment
from ..record.store import Store
from ..schemas.errors import InputError
from ..schemas.plan import Plan
from ..schemas.record import EntryKind, Provenance
from ..schemas.tables import Assignment, UnitTable
from ..stats.arrays import ArmNumbers
from ..stats.designs.seeds import seed_of_given_assignment


class Origin(NamedTuple):
    """Where a roster's arms come from. Without `arms`, they are drawn from `seed`."""

    provenance: Provenance
    seed: bytes
    arms: ArmNumbers | None = None
    entropy: str | None = None  # what the system gave at registration, if the seed uses it
    algorithm: str | None = None  # unless it is the draw of a whole roster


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

    def latest_entry(self, look: int | None) -> datetime | None:
        """The date before which every unit on an analysis' own roster must have entered."""
        return self.plan.cutoff(look)

    def assignment(self, store: Store, record: Record) -> Assignment:
        """Every unit so far with its arm. Raises InputError if there is none to give."""
        if record.roster_entry is None:
            raise InputError(f"{self.plan.id} has an open roster, which has not been read yet.")
        if record.stage == "unassigned":
            raise InputError(f"{self.plan.id} has no assignment yet. Assign it first.")
        roster = StoredRoster(record.roster_entry)
        return Assignment(roster.ids(), roster.facts.arms, stored_assignment(record, roster))

    def units_to_analyze(
        self, experiment: Experiment, read_table: Callable[[], UnitTable], look: int | None
    ) -> UnitTable:
        """The units of a look or of the final analysis. `read_table` reads the user's table."""
        return read_table()

    def check_complete(self, record: Record, units: UnitTable, look: int | None) -> None:
        """Raise TransientError if the record has gained units since `units` were gathered."""
        return

    def check_record(self, record: Record) -> str | None:
        """Replay any draws beside those of the seed logs, and say what that showed."""
        return None


def assigned_elsewhere(record: Record, roster: StoredRoster, in_time: Provenance) -> Origin:
    """The origin of arms that another system gave. `in_time` holds if no outcome existed yet."""
    late, arms = record.registration().outcomes_seen, roster.given_arms()
    seed = seed_of_given_assignment(bytes.fromhex(roster.stored.entry.files[names.ROSTER]), arms)
    return Origin("elsewhere-after-outcomes" if late else in_time, seed, arms)
