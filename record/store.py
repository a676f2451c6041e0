"""The records of many experiments, and beside each its unsigned notes and leases."""

import difflib
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ..schemas.errors import InputError, RecordError
from ..schemas.plan import ID_PATTERN
from ..schemas.urls import Address, is_within, parent_of
from . import integrity
from .backends.backend import WORK, Place
from .backends.registry import backend_at
from .ledger import Record, list_record

DEFAULT_STORE = "trialseal-store"
WRITER_LOCK = "lock"

_log = logging.getLogger(__name__)


class Store:
    """`path` is the folder's, or the bucket's URL."""

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        given = path or os.environ.get("TRIALSEAL_STORE") or DEFAULT_STORE
        self.backend = backend_at(os.fspath(given))
        self.path = self.backend.address()

    def exists(self) -> bool:
        return self.backend.exists("")

    def has(self, experiment: str) -> bool:
        is_id = ID_PATTERN.fullmatch(experiment) is not None
        return is_id and self.backend.entries(experiment) is not None

    def experiments(self) -> list[str]:
        return list(filter(self.holds_entries, self.names()))

    def holds_entries(self, name: str) -> bool:
        """A folder with no ledger entry at all is someone else's."""
        try:
            return bool(self.backend.entries(name))
        except RecordError:
            return True

    def names(self) -> list[str]:
        """The folders that are named like an experiment, without a look into any."""
        return sorted(filter(ID_PATTERN.fullmatch, self.backend.folders()))

    def place(self, experiment: str) -> Place:
        """Where the experiment's record is, or would be."""
        return Place(self.backend, experiment)

    def folder(self, experiment: str) -> Place:
        """As `place`, but raises InputError if there is no such record."""
        if not self.has(experiment):
            near = difflib.get_close_matches(experiment, self.experiments(), n=1)
            fix = f"Did you mean {near[0]}?" if near else "Check the name and --store."
            raise InputError(
                f"{experiment}: no such file, and no such experiment in {self.path}. {fix}"
            )
        return self.place(experiment)

    def find(self, experiment: str, known: Record | None = None) -> Record | None:
        """The record, checked as it is read. Entries of a `known` one are not read again."""
        is_id = ID_PATTERN.fullmatch(experiment)
        if record := list_record(self.place(experiment), known) if is_id else None:
            integrity.check_as_read(record, experiment)
        return record

    def open(self, experiment: str) -> Record:
        """As `find`, but raises InputError if there is no such record."""
        return self.find(experiment) or self.open(self.folder(experiment).name)

    def workspace(self, experiment: str) -> Place:
        return Place(self.backend, WORK) / experiment

    def index(self, name: str) -> Place:
        return Place(self.backend, WORK) / ".index" / name

    def refuse_as_output(self, out: Address) -> None:
        if is_within(out, self.path) and parent_of(out) != self.path:
            raise InputError(f"{out}: this is inside the store's records. Write it elsewhere.")

    @contextmanager
    def lock(self, experiment: str) -> Iterator[None]:
        """Be the experiment's one writer."""
        lock = self.workspace(experiment) / WRITER_LOCK
        with ExitStack() as held:
            if not held.enter_context(lock.lease(wait=False)):
                _log.info("Waiting for another run of %s", experiment)
                held.enter_context(lock.lease())
            self.backend.recover(experiment)
            yield
