"""A folder of records. Beside them, `.work` holds what is not signed: locks and file paths."""

import difflib
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ..schemas.errors import InputError
from ..schemas.plan import ID_PATTERN
from . import integrity
from .append import clear_unfinished_entries
from .durable import make_folder, sync_folder
from .ledger import Record, read_record

DEFAULT_STORE = "trialseal-store"
WRITER_LOCK = "lock"

_log = logging.getLogger(__name__)


class Store:
    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        given = path or os.environ.get("TRIALSEAL_STORE") or DEFAULT_STORE
        self.path = Path(given).expanduser().resolve()
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: the store must be a folder. Give another --store.")

    def has(self, experiment: str) -> bool:
        return bool(ID_PATTERN.fullmatch(experiment)) and (self.path / experiment).is_dir()

    def experiments(self) -> list[str]:
        """Folders that hold no ledger entry at all are someone else's."""
        found = {path.parent.name for path in self.path.glob("*/[0-9][0-9][0-9][0-9]-*")}
        return sorted(filter(self.has, found))

    def folder(self, experiment: str) -> Path:
        if not self.has(experiment):
            near = difflib.get_close_matches(experiment, self.experiments(), n=1)
            fix = f"Did you mean {near[0]}?" if near else "Check the name and --store."
            raise InputError(
                f"{experiment}: no such file, and no such experiment in {self.path}. {fix}"
            )
        return self.path / experiment

    def open(self, experiment: str) -> Record:
        """The record, with its signatures and chain checked. Files are checked as they are read."""
        record = read_record(self.folder(experiment))
        integrity.check_signatures(record)
        integrity.check_chain(record, experiment)
        return record

    def workspace(self, experiment: str) -> Path:
        return self.path / ".work" / experiment

    def refuse_as_output(self, path: Path) -> None:
        inside = path.resolve()
        if inside.is_relative_to(self.path) and inside.parent != self.path:
            raise InputError(f"{path}: this is inside the store's records. Write it elsewhere.")

    @contextmanager
    def lock(self, experiment: str) -> Iterator[None]:
        """One writer an experiment. The system frees the lock if its holder dies."""
        workspace = self.workspace(experiment)
        make_folder(workspace)
        lock = FileLock(workspace / WRITER_LOCK)
        try:
            lock.acquire(timeout=1)
        except Timeout:
            _log.info("Waiting for another run of %s", experiment)
            lock.acquire()
        try:
            clear_unfinished_entries(workspace)
            # A run that died just after its rename left an entry that a power cut could undo.
            if self.has(experiment):
                sync_folder(self.path)
                sync_folder(self.path / experiment)
            yield
        finally:
            lock.release()
