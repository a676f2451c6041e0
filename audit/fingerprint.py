"""Whether any file of a record has changed, found without reading it again each time."""

import os
import stat
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from ..record.entry import file_sha256, sha256
from ..schemas.register import Fingerprint

# Some disks keep dates to 2 seconds, so a file this new can change again and keep its date.
SETTLED_AFTER = timedelta(seconds=3)
# A failing disk changes a file and leaves its date alone.
READ_AGAIN_AFTER = timedelta(days=7)

Files = list[tuple[Path, os.stat_result]]


def fingerprint(folder: Path, earlier: Fingerprint | None) -> Fingerprint:
    """`earlier` itself, if no file's name, size or dates have changed since."""
    now, files = datetime.now(UTC), list(_files_in(folder))
    metadata = _metadata_digest(files)
    if earlier and earlier.metadata == metadata and now - earlier.time < READ_AGAIN_AFTER:
        return earlier
    newest = max((found.st_ctime for _, found in files), default=0)
    settled = now - datetime.fromtimestamp(newest, UTC) >= SETTLED_AFTER
    return Fingerprint(
        time=now, content=_content_digest(folder, files), metadata=metadata if settled else None
    )


def _files_in(folder: Path) -> Iterator[tuple[Path, os.stat_result]]:
    """Folders and links too. No link is followed."""
    for path in sorted(folder.iterdir()):
        yield path, (found := path.lstat())
        if stat.S_ISDIR(found.st_mode):
            yield from _files_in(path)


def _metadata_digest(files: Files) -> str:
    # A program can set a file's mtime back, but not its ctime.
    facts = [(str(path), s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for path, s in files]
    return sha256(ascii(facts).encode())


def _content_digest(folder: Path, files: Files) -> str:
    facts = [
        (
            path.relative_to(folder).as_posix(),
            file_sha256(path) if stat.S_ISREG(found.st_mode) else stat.S_IFMT(found.st_mode),
        )
        for path, found in files
    ]
    return sha256(ascii(facts).encode())
