"""The schedule's notes and locks, in an experiment's workspace."""

from contextlib import AbstractContextManager
from typing import Any

from ..record.store import WRITER_LOCK, Store
from ..schemas.schedule import SweepNotes


class Notebook:
    """One experiment's notes. Anyone may read them. Write them only inside `held`."""

    def __init__(self, store: Store, experiment: str) -> None:
        self._folder = store.workspace(experiment)
        self._file = self._folder / "schedule.json"
        self.run_lock = self._folder / "run.lock"

    def read(self) -> SweepNotes:
        return self._file.load_note(SweepNotes) or SweepNotes()

    def update(self, **changes: Any) -> None:
        self.write(self.read().model_copy(update=changes))

    def write(self, notes: SweepNotes) -> None:
        if notes != self.read():
            self._file.write_note(notes._stored_bytes())

    def held(self, *, wait: bool = True) -> AbstractContextManager[bool]:
        """Hold the notebook. Yields false where someone else does and `wait` is false."""
        return (self._folder / "schedule.lock").lease(wait=wait)

    def in_use(self) -> bool:
        """Whether a live process, on any machine, is the claimed run or is writing the record."""
        return self.run_lock.is_leased() or (self._folder / WRITER_LOCK).is_leased()
