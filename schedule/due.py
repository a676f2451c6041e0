"""What the record and the clock alone say of an analysis. `status` uses this, so it stays light."""

from datetime import UTC, datetime, timedelta

from ..record.ledger import ENDED, UNSEALED, Record
from ..record.locations import recall_locations
from ..record.store import Store
from ..schemas.locations import Location
from ..schemas.plan import Plan


def has_outcomes(record: Record) -> bool:
    return record.stage in ENDED


def is_due(record: Record) -> bool:
    """Closed and not yet analyzed, or left unsealed."""
    if has_outcomes(record):
        return record.stage in UNSEALED
    plan = record.plan()
    if record.stage == "unassigned" and not plan.assigned_elsewhere:
        return False
    return plan.closes_at is not None and plan.closes_at <= datetime.now(UTC)


def outcomes_table(store: Store, plan: Plan) -> Location:
    return recall_locations(store, plan.id).outcomes_table(plan)


def grace_ends(plan: Plan, since: datetime | None) -> datetime | None:
    """None once the plan's grace period, counted from `since`, is over."""
    if since is None or not plan.grace_minutes:
        return None
    end = since + timedelta(minutes=plan.grace_minutes)
    return end if datetime.now(UTC) < end else None


def evident_wait(plan: Plan, table: Location) -> str | None:
    """Why a closed experiment waits, where that is plain without reading its outcomes."""
    if not table.named:
        return "No table of outcomes is known. Give one with `trialseal analyze --outcomes FILE`."
    if end := grace_ends(plan, plan.closes_at):
        return f"The grace period lasts until {clock(end)}."
    try:
        if table.source:
            table.source.stat()
    except FileNotFoundError:
        return f"The outcomes have not arrived: {table.source} does not exist."
    except OSError:
        pass  # Reading it will name the fault.
    return None


def clock(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S} UTC"
