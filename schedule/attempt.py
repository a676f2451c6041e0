"""One analysis under Prefect, as the schedule sees it: alive or not, and how it ended."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ..record.ledger import Record
from ..record.store import Store
from ..schemas.errors import InputError, SourceMissingError, TrialsealError
from ..schemas.plan import Plan
from ..schemas.schedule import Claim, Notes
from .arrival import look_for_outcomes
from .due import is_due
from .notes import Notebook
from .sweep import KEY_PREFIX, failure_of, with_strike


class UnsettledError(TrialsealError):
    """The outcomes changed after the sweep had found them at rest."""


class Attempt:
    """`key` is the flow run's idempotency key, by which a run knows that a sweep started it."""

    def __init__(self, store: Store, experiment: str, run: str | None, key: str | None) -> None:
        self.swept = bool(key and key.startswith(KEY_PREFIX))
        self._store, self._experiment, self._run, self._key = store, experiment, run, key
        self._notebook = Notebook(store, experiment)
        self._claim: Claim | None = None

    @contextmanager
    def alive(self) -> Iterator[None]:
        """Leaving without `succeeded` or `failed` tells the next sweep that this run died."""
        if self.swept:
            with self._notebook.held():
                claim = self._notebook.read().claim
                if claim and claim.key == self._key and not claim.started:
                    self._notebook.run_lock.acquire()
                    self._claim = claim.model_copy(update={"started": True, "run": self._run})
                    self._notebook.update(claim=self._claim)
        try:
            yield
        finally:
            self._notebook.run_lock.release()

    def require_settled(self, plan: Plan) -> None:
        """Call this after reading the outcomes: an export may have begun while the run queued."""
        if self.swept and plan.grace_minutes:
            arrival = look_for_outcomes(self._store, plan, self._notebook.read().sighting)
            if arrival.wait:
                raise UnsettledError(arrival.wait)

    def announce_once(self, record: Record, announce: Callable[[], None]) -> None:
        """A seal made outside Prefect is not announced."""
        receipt = str(record.head.receipt)
        with self._notebook.held():
            if record.head.entry.flow_run and self._notebook.read().announced != receipt:
                announce()
                self._notebook.update(announced=receipt)

    def succeeded(self) -> None:
        with self._notebook.held():
            notes = self._notebook.read()
            others = None if self._claim else notes.claim
            self._notebook.write(Notes(claim=others, announced=notes.announced))

    def failed(self, error: BaseException, *, reading_outcomes: bool) -> bool:
        """Note the cause for `status`. Returns whether the experiment is merely waiting."""
        absent = reading_outcomes and isinstance(error, SourceMissingError)
        waiting = self.swept and (absent or isinstance(error, UnsettledError))
        # If the store itself is at fault, the run's own error matters more than this one.
        with suppress(TrialsealError, OSError), self._notebook.held():
            record, notes = self._store.open(self._experiment), self._notebook.read()
            failure = failure_of(record, _in_full(error), self._run)
            if self._claim is None:
                if is_due(record) and not (absent or waiting):
                    self._notebook.update(failure=failure, waiting=None)
                return waiting
            refused = None
            if reading_outcomes and isinstance(error, InputError):
                # Blame the claimed data only if that is what this run read.
                arrival = look_for_outcomes(self._store, record.plan(), notes.sighting)
                refused = arrival.data if arrival.data == self._claim.data else None
            afresh = Notes(refused=refused, sighting=notes.sighting, announced=notes.announced)
            if waiting:
                self._notebook.write(afresh.model_copy(update={"waiting": str(error)}))
            elif refused:
                self._notebook.write(afresh.model_copy(update={"failure": failure}))
            else:
                self._notebook.write(with_strike(notes, failure))
        return waiting


def _in_full(error: BaseException) -> str:
    text = str(error)
    if not isinstance(error, TrialsealError):
        text = f"Unexpected {type(error).__name__}.\n{''.join(traceback.format_exception(error))}"
    return text.encode(errors="backslashreplace").decode()
