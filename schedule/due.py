"""What the record and the clock alone say of an analysis. `status` uses this, so it stays light."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from ..record.ledger import ENDED, UNSEALED, Record

OVERDUE_AFTER = timedelta(days=1)


@dataclass(frozen=True)
class Due:
    """The analysis that is awaited `since` a date: a look, or with None the final one.

    It is `unsealed` where its outcomes are in the record already, and `undrawn` where it cannot
    run because nobody has drawn the assignment.
    """

    look: int | None
    since: datetime
    unsealed: bool = False
    undrawn: bool = False

    @property
    def overdue(self) -> bool:
        return datetime.now(UTC) - self.since >= OVERDUE_AFTER


def due_analysis(record: Record) -> Due | None:
    plan, now = record.plan(), datetime.now(UTC)
    if record.stage in UNSEALED:
        return Due(record.rounds[-1].look, _unsealed_since(record), unsealed=True)
    if record.stage in ENDED:
        return None
    undrawn = record.stage == "unassigned" and not plan.assigned_elsewhere
    if plan.closes_at and plan.closes_at <= now:
        return Due(None, plan.closes_at, undrawn=undrawn)
    if (look := plan.due_look(now)) and look > record.last_look:
        return Due(look, _first_look_awaited(record), undrawn=undrawn)
    return None


def _first_look_awaited(record: Record) -> datetime:
    """The oldest date not yet met. By the latest, daily looks would never be a day late."""
    return record.plan().looks[record.last_look]


def _unsealed_since(record: Record) -> datetime:
    if stop := record.latest("stopped"):
        return stop.entry.time
    latest = record.rounds[-1]
    if latest.look is not None:
        return _first_look_awaited(record.before(latest.outcomes))
    planned = None if record.latest("amended") else record.plan().closes_at
    return planned or latest.outcomes.entry.time
