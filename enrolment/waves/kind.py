"""Waves: trialseal draws the units that are new in the table, each time from fresh entropy."""

from collections.abc import Callable
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from ...record.entry import StoredEntry
from ...record.experiment import Experiment
from ...record.ledger import Record
from ...record.roster import StoredRoster
from ...record.store import Store
from ...schemas.errors import InputError, TransientError
from ...schemas.record import Ingestion, Wave
from ...schemas.tables import Assignment, UnitTable
from ...stats.designs.seeds import WAVES_ALGORITHM, seed_of_waves
from ..kind import Enrolment, Origin
from .history import lines_so_far
from .replay import replay_waves
from .table import arms_of, as_roster, from_lines, whole_numbers
from .today import with_todays_table


class Waves(Enrolment):
    roster_in = ("looked", "ingested")
    seed_log_in = "analyzed"

    def check_assignable(self) -> None:
        pass

    def latest_entry(self, look: int | None) -> datetime | None:
        return self.plan.closes_at

    def origin(self, record: Record, roster: StoredRoster, witness_value: str | None) -> Origin:
        waves = self._analyzed(record.before(roster.stored), roster.stored.load(Ingestion).look)
        seed = seed_of_waves([bytes.fromhex(wave.load(Wave).seed) for wave in waves])
        return Origin("self-drawn", seed, roster.given_arms(), algorithm=WAVES_ALGORITHM)

    def assignment(self, store: Store, record: Record) -> Assignment:
        drawn = from_lines(self.plan, lines_so_far(store, record))
        arms, waves = (whole_numbers(drawn[name]) for name in ("arm", "wave"))
        return Assignment(
            drawn["id"].combine_chunks(), arms_of(self.plan), arms.astype("u1"), waves
        )

    def units_to_analyze(
        self, experiment: Experiment, read_table: Callable[[], UnitTable], look: int | None
    ) -> UnitTable:
        """They come from the record. The table only says whom else the outcomes may name."""
        waves = self._analyzed(experiment.record, look) if experiment.stage else []
        if not waves:
            raise InputError(
                f"{self.plan.id} has no wave that was drawn before "
                f"{'its close' if look is None else f'look {look}'}, so there is nothing to "
                f"analyze. `trialseal assign` draws one until the close. If you drew some, check "
                "--store."
            )
        drawn = from_lines(self.plan, lines_so_far(experiment.store, experiment.record))
        counted = pc.is_in(drawn["wave"], pa.array([str(w.load(Wave).number) for w in waves]))
        units = as_roster(self.plan, drawn.filter(counted), waves[-1].load(Wave).reading)
        return with_todays_table(self.plan, units, drawn, read_table)

    def check_complete(self, record: Record, units: UnitTable, look: int | None) -> None:
        waves = self._analyzed(record, look)
        if sum(sum(wave.load(Wave).arm_sizes.values()) for wave in waves) != len(units.ids):
            raise TransientError(
                f"A wave of {self.plan.id} was drawn while the outcomes were read. Run it again."
            )

    def check_record(self, record: Record) -> str | None:
        replay_waves(record, self.plan)
        if not (waves := len(record.all_of("enrolled"))):
            return None
        return (
            f"Every wave replays from its own seed ({waves:,} in all), and each analysis took "
            "those before its date. No record can show that a wave was drawn only once."
        )

    def _analyzed(self, record: Record, look: int | None) -> list[StoredEntry]:
        return record.waves_before(self.plan.cutoff(look))
