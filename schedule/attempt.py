"""One look or final analysis under Prefect, as the schedule sees it: alive, and how it ended."""

import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from ..record.ledger import Record
from ..record.store import Store
from ..schemas.errors import InputError, SourceMissingError, TrialsealError
from ..schemas.plan import Plan
from ..schemas.schedule import Claim
from .arrival import check_arrival
from .due import due_analysis
from .events import Send, announce_reports
from .notes import Notebook
from .runs import KEY_PREFIX
from .sweep import after_failure, failure_of


class PostponedError(TrialsealError):
    """Things changed while a sweep's run was queued. A later sweep decides again."""


class Attempt:
    """`key` is the flow run's idempotency key, by which a run knows that a sweep started it."""

    def __init__(
        self, store: Store, experiment: str, run: str | None, key: str | None, *, interim: bool
    ) -> None:
        self.swept = bool(key and key.startswith(KEY_PREFIX))
        self._store, self._experiment, self._run, self._key = store, experiment, run, key
        self._interim = interim
        self._notebook = Notebook(store, experiment)
        self._claim: Claim | None = None

    @contextmanager
    def alive(self) -> Iterator[None]:
        """Show that this run lives. Leaving without `succeeded` or `failed` counts as dying."""
        with ExitStack() as running:
            if self.swept:
                with self._notebook.held():
                    claim = self._notebook.read().claim
                    if claim and claim.key == self._key and not claim.started:
                        running.enter_context(self._notebook.run_lock.lease())
                        self._claim = claim.model_copy(update={"started": True, "run": self._run})
                        self._notebook.update(claim=self._claim)
            yield

    def is_due(self, record: Record) -> bool:
        """Whether the schedule awaits this kind of analysis."""
        due = due_analysis(record)
        return due is not None and (due.look is not None) == self._interim

    def require_settled(self, plan: Plan, look: int | None) -> None:
        """Check the tables again once they are read: an export may have begun meanwhile."""
        if self.swept and plan.grace_minutes:
            arrival = check_arrival(self._store, plan, look, self._notebook.read().unchanged)
            if arrival.wait:
                raise PostponedError(arrival.wait)

    def before_sealing(self, record: Record) -> None:
        """Note that the report's events are owed, so that a sweep sends them if this run cannot."""
        with self._notebook.held():
            owed = self._notebook.read().announce_from
            self._notebook.update(announce_from=owed or record.head.entry.number + 1)

    def announce(self, record: Record, send: Send) -> None:
        """Send what is owed. Hold the writer's lock, or this could cancel another run's debt."""
        with self._notebook.held():
            announce_reports(record, self._notebook, send)

    def succeeded(self) -> None:
        with self._notebook.held():
            notes = self._notebook.read()
            if self._claim or not due_analysis(self._store.open(self._experiment)):
                self._notebook.write(notes.afresh(claim=None if self._claim else notes.claim))

    def failed(self, error: BaseException, *, reading_tables: bool) -> bool:
        """Note the cause for `status`. Returns whether the experiment is merely waiting."""
        absent = reading_tables and isinstance(error, SourceMissingError)
        waiting = self.swept and (absent or isinstance(error, PostponedError))
        # If the store itself is at fault, the run's own error matters more than this one.
        with suppress(TrialsealError, OSError), self._notebook.held():
            record, notes = self._store.open(self._experiment), self._notebook.read()
            failure = failure_of(record, _in_full(error), self._run)
            if (claim := self._claim) is None:
                if self.is_due(record) and not (absent or waiting):
                    self._notebook.update(failure=failure, waiting=None)
                return waiting
            refused = None
            if reading_tables and isinstance(error, InputError):
                # Blame the claimed data only if that is what this run read.
                arrival = check_arrival(self._store, record.plan(), claim.look, notes.unchanged)
                refused = arrival.data if arrival.data == claim.data else None
            kept = {"refused": refused, "unchanged": notes.unchanged}
            if waiting:
                self._notebook.write(notes.afresh(waiting=str(error), **kept))
            elif refused:
                self._notebook.write(notes.afresh(failure=failure, **kept))
            else:
                self._notebook.write(after_failure(notes, failure))
        return waiting


def _in_full(error: BaseException) -> str:
    text = str(error)
    if not isinstance(error, TrialsealError):
        text = f"Unexpected {type(error).__name__}.\n{''.join(traceback.format_exception(error))}"
    return text.encode(errors="backslashreplace").decode()
