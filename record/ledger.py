"""A whole record, with a name for each part of it, so that no code counts entries."""

from collections.abc import Container
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

from ..schemas.errors import damaged
from ..schemas.plan import Plan
from ..schemas.record import EntryKind, Ingestion, Registration, Roster, SeedLog, Wave
from ..schemas.results import Results
from . import names
from .backends.backend import Place
from .backends.folder import on_disk
from .entry import StoredEntry
from .formats.format import Format, Stage

# A run stopped between two entries that belong together. Running any command again goes on.
UNSEALED: tuple[Stage, ...] = ("look ingested", "look analyzed", "stopping", "ingested", "analyzed")
# The final outcomes are in, or will never be.
ENDED: tuple[Stage, ...] = ("stopping", "stopped", "ingested", "analyzed", "sealed")
# The final report is sealed.
FINISHED: tuple[Stage, ...] = ("stopped", "sealed")
_LONG = 16  # entries


@dataclass(frozen=True)
class Round:
    """One analysis: a look, the final one, or an amendment of it. Each field is an entry.

    `roster` holds its units, and `draw` their seed log. An open roster comes with the outcomes,
    and its seed log with the results.
    """

    outcomes: StoredEntry
    roster: StoredEntry
    draw: StoredEntry | None
    analyzed: StoredEntry | None = None

    @cached_property
    def ingestion(self) -> Ingestion:
        return self.outcomes.load(Ingestion)

    @property
    def look(self) -> int | None:
        return self.ingestion.look

    @property
    def has_own_roster(self) -> bool:
        """Whether its units were read for an analysis, and not registered with the plan."""
        return self.roster.entry.number > 1

    def results(self) -> Results:
        assert self.analyzed, "asked only of a round that is analyzed"
        return self.analyzed.load(Results)

    def seed_log(self) -> SeedLog:
        assert self.draw, "asked only of a round that is analyzed"
        return self.draw.load(SeedLog)


@dataclass(frozen=True)
class IssuedReport:
    """A sealed report on `round`. With `stop`, it ends the experiment on that look."""

    sealed: StoredEntry
    round: Round
    stop: StoredEntry | None
    approvals: tuple[StoredEntry, ...] = ()

    @property
    def interim(self) -> bool:
        return self.round.look is not None and self.stop is None


@dataclass(frozen=True)
class Record:
    """The entries as they lie in the folder. `integrity` says whether to believe them."""

    folder: Place
    entries: tuple[StoredEntry, ...]

    @property
    def registered(self) -> StoredEntry:
        return self.entries[0]

    @property
    def head(self) -> StoredEntry:
        return self.entries[-1]

    @property
    def format(self) -> Format:
        return self.registered.format

    @property
    def state(self) -> EntryKind:
        """The kind of the last entry that is no approval."""
        kinds = (stored.kind for stored in reversed(self.entries))
        return next((kind for kind in kinds if kind != "approved"), "approved")

    @cached_property
    def stage(self) -> Stage:
        """Where the record stands. Raises RecordError at an entry that is out of its place."""
        stage, written_in = first_stage(self.registered.entry.files), self.format
        for stored in self.entries:
            if (following := written_in.after(stage, stored.kind)) is None:
                allowed = " or ".join(written_in.transitions.get(stage, ())) or "no"
                cause = f"its place in the ledger belongs to {allowed} entries"
                raise stored.damaged(names.ENTRY, cause)
            stage = following
        return stage

    def all_of(self, *kinds: EntryKind) -> list[StoredEntry]:
        return [stored for stored in self.entries if stored.kind in kinds]

    def latest(self, kind: EntryKind) -> StoredEntry | None:
        return next(reversed(self.all_of(kind)), None)

    def before(self, stored: StoredEntry) -> "Record":
        """The record as it stood when that entry was made."""
        return Record(self.folder, self.entries[: stored.number - 1])

    @property
    def assigned(self) -> StoredEntry | None:
        return self.latest("assigned")

    @property
    def roster_entry(self) -> StoredEntry | None:
        """The latest entry that holds units. None until an open roster is first read."""
        holders = reversed(self.all_of("registered", "looked", "ingested"))
        return next((stored for stored in holders if names.ROSTER in stored.entry.files), None)

    def latest_wave(self) -> Wave | None:
        return wave.load(Wave) if (wave := self.latest("enrolled")) else None

    def waves_before(self, date: datetime | None) -> list[StoredEntry]:
        return [wave for wave in self.all_of("enrolled") if not date or wave.entry.time < date]

    def unit_count(self) -> int | None:
        """How many units the record holds by now. None until it holds any."""
        if wave := self.latest_wave():
            return sum(wave.so_far.arm_sizes.values())
        return self.roster_entry.load(Roster).units if self.roster_entry else None

    @cached_property
    def rounds(self) -> tuple[Round, ...]:
        rounds: list[Round] = []
        roster = self.registered
        for stored in self.entries:
            kind = stored.kind
            if kind in ("looked", "ingested") and names.ROSTER in stored.entry.files:
                roster = stored
            if kind in ("looked", "ingested", "amended"):
                rounds.append(Round(stored, roster, self.assigned))
            elif kind == "analyzed":
                rounds[-1] = replace(rounds[-1], analyzed=stored, draw=self.assigned or stored)
        return tuple(rounds)

    @cached_property
    def reports(self) -> tuple[IssuedReport, ...]:
        """The sealed reports, oldest first. Each supersedes those before it."""
        reports: list[IssuedReport] = []
        for stored in self.all_of("sealed", "approved"):
            if stored.kind == "approved":
                reports[-1] = replace(reports[-1], approvals=(*reports[-1].approvals, stored))
            else:
                then = self.before(stored)
                reports.append(IssuedReport(stored, then.rounds[-1], then.latest("stopped")))
        return tuple(reports)

    @property
    def last_look(self) -> int:
        """The number of the latest look that was taken, or 0."""
        return max((each.look or 0 for each in self.rounds), default=0)

    def read_ahead(self) -> None:
        """Call this before reading every entry, which in a long record pays to do side by side."""
        if len(self.entries) > _LONG:
            self.folder.backend.read_ahead(self.folder.key)

    def plan(self) -> Plan:
        return self.registered.load(Plan)

    def registration(self) -> Registration:
        return self.registered.load(Registration)


def first_stage(registered_files: Container[str]) -> Stage:
    return "new" if names.ROSTER in registered_files else "new with an open roster"


def list_record(folder: Place, known: Record | None = None) -> Record | None:
    """The record as its names show it, with no new entry read. None where there is none."""
    listed = folder.backend.entries(folder.key)
    if listed is None:
        return None
    if not listed:
        raise damaged(folder, "it holds no ledger entry")
    kept = {stored.name: stored for stored in known.entries} if known else {}
    return Record(folder, tuple(kept.get(name) or StoredEntry(folder, name) for name in listed))


def read_record(folder: Place | Path) -> Record:
    """The record with every entry read, and none checked."""
    record = list_record(on_disk(folder) if isinstance(folder, Path) else folder)
    if record is None:
        raise damaged(folder, "it is missing")
    record.read_ahead()
    for stored in record.entries:
        stored.signed()
    return record
