"""The schedule's notes and locks, in an experiment's workspace."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from filelock import FileLock, Timeout
from pydantic import ValidationError

from ..record.durable import make_folder, replace_file
from ..record.store import WRITER_LOCK, Store
from ..schemas.schedule import Notes


class Notebook:
    """Anyone may read it. Write it only inside `held`."""

    def __init__(self, store: Store, experiment: str) -> None:
        self._folder = store.workspace(experiment)
        self._file = self._folder / "schedule.json"
        self.run_lock = FileLock(self._folder / "run.lock")

    def read(self) -> Notes:
        try:
            return Notes.model_validate_json(self._file.read_bytes())
        except (FileNotFoundError, ValidationError):
            return Notes()

    def update(self, **changes: Any) -> None:
        self.write(self.read().model_copy(update=changes))

    def write(self, notes: Notes) -> None:
        if notes != self.read():
            replace_file(self._file, notes._stored_bytes())

    @contextmanager
    def held(self, *, wait: bool = True) -> Iterator[bool]:
        """Yields false where someone else holds it and `wait` is false."""
        make_folder(self._folder)
        with taken(FileLock(self._folder / "schedule.lock"), wait=wait) as ours:
            yield ours

    def in_use(self) -> bool:
        """Whether a live process, on any machine, is the claimed run or is writing the record."""
        with (
            taken(self.run_lock, wait=False) as no_run,
            taken(FileLock(self._folder / WRITER_LOCK), wait=False) as no_writer,
        ):
            return not (no_run and no_writer)


@contextmanager
def taken(lock: FileLock, *, wait: bool) -> Iterator[bool]:
    try:
        lock.acquire(blocking=wait)
    except Timeout:
        yield False
        return
    try:
        yield True
    finally:
        lock.release()
