"""One experiment as a run sees it: its plan, where its tables are, and its record so far."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from ..schemas.base import Frozen
from ..schemas.errors import InputError, TableError
from ..schemas.locations import Locations
from ..schemas.plan import Plan
from ..schemas.record import EntryKind
from .append import append_entry
from .durable import Content
from .formats import NEWEST
from .formats.format import Stage
from .keys import signing_key
from .ledger import FINISHED, Record
from .locations import recall_locations, remember_locations
from .plan_rules import check_plan
from .resting import wake
from .store import Store
from .timestamps import Stamper
from .way_out import way_out

_FROM_TABLES = ("registered", "enrolled", "looked", "ingested", "amended")


class Experiment:
    def __init__(
        self,
        store: Store,
        plan: Plan,
        locations: Locations,
        plan_path: Path | None = None,
        flow_run: str | None = None,
    ) -> None:
        self.store = store
        self.plan = plan
        self.locations = locations
        self.plan_path = plan_path
        self.flow_run = flow_run
        self._stamper = Stamper()
        self._record: Record | None = None
        self._refresh()

    @property
    def stage(self) -> Stage | None:
        """Where the record stands. None before registration."""
        return self._record.stage if self._record else None

    @property
    def record(self) -> Record:
        assert self._record, "no step reads the record before registration"
        return self._record

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the lock, and see what other runs wrote while this one read its tables."""
        if self._record is None:
            signing_key(self.store.path)  # so that a bad key is refused before the store is made
        with self.store.lock(self.plan.id):
            self._refresh()
            yield
            if self._record:  # catch up, if the authority was down before
                self._stamper.stamp(self._record)

    def append(
        self,
        kind: EntryKind,
        *documents: Frozen,
        files: Mapping[str, Content] | None = None,
        time: datetime | None = None,
    ) -> None:
        """Add an entry, with its documents as the record's own format stores them."""
        if kind != "approved":
            self.require_sound_plan()
        written_in = self._record.format if self._record else NEWEST
        stored = {written_in.documents[type(d)].file: written_in.dump(d) for d in documents}
        key = signing_key(self.store.path)
        # After every refusal, and before the entry, so that no crash parts it from its tables.
        if kind in _FROM_TABLES:
            self.remember_locations()
        if self.stage in FINISHED:
            wake(self.store, self.plan.id, self.record.head.number + 1)
        try:
            append_entry(
                self.store.place(self.plan.id),
                after=self._record,
                kind=kind,
                time=time,
                files={**(files or {}), **stored},
                key=key,
                flow_run=self.flow_run,
            )
        finally:
            # Also after a fault: the entry may be in, and a retry must not add it again.
            self._refresh()
        self._stamper.stamp(self.record)

    def remember_locations(self) -> None:
        """Point later runs at this run's tables. Call it only once nothing can be refused."""
        if self.locations != recall_locations(self.store, self.plan.id):
            remember_locations(self.store, self.plan.id, self.locations)

    def _refresh(self) -> None:
        self._record = self.store.find(self.plan.id, self._record)
        if self._record is None:
            return
        registered = self._record.plan()
        # A plan's file names no versions, so those that registration pinned stand.
        self.plan = self.plan.model_copy(update={"method_versions": registered.method_versions})
        if registered != self.plan:
            changed = ", ".join(_differences(registered.model_dump(), self.plan.model_dump()))
            raise InputError(
                f"{self.plan_path}: {self.plan.id} is registered, and a registered plan cannot "
                f"change. This one differs in {changed}. Undo that. {self.way_out()}"
            )

    def way_out(self) -> str:
        """How to go on under another plan, without a second draw for units already treated."""
        plan = self.record.plan()
        drawn = self.record.all_of("assigned", "enrolled") and not plan.assigned_elsewhere
        return way_out(plan, drawn=bool(drawn))

    @contextmanager
    def advising(self) -> Iterator[None]:
        """Add the way out to a table's refusal, whose fix may be a key that is registered."""
        try:
            yield
        except TableError as error:
            if self.stage is None:
                raise
            afterword = (
                "The plan is registered, so only its keys for finding and reading the table can "
                f"change: mend the table if you can. {self.way_out()}"
            )
            raise TableError(error.table, error.problems, afterword) from None

    def require_sound_plan(self) -> None:
        """Refuse new results under a plan that an earlier release let through, and we do not."""
        try:
            check_plan(self.plan)
        except ValueError as error:
            raise InputError(
                f"{self.plan.id} was registered by an earlier release, with a plan that could seal "
                f"a wrong result: {error}. Its record still verifies, but cannot go on, since a "
                f"registered plan cannot change. {self.way_out()}"
            ) from None


def _differences(old: object, new: object, place: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), f"{place}.{key}".lstrip("."))
    elif place == "metrics" and isinstance(old, tuple) and isinstance(new, tuple) and old != new:
        by_name = [{metric["name"]: metric for metric in metrics} for metrics in (old, new)]
        yield from list(_differences(by_name[0], by_name[1], place)) or ["the order of metrics"]
    elif old != new:
        yield place
