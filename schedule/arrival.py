"""Have the tables arrived, have they stopped changing, and are they the ones seen before?"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime

from ..record.entry import digest_of
from ..record.store import Store
from ..schemas.errors import InputError, SourceMissingError, TransientError
from ..schemas.plan import Plan
from ..schemas.schedule import Unchanged
from ..schemas.times import clock, microseconds
from ..sources.cells.times import TimeReader
from ..sources.formats.fingerprints import ContentDigest
from ..sources.formats.probe import change_digest, modified_at
from ..sources.formats.raw import Request
from ..sources.formats.table import read_batches
from ..sources.notes import Notes
from .inputs import Input, absence, grace_ends, grace_wait, inputs_of


@dataclass(frozen=True)
class Arrival:
    """Either a reason to `wait`, or `data`: a fingerprint of the tables and of how they are read.

    `unchanged` is to be handed to the next check.
    """

    wait: str | None = None
    data: str | None = None
    unchanged: dict[str, Unchanged] = field(default_factory=dict)


def check_arrival(
    store: Store, plan: Plan, look: int | None, earlier: Mapping[str, Unchanged]
) -> Arrival:
    tables, until = inputs_of(store, plan), plan.cutoff(look)
    if wait := absence(tables):
        return Arrival(wait)
    # Every table is watched from the date on, so that all the grace periods run side by side.
    arrivals = [_check(table, plan, until, earlier.get(table.name)) for table in tables]
    unchanged = {name: seen for one in arrivals for name, seen in one.unchanged.items()}
    if wait := next((one.wait for one in arrivals if one.wait), grace_wait(plan, look)):
        return Arrival(wait, unchanged=unchanged)
    return Arrival(data=digest_of([one.data for one in arrivals]), unchanged=unchanged)


def _check(table: Input, plan: Plan, until: datetime | None, earlier: Unchanged | None) -> Arrival:
    def changing(end: datetime) -> str:
        return f"The {table.name} are new, and must not change until {clock(end)} (grace_minutes)."

    how = (table.location.model_dump(), until and until.isoformat())
    try:
        modified = modified_at(table.location)
        # A log is written to all the time, so only its rows up to the date can come to rest.
        if table.time is None and (end := grace_ends(plan, modified)):
            return Arrival(changing(end))
        data = digest_of((how, _digest(table, until)))
    except SourceMissingError as error:
        return Arrival(f"The {table.name} have not arrived. {error}")
    except TransientError as error:
        return Arrival(str(error), unchanged={table.name: earlier} if earlier else {})
    except InputError as error:
        # A run reports this fault, and the fault stands in for the data until it is mended.
        return Arrival(data=digest_of((how, error._without_unit_data)))

    if not plan.grace_minutes:
        return Arrival(data=data)
    since = min(filter(None, [modified, datetime.now(UTC)]))
    if earlier and earlier.data == data:
        since = min(since, earlier.since)
    unchanged = {table.name: Unchanged(data=data, since=since)}
    if end := grace_ends(plan, since):
        return Arrival(changing(end), unchanged=unchanged)
    return Arrival(data=data, unchanged=unchanged)


def _digest(table: Input, until: datetime | None) -> str:
    """For a log it covers the rows up to the date, so it stays the same as the log grows."""
    if not (table.time and until):
        return change_digest(table.location, table.columns, until)
    time = table.time
    request = Request(required=(time,), optional=table.columns, times=(time,), until=until)
    reader, digest = TimeReader(time, Notes(table.location)), ContentDigest()
    with read_batches(table.location, request) as (_, batches):
        for batch in batches:
            # A row whose time cannot be read is kept, so that mending it counts as a change.
            kept = ~(reader.read(batch)[0] >= microseconds(until))
            digest.add({name: column.take(kept) for name, column in batch.columns.items()})
    return digest.hexdigest()
