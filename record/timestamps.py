"""Timestamps on ledger entries: asking for those that are missing, and reading those that are kept.

They lie beside the entries and under no entry's signature, since one may come long after its entry.
"""

import logging
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import takewhile
from typing import TYPE_CHECKING

from ..schemas.attestations import CLOCK_TOLERANCE, Timestamp
from ..schemas.errors import RecordError, TrialsealError, damaged
from . import names
from .backends.backend import Place
from .entry import StoredEntry
from .ledger import Record, list_record
from .store import Store

if TYPE_CHECKING:
    from .timestamp_token import Token

URL_VARIABLE = "TRIALSEAL_TSA_URL"

_log = logging.getLogger(__name__)


def unstamped(record: Record) -> list[StoredEntry]:
    tokens = (record.folder / names.TIMESTAMPS).listing()
    return [each for each in record.entries if names.timestamp_file(each.number) not in tokens]


def _unstamped_at_the_end(record: Record) -> list[StoredEntry]:
    """Entries are stamped in order, so a step need not look further back than the last token."""
    lacking = takewhile(lambda each: not token_place(record, each).exists(), record.entries[::-1])
    return list(lacking)[::-1]


class Stamper:
    """Gets the timestamps of one run. After one failure, it asks for no more."""

    def __init__(self) -> None:
        self.url = os.environ.get(URL_VARIABLE, "").strip()
        self.active = bool(self.url)

    def stamp(
        self, record: Record, lacking: Callable[[Record], list[StoredEntry]] = _unstamped_at_the_end
    ) -> int:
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

        missing = lacking(record)
        for done, stored in enumerate(missing):
            try:
                token = request_token(self.url, stored.signed().envelope.to_bytes())
                token_place(record, stored).put_if_absent(token.reply)
            except (AuthorityError, OSError, TrialsealError) as error:
                # One record's folder that cannot be written says nothing about the others.
                self.active = not isinstance(error, AuthorityError)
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


def owes_timestamps(record: Record) -> bool:
    """Whether an authority is named, and the record lacks a token that it could have."""
    return Stamper().active and bool(unstamped(record)) and record.format.timestamps


def stamp_store(store: Store, experiments: Iterable[str] | None = None) -> int:
    """Catch up on these records, or on all, and return the number of new timestamps."""
    stamper, count = Stamper(), 0
    for experiment in store.names() if experiments is None else experiments:
        with suppress(RecordError, OSError):  # `status` reports damage
            record = list_record(store.place(experiment)) if stamper.active else None
            if record and owes_timestamps(record):
                count += stamper.stamp(store.open(experiment), unstamped)
    return count


def token_place(record: Record, stored: StoredEntry) -> Place:
    return record.folder / names.TIMESTAMPS / names.timestamp_file(stored.number)


def read_token(record: Record, stored: StoredEntry) -> "Token | None":
    """The entry's token, if it has one. Whose signature it bears is not checked here."""
    place = token_place(record, stored)
    if not place.exists():
        return None

    from .timestamp_token import MAX_REPLY_BYTES, Token

    try:
        token = Token.parse(place.read(MAX_REPLY_BYTES))
    except FileNotFoundError:
        raise damaged(place, "it is no plain file") from None
    except ValueError as error:
        raise damaged(place, str(error)) from None
    if token.sha256 != stored.hash:
        raise RecordError(
            f"{place}: this timestamp is for something other than entry {stored.entry.number}. "
            "The entry was written again, or the timestamp was taken from elsewhere."
        )
    return token


def vouched_for(record: Record) -> tuple[Timestamp, ...]:
    """What the record's tokens say, without any that is unreadable or for another entry."""
    stamps = []
    for stored in record.entries:
        with suppress(RecordError):
            if token := read_token(record, stored):
                stamps.append(
                    Timestamp(entry=stored.entry.number, time=token.time, authority=token.authority)
                )
    return tuple(stamps)
