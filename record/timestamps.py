"""Timestamps on ledger entries: asking for those that are missing, and reading those that are kept.

They lie beside the entries and under no entry's signature, since one may come long after its entry.
"""

import logging
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..schemas.attestations import CLOCK_TOLERANCE, Timestamp
from ..schemas.errors import RecordError
from . import names
from .durable import make_folder, sync_folder, temporary_name, write_new
from .entry import StoredEntry, damaged, read_entry
from .ledger import Record
from .store import Store

if TYPE_CHECKING:
    from .rfc3161 import Token

URL_VARIABLE = "TRIALSEAL_TSA_URL"

_log = logging.getLogger(__name__)


class Stamper:
    """Gets the timestamps of one run. After one failure, it asks for no more."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.url = os.environ.get(URL_VARIABLE, "").strip()
        self.active = bool(self.url)

    def stamp(self, record: Record) -> int:
        """Stamp each entry that has no timestamp, and return how many. A failure only warns."""
        if not self.active:
            return 0
        if not record.format.timestamps:
            self.active = False
            _log.warning(
                "%s gets no timestamps, though %s is set: its record is in format %d, which has "
                "no place for them. Send its receipts to someone who keeps them.",
                *(record.folder.name, URL_VARIABLE, record.format.number),
            )
            return 0

        from .rfc3161 import AuthorityError, request_token

        missing = [e for e in record.entries if not os.path.lexists(token_path(record.folder, e))]
        for done, stored in enumerate(missing):
            try:
                token = request_token(self.url, (stored.folder / names.ENTRY).read_bytes())
                self._keep(token_path(record.folder, stored), token.reply)
            except (AuthorityError, OSError) as error:
                # One record's folder that cannot be written says nothing about the others.
                self.active = isinstance(error, OSError)
                _log.warning(
                    "Entry %d of %s has no timestamp yet: %s. The step itself is not affected. "
                    "The next command or sweep asks again, and the timestamp then shows that "
                    "later time.",
                    *(stored.entry.number, record.folder.name, error),
                )
                return done
            if token.time < stored.entry.time - CLOCK_TOLERANCE:
                _log.warning(
                    "Entry %d of %s is dated %s, but the timestamp authority says that it is only "
                    "%s. `verify --tsa-root` will fail on this. Check this machine's clock.",
                    *(stored.entry.number, record.folder.name, stored.entry.time, token.time),
                )
        return len(missing)

    def _keep(self, path: Path, reply: bytes) -> None:
        # Named like an unfinished entry, so that the next writer clears it after a crash.
        staging = temporary_name(self.store.workspace(path.parents[1].name) / "entry")
        try:
            staging.mkdir(parents=True)
            write_new(staging / path.name, reply)
            make_folder(path.parent)
            try:
                os.link(staging / path.name, path)  # unlike a rename, it never replaces
            except OSError:  # another run was first, or this disk has no hard links
                if not os.path.lexists(path):
                    (staging / path.name).rename(path)
            sync_folder(path.parent)
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def stamp_store(store: Store) -> int:
    """Catch up on every record in the store, and return the number of new timestamps."""
    stamper, count = Stamper(store), 0
    for experiment in store.experiments() if stamper.active else ():
        with suppress(RecordError, OSError):  # `status` reports damage
            if stamper.active and _lacks_timestamps(store.path / experiment):
                count += stamper.stamp(store.open(experiment))
    return count


def _lacks_timestamps(folder: Path) -> bool:
    """From the names alone where possible, since every sweep asks this of every record."""
    entries = [path for path in folder.iterdir() if names.ENTRY_FOLDER.fullmatch(path.name)]
    if len(entries) <= len(list(folder.glob(f"{names.TIMESTAMPS}/*"))):
        return False
    return read_entry(entries[0]).format.timestamps


def token_path(folder: Path, stored: StoredEntry) -> Path:
    return folder / names.TIMESTAMPS / names.timestamp_file(stored.entry.number)


def read_token(record: Record, stored: StoredEntry) -> "Token | None":
    """The entry's token, if it has one. Whose signature it bears is not checked here."""
    path = token_path(record.folder, stored)
    if not os.path.lexists(path):
        return None

    from .rfc3161 import MAX_REPLY_BYTES, Token

    if path.is_symlink() or not path.is_file():
        raise damaged(path, "it is no plain file")
    try:
        with path.open("rb") as file:
            token = Token.parse(file.read(MAX_REPLY_BYTES))
    except ValueError as error:
        raise damaged(path, str(error)) from None
    if token.sha256 != stored.hash:
        raise RecordError(
            f"{path}: this timestamp is for something other than entry {stored.entry.number}. "
            "The entry was written again, or the timestamp was taken from elsewhere."
        )
    return token


def vouched_for(record: Record) -> tuple[Timestamp, ...]:
    """What the record's tokens say, without any that is unreadable or for another entry."""
    found = []
    for stored in record.entries:
        with suppress(RecordError):
            if token := read_token(record, stored):
                found.append(
                    Timestamp(entry=stored.entry.number, time=token.time, authority=token.authority)
                )
    return tuple(found)
