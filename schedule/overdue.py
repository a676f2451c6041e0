"""The one event for an analysis that is a day late."""

from datetime import UTC, datetime

from ..record.ledger import Record
from ..record.store import Store
from ..schemas.schedule import Overdue
from . import events
from .due import due_analysis
from .runs import LAUNCH_PATIENCE


def report_if_overdue(
    store: Store, record: Record, cause: str, send: events.Send, *, under_way: bool
) -> None:
    """Send the event once, under its own lock: a sweep whose query hangs keeps the notebook."""
    if (due := due_analysis(record)) is None or not due.overdue:
        return
    workspace = store.workspace(record.folder.name)
    with (workspace / "overdue.lock").lease(wait=False) as ours:
        now, noted = datetime.now(UTC), (workspace / "overdue.json").load_note(Overdue)
        overdue = (
            noted if noted and noted.date == due.since else Overdue(date=due.since, noticed=now)
        )
        if not ours or overdue.reported:
            return
        # After an outage, a run that is about to seal its report needs no alarm.
        if not under_way or now - overdue.noticed >= LAUNCH_PATIENCE:
            sent = send(events.overdue(record, due, cause))
            overdue = overdue.model_copy(update={"reported": sent})
        (workspace / "overdue.json").write_note(overdue._stored_bytes())
