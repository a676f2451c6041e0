"""A store in a bucket. Every write is a put-if-absent, so no object is ever overwritten."""

import secrets
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from io import BufferedIOBase, BytesIO
from typing import Annotated

from pydantic import Field

from ...schemas.base import Frozen
from ..cloud.client import BucketClient
from ..cloud.faults import NoConditionalWritesError
from ..durable import Content
from .backend import WORK, Backend, Item
from .claims import ClaimedLedger
from .lease import Lease
from .numbered import Numbered

_SMALL_BYTES = 2**14
_READS_AT_ONCE = 32


class NoteVersion(Frozen):
    """Names the object with a note's content, which is deleted once it is out of date."""

    token: Annotated[str, Field(pattern="^[0-9a-f]+$")]


class Bucket(Backend):
    remote = True

    def __init__(self, url: str) -> None:
        self._client = BucketClient(url)
        self._ledgers: dict[str, ClaimedLedger] = {}
        self._notes: dict[str, Numbered[NoteVersion]] = {}
        self._probed = False
        self._read_ahead: set[str] = set()
        self._fetched: dict[str, bytes | None] = {}

    def address(self, key: str = "") -> str:
        return self._client.url(self._key(key))

    def get(self, key: str) -> BufferedIOBase:
        content = self._fetched.get(key) or self._client.get(self._key(key))
        if content is None:
            raise FileNotFoundError(self.address(key))
        return BytesIO(content)

    def read_ahead(self, experiment: str) -> None:
        if experiment in self._read_ahead:
            return
        self._read_ahead.add(experiment)
        items = self.listing(experiment).items()
        keys = [f"{experiment}/{name}" for name, item in items if item.size <= _SMALL_BYTES]
        with ThreadPoolExecutor(_READS_AT_ONCE) as pool:
            contents = pool.map(self._client.get, map(self._key, keys))
            self._fetched.update(zip(keys, contents, strict=True))

    def exists(self, key: str) -> bool:
        if key:
            return bool(self._fetched.get(key) or self._client.head(self._key(key)))
        self._client.first_key(self._key(WORK))  # raises if there is no such bucket
        return True

    def listing(self, folder: str) -> dict[str, Item]:
        items = {
            meta["path"].removeprefix(f"{self._key(folder)}/"): Item(
                "file",
                meta["size"],
                f"{meta['e_tag']} {meta['last_modified']}",
                meta["last_modified"],
            )
            for meta in self._client.objects(self._key(folder))
        }
        # Some tools mark each folder with an empty object of its name.
        hidden = {"", self._key(folder), *(key.rpartition("/")[0] for key in items)}
        items = {key: item for key, item in items.items() if item.size or key not in hidden}
        if "/" not in folder and self.entries(folder) and (claim := self._ledger(folder).pending):
            arriving = {f"{claim.entries[-1]}/{file}" for file in claim.files}
            return {key: item for key, item in items.items() if key not in arriving}
        return items

    def put_if_absent(self, key: str, content: Content) -> bool:
        self._require_conditional_writes()
        return self._client.put_if_absent(self._key(key), content)

    def lease(self, key: str, *, wait: bool) -> AbstractContextManager[bool]:
        self._require_conditional_writes()
        return Lease(self._client, self._key(key)).held(wait=wait)

    def is_leased(self, key: str) -> bool:
        return Lease(self._client, self._key(key)).is_held()

    def folders(self) -> list[str]:
        return self._client.folders(self._key(""))

    def entries(self, experiment: str) -> list[str] | None:
        return self._ledger(experiment).entries() or None

    def add_entry(self, experiment: str, name: str, files: Mapping[str, Content]) -> bool:
        self._require_conditional_writes()
        return self._ledger(experiment).add(name, files)

    def recover(self, experiment: str) -> None:
        self._ledger(experiment).complete()

    def read_note(self, key: str) -> bytes | None:
        versions = self._versions(key)
        version = versions.latest()
        if version is None:  # A note that was copied from a folder has the plain name.
            return self._client.get(self._key(key))
        content = self._client.get(self._content(key, version))
        is_out_of_date = content is None and versions.latest() != version
        return self.read_note(key) if is_out_of_date else content

    def write_note(self, key: str, content: Content) -> str:
        version = NoteVersion(token=secrets.token_hex(16))
        self._require_conditional_writes()
        self._client.put_if_absent(self._content(key, version), content)
        self._supersede(key, version)
        return self._client.url(self._content(key, version))

    def drop_note(self, key: str) -> None:
        if self.read_note(key) is not None:
            self._supersede(key, NoteVersion(token=secrets.token_hex(16)))

    def _supersede(self, key: str, version: NoteVersion) -> None:
        versions = self._versions(key)
        earlier = versions.latest()
        while not versions.put(versions.number + 1, version):
            earlier = versions.latest()
        if earlier:
            self._client.discard([self._content(key, earlier)])

    def _require_conditional_writes(self) -> None:
        if self._probed:
            return
        with suppress(FileExistsError):
            for _ in range(2):
                self._client.put(self._key(f"{WORK}/.probe"), b"", create=True)
            raise NoConditionalWritesError(self.address())
        self._probed = True

    def _key(self, key: str) -> str:
        return f"{self._client.key}/{key}".strip("/")

    def _ledger(self, experiment: str) -> ClaimedLedger:
        record, workspace = self._key(experiment), self._key(f"{WORK}/{experiment}")
        return self._ledgers.setdefault(experiment, ClaimedLedger(self._client, record, workspace))

    def _versions(self, key: str) -> Numbered[NoteVersion]:
        folder = self._key(f"{key}.versions")
        return self._notes.setdefault(key, Numbered(self._client, folder, NoteVersion))

    def _content(self, key: str, version: NoteVersion) -> str:
        folder, _, name = self._key(key).rpartition("/")
        return f"{folder}/notes/{version.token}-{name}"
