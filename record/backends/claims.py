"""A ledger in a bucket, which has no rename.

An entry's files are staged, and one put-if-absent then claims its number. They are copied into
place with entry.json last, by the writer or else by the next one. Readers write nothing, and see
an entry once its entry.json is there.
"""

import secrets
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from typing import Annotated

from pydantic import Field

from ...schemas.base import Frozen
from ...schemas.errors import damaged
from ...schemas.record import EntryKind
from .. import names
from ..cloud.client import BucketClient
from ..durable import Content
from ..formats import FORMATS
from .numbered import Numbered

_AT_ONCE = 8


class EntryClaim(Frozen):
    """The right to a number, for the `files` that are staged under `token`.

    `kinds` has the ledger up to that entry, as runs of like entries, so that a record of any
    length opens from its last claim.
    """

    token: Annotated[str, Field(pattern="^[0-9a-f]+$")]
    files: tuple[Annotated[str, Field(pattern=f"^{names.STORED_FILE.pattern}$")], ...]
    kinds: tuple[tuple[Annotated[str, Field(pattern="^[a-z]+$")], Annotated[int, Field(gt=0)]], ...]

    @property
    def entries(self) -> list[str]:
        kinds = (kind for kind, count in self.kinds for _ in range(count))
        return [names.entry_folder(number, kind) for number, kind in enumerate(kinds, start=1)]


class ClaimedLedger:
    """One record's entries. `pending` is a claim whose files are not all in place yet."""

    def __init__(self, client: BucketClient, record: str, workspace: str) -> None:
        self._client, self._record, self._workspace = client, record, workspace
        self._claims = Numbered(client, f"{workspace}/claims", EntryClaim)
        self._entries: list[str] | None = None
        self.pending: EntryClaim | None = None

    def entries(self) -> list[str]:
        """The entries in place. A listing gives the start, and the next number is then asked."""
        is_first_time = self._entries is None
        entries = self._listed() if self._entries is None else self._entries.copy()
        self.pending = None
        while True:
            if claim := self._claims.get(len(entries) + 1):
                name = claim.entries[-1]
                # With neither copy, the entry is lost, and reading it will say so.
                if not self._is_placed(name) and self._client.head(
                    self._staged(claim, names.ENTRY)
                ):
                    self.pending = claim
                    break
            elif is_first_time and (copied := self._copied_in(entries)):
                name = copied
            else:
                break
            entries.append(name)
        self._entries = entries
        return entries.copy()

    def add(self, name: str, files: Mapping[str, Content]) -> bool:
        entries, number = self.entries(), names.entry_number(name)
        if self.pending or len(entries) + 1 != number:
            self.complete()
            return False
        runs = groupby(names.entry_kind(folder) for folder in (*entries, name))
        claim = EntryClaim(
            token=secrets.token_hex(16),
            files=tuple(files),
            kinds=tuple((kind, len(list(run))) for kind, run in runs),
        )
        self._put_all({self._staged(claim, file): content for file, content in files.items()})
        if not self._claims.put(number, claim):
            self._discard_staged(claim)
            self.complete()
            return False
        self._place(claim, files)
        self._entries = [*entries, name]
        return True

    def complete(self) -> None:
        """Put in place what another writer has claimed."""
        self.entries()
        if claim := self.pending:
            staged = {file: self._client.get(self._staged(claim, file)) for file in claim.files}
            files = {file: content for file, content in staged.items() if content is not None}
            if len(files) == len(staged):
                self._place(claim, files)
            elif not self._is_placed(claim.entries[-1]):  # or its writer has just cleared up
                raise damaged(self._client.url(self._staged(claim, "")), "a file is missing")

    def _listed(self) -> list[str]:
        """Without a last entry that was claimed, since it may not be in place."""
        if (number := self._claims.last_listed()) and (claim := self._claims.get(number)):
            return claim.entries[:-1]
        listed = names.in_ledger_order(self._client.folders(self._record))
        return listed[:-1] if listed and self._claims.get(len(listed)) else listed

    def _copied_in(self, entries: list[str]) -> str | None:
        """The next entry, if it came with a copy of the record and so has no claim."""
        kinds = _kinds_after(names.entry_kind(entries[-1]) if entries else None)
        following = (names.entry_folder(len(entries) + 1, kind) for kind in kinds)
        return next(filter(self._is_placed, following), None)

    def _is_placed(self, name: str) -> bool:
        return self._client.head(f"{self._record}/{name}/{names.ENTRY}") is not None

    def _place(self, claim: EntryClaim, files: Mapping[str, Content]) -> None:
        folder = f"{self._record}/{claim.entries[-1]}"
        self._put_all({f"{folder}/{file}": files[file] for file in files if file != names.ENTRY})
        self._put_all({f"{folder}/{names.ENTRY}": files[names.ENTRY]})
        self._discard_staged(claim)

    def _put_all(self, objects: Mapping[str, Content]) -> None:
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            written = list(pool.map(self._client.put_if_absent, objects, objects.values()))
        for key, is_ours in zip(objects, written, strict=True):
            if not is_ours:
                raise damaged(self._client.url(key), "it is not the file that its entry brings")

    def _staged(self, claim: EntryClaim, file: str) -> str:
        return f"{self._workspace}/staged/{claim.token}/{file}"

    def _discard_staged(self, claim: EntryClaim) -> None:
        self._client.discard([self._staged(claim, file) for file in claim.files])


def _kinds_after(kind: EntryKind | None) -> list[EntryKind]:
    """The entries that may follow one of this kind, in any format. None is the start."""
    if kind is None:
        return ["registered"]
    return sorted(
        {
            following
            for known in FORMATS.values()
            for moves in known.transitions.values()
            if kind in moves
            for following in known.transitions.get(moves[kind], ())
        }
    )
