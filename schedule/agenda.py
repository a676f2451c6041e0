"""Which experiments a sweep opens: all that are not at rest, and a few of those that are."""

import random

from ..record.ledger import FINISHED
from ..record.resting import put_to_rest, resting
from ..record.store import Store
from ..record.timestamps import owes_timestamps
from .notes import Notebook
from .runs import Runs
from .sweep import Decision, sweep_experiment

# So that damage to a sealed record is found in time, at a cost that does not grow.
SPOT_CHECKS = 3


class Agenda:
    """`skipped` has the experiments that are left at rest, with their numbers of entries."""

    def __init__(self, store: Store) -> None:
        names, at_rest = store.names(), resting(store)
        self._store, self._at_rest = store, at_rest
        self.skipped = {name: at_rest[name] for name in names if name in at_rest}
        for name in random.sample(sorted(self.skipped), min(SPOT_CHECKS, len(self.skipped))):
            del self.skipped[name]
        self.experiments = [name for name in names if name not in self.skipped]

    def sweep(self, experiment: str, runs: Runs) -> Decision | None:
        """None for a folder that is no record."""
        if not self._store.holds_entries(experiment):
            return None
        decision = sweep_experiment(self._store, experiment, runs)
        if decision.action == "not due":
            self._close(experiment)
        return decision

    def _close(self, experiment: str) -> None:
        """Put the experiment to rest, if no sweep has anything left to do for it."""
        if not self._store.backend.remote or experiment in self._at_rest:
            return
        record = self._store.open(experiment)
        if record.stage not in FINISHED or owes_timestamps(record):
            return
        # Read after the record, since a run notes the events that it owes before it seals.
        if not Notebook(self._store, experiment).read().has_loose_ends:
            put_to_rest(self._store, experiment, len(record.entries))
