"""Whether any file of a record has changed, found without reading it again each time."""

from datetime import UTC, datetime, timedelta

from ..record.backends.backend import Place
from ..record.entry import digest_of, file_sha256
from ..schemas.register import Fingerprint

# Some disks keep dates to 2 seconds, so a file this new can change again and keep its date.
SETTLED_AFTER = timedelta(seconds=3)
# A failing disk changes a file and leaves its date alone.
READ_AGAIN_AFTER = timedelta(days=7)


def fingerprint(folder: Place, earlier: Fingerprint | None) -> Fingerprint:
    """Digest a record's files. If no name, size or date has changed, `earlier` stands."""
    now, items = datetime.now(UTC), sorted(folder.listing().items())
    metadata = digest_of([(key, item.size, item.version) for key, item in items])
    if earlier and earlier.metadata == metadata and now - earlier.time < READ_AGAIN_AFTER:
        return earlier
    content = digest_of(
        [(key, file_sha256(folder / key) if item.kind == "file" else None) for key, item in items]
    )
    settled = all(now - item.changed >= SETTLED_AFTER for _, item in items)
    return Fingerprint(time=now, content=content, metadata=metadata if settled else None)
