"""What the schedule remembers of an experiment. None of it is signed, and all of it can be lost."""

from datetime import datetime

from pydantic import ConfigDict, Field

from .base import Frozen
from .urls import Address


class Claim(Frozen):
    """The one run that a sweep has started. `key` is its idempotency key.

    `data` is the fingerprint of the tables that it was started for, and `look` is None for the
    final analysis. `started` turns true once the run holds its lock, so from then on a free lock
    means that it has died.
    """

    key: str
    data: str | None
    time: datetime
    look: int | None = None
    run: str | None = None
    started: bool = False


class Failure(Frozen):
    """`cause` may hold example rows. It stands while the ledger has `entries` entries."""

    cause: str
    time: datetime
    entries: int
    run: str | None


class Unchanged(Frozen):
    """A table has had this fingerprint at every sweep `since` then."""

    data: str
    since: datetime


class Overdue(Frozen):
    """A sweep `noticed` that the analysis due on `date` is a day late."""

    date: datetime
    noticed: datetime
    reported: bool = False


class SweepNotes(Frozen):
    """`refused` is the fingerprint of bad data, and `failures_in_a_row` counts other failures.

    Reports sealed from entry `announce_from` on have yet to get their events.
    """

    model_config = ConfigDict(extra="ignore")  # Another release may have written them.

    claim: Claim | None = None
    waiting: str | None = None
    failure: Failure | None = None
    refused: str | None = None
    failures_in_a_row: int = 0
    retry_at: datetime | None = None
    unchanged: dict[str, Unchanged] = Field(default_factory=dict)
    announce_from: int | None = None
    damage_reported: bool = False

    @property
    def has_loose_ends(self) -> bool:
        return bool(self.claim or self.failure or self.announce_from or self.damage_reported)

    def afresh(self, **changes: object) -> "SweepNotes":
        """Forget the runs so far, but not the events that they owe."""
        return SweepNotes(announce_from=self.announce_from).model_copy(update=changes)


class Serving(Frozen):
    """What `serve` prints once it is ready."""

    api_url: str
    ui_url: str | None
    store: Address
    deployments: tuple[str, ...]
    cron: str | None
    every: float | None
    publish: Address | None
