"""A lease in a bucket. Its holder renews it, so it runs out soon after the holder dies."""

import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...schemas.base import Frozen
from ...schemas.errors import TrialsealError
from ..cloud.client import BucketClient
from .numbered import Numbered

TERM_SECONDS = 60.0
POLL_SECONDS = 1.0


class Term(Frozen):
    """The lease is `holder`'s `until` a time on its own clock, in seconds since 1970."""

    holder: str
    until: float


class Lease:
    def __init__(self, client: BucketClient, key: str) -> None:
        self._terms = Numbered(client, f"{key}.terms", Term)
        self._holder = secrets.token_hex(16)

    def is_held(self) -> bool:
        term = self._terms.latest()
        return term is not None and time.time() < term.until

    @contextmanager
    def held(self, *, wait: bool) -> Iterator[bool]:
        if not self._take(wait):
            yield False
            return
        done = threading.Event()
        renewing = threading.Thread(target=self._renew, args=(done,), daemon=True)
        renewing.start()
        try:
            yield True
        finally:
            done.set()
            renewing.join()
            self._keep_until(0)

    def _take(self, wait: bool) -> bool:
        seen, since = 0, 0.0
        while True:
            held = self.is_held()
            if seen != self._terms.number:
                seen, since = self._terms.number, time.monotonic()
            # A whole term with no renewal ends it, whatever the holder's clock said.
            free = not held or time.monotonic() - since > TERM_SECONDS
            if free and self._add_term(time.time() + TERM_SECONDS):
                return True
            if not wait:
                return False
            time.sleep(POLL_SECONDS)

    def _renew(self, done: threading.Event) -> None:
        while not done.wait(TERM_SECONDS / 4):
            self._keep_until(time.time() + TERM_SECONDS)

    def _keep_until(self, until: float) -> None:
        """A failure is let pass: the lease then runs out, and no record depends on it."""
        with suppress(TrialsealError):
            while (term := self._terms.value) and term.holder == self._holder:
                if self._add_term(until):
                    return
                self._terms.latest()  # a rival's, or our own whose reply was lost

    def _add_term(self, until: float) -> bool:
        return self._terms.put(self._terms.number + 1, Term(holder=self._holder, until=until))
