"""A digest of a log's rows up to a date, which stays the same while the log grows past it."""

from datetime import datetime

from ..schemas.times import microseconds
from ..sources.cells.times import TimeReader
from ..sources.formats.fingerprints import ContentDigest
from ..sources.formats.raw import Request
from ..sources.formats.table import read_batches
from ..sources.notes import Notes
from .inputs import Input


def log_digest(log: Input, time: str, until: datetime) -> str:
    request = Request(required=(time,), optional=log.columns, times=(time,), until=until)
    reader, digest = TimeReader(time, Notes(log.location)), ContentDigest()
    with read_batches(log.location, request) as (_, batches):
        for batch in batches:
            # A row whose time cannot be read is kept, so that mending it counts as a change.
            kept = ~(reader.read(batch)[0] >= microseconds(until))
            digest.add({name: column.take(kept) for name, column in batch.columns.items()})
    return digest.hexdigest()
