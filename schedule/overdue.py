"""The one event for an analysis that is a day late."""

from contextlib import suppress
from datetime import UTC, datetime

from filelock import FileLock
from pydantic import ValidationError

from ..record.durable import make_folder, replace_file
from ..record.ledger import Record
from ..record.store import Store
from ..schemas.schedule import Overdue
from . import events
from .due import due_analysis
from .notes import taken
from .runs import LAUNCH_PATIENCE


def report_if_overdue(
    store: Store, record: Record, cause: str, send: events.Send, *, under_way: bool
) -> None:
    """It has a lock of its own, since a sweep whose query hangs never lets go of the notebook."""
    if (due := due_analysis(record)) is None or not due.overdue:
        return
    file = store.workspace(record.folder.name) / "overdue.json"
    make_folder(file.parent)
    with taken(FileLock(file.with_suffix(".lock")), wait=False) as ours:
        now, noted = datetime.now(UTC), None
        with suppress(FileNotFoundError, ValidationError):
            noted = Overdue.model_validate_json(file.read_bytes())
        overdue = (
            noted if noted and noted.date == due.since else Overdue(date=due.since, noticed=now)
        )
        if not ours or overdue.reported:
            return
        # After an outage, a run that is about to seal its report needs no alarm.
        if not under_way or now - overdue.noticed >= LAUNCH_PATIENCE:
            sent = send(events.overdue(record, due, cause))
            overdue = overdue.model_copy(update={"reported": sent})
        replace_file(file, overdue._stored_bytes())
