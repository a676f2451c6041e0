"""A table's objects in a bucket, behind the few methods of `Path` that the readers use.

Each object is seen once, and every later request names that version of it. So an object that
is replaced while it is read gives an error, and never a mixture.
"""

import hashlib
import io
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, cast

from ...schemas.errors import TransientError
from ...schemas.urls import Address

if TYPE_CHECKING:
    from obstore import ObjectMeta

READ_AHEAD_BYTES = 2**23
WHOLE_BYTES = 2**20  # An object up to this size is fetched in one request.
_HEAD_BYTES = 2**16


class _View:
    """A bucket as it was first seen. A folder is listed once, with all that lies below it."""

    def __init__(self, url: str) -> None:
        from ...record.cloud.client import BucketClient

        self.client = BucketClient(url)
        self.listed: set[PurePosixPath] = set()
        self.children: dict[PurePosixPath, set[str]] = defaultdict(set)
        self.objects: dict[PurePosixPath, StoredObject] = {}
        # The first bytes of the latest object, which several steps look at.
        self.head: tuple[StoredObject | None, bytes] = None, b""

    def list(self, folder: PurePosixPath) -> None:
        for meta in self.client.objects(_text(folder)):
            key = PurePosixPath(meta["path"])
            self.objects.setdefault(key, StoredObject(self, meta))
            for step in (key, *key.parents[:-1]):
                self.children[step.parent].add(step.name)
        self.listed.add(folder)

    def covers(self, key: PurePosixPath) -> bool:
        return not self.listed.isdisjoint((key, *key.parents))


def _text(key: PurePosixPath) -> str:
    return "/".join(key.parts)


@dataclass(frozen=True, order=True)
class BucketPath:
    """An object or a folder. `top` is the bucket's own URL."""

    top: str
    key: PurePosixPath
    _view: _View = field(compare=False, repr=False)

    def __str__(self) -> str:
        return "/".join((self.top, *self.key.parts))

    def __truediv__(self, name: str) -> "BucketPath":
        return replace(self, key=self.key / name)

    @property
    def name(self) -> str:
        return self.key.name

    @property
    def parts(self) -> tuple[str, ...]:
        return self.key.parts

    @property
    def parent(self) -> "BucketPath":
        return replace(self, key=self.key.parent)

    @property
    def parents(self) -> list["BucketPath"]:
        return [replace(self, key=parent) for parent in self.key.parents]

    def resolve(self) -> "BucketPath":
        return self

    def is_dir(self) -> bool:
        if self._view.covers(self.key):
            return self.key in self._view.children
        return self._view.client.first_key(_text(self.key)) is not None or not self.parts

    def is_file(self) -> bool:
        view = self._view
        unseen = self.parts and self.key not in view.objects and not view.covers(self.key)
        if unseen and (meta := view.client.head(_text(self.key))):
            view.objects[self.key] = StoredObject(view, meta)
        # Some tools mark a folder with an empty object.
        return self.key in view.objects and (self.stored.size > 0 or not self.is_dir())

    def iterdir(self) -> Iterator["BucketPath"]:
        if not self._view.covers(self.key):
            self._view.list(self.key)
        return (self / name for name in self._view.children.get(self.key, ()))

    @property
    def stored(self) -> "StoredObject":
        return self._view.objects[self.key]

    def open(self, mode: str = "rb", *, read_ahead: bool = True) -> IO[bytes]:
        return cast(IO[bytes], _Stream(self.stored, READ_AHEAD_BYTES * read_ahead))


Place = Path | BucketPath


def place_of(address: Address) -> Place:
    if isinstance(address, Path):
        return address
    view = _View(address)
    return BucketPath(view.client.url(""), PurePosixPath(view.client.key), view)


class StoredObject:
    """One version of an object. What is fetched in order is hashed on the way."""

    def __init__(self, view: _View, meta: "ObjectMeta") -> None:
        self._view, self._key = view, meta["path"]
        self.size, self.modified = meta["size"], meta["last_modified"].timestamp()
        self._tag = meta["e_tag"]
        self.version = (self._tag or "").strip('"')
        self._hash, self._hashed = hashlib.sha256(), 0
        self._first_bytes = b""

    def head(self) -> bytes:
        owner, head = self._view.head
        if owner is not self:
            head = self.fetch(0, self.size if self.size <= WHOLE_BYTES else _HEAD_BYTES)
            self._view.head, self._first_bytes = (self, head), head[:4]
        return head

    def fetch(self, start: int, end: int) -> bytes:
        if start >= (end := min(end, self.size)):
            return b""
        client = self._view.client
        with client.faults(self._key):
            options = {"range": (start, end), "if_match": self._tag}
            reply = client.store.get(self._key, options=options)  # type: ignore[arg-type]
            # Not every store honours the condition.
            same = (reply.meta["e_tag"] or "").strip('"') == self.version
            data = bytes(reply.bytes())
        if not same or len(data) != end - start:
            raise TransientError(
                f"{client.url(self._key)} changed while it was being read. Run again once it is "
                "complete."
            )
        if start <= self._hashed < end:
            self._hash.update(memoryview(data)[self._hashed - start :])
            self._hashed = end
        return data

    @property
    def is_read_in_part(self) -> bool:
        """Whether this is Parquet, and large enough that only the columns in use are fetched."""
        return self.size > WHOLE_BYTES and (self._first_bytes or self.head()[:4]) == b"PAR1"

    def digest(self) -> str:
        """SHA-256 of the content or, where that is read only in part, of the size and the ETag."""
        if self.is_read_in_part:
            return hashlib.sha256(f"{self.size} {self.version}".encode()).hexdigest()
        while self._hashed < self.size:
            self.fetch(self._hashed, self._hashed + READ_AHEAD_BYTES)
        return self._hash.hexdigest()


class _Stream(io.RawIOBase):
    """An object as a file. Each request fetches at least `ahead` bytes."""

    def __init__(self, stored: StoredObject, ahead: int) -> None:
        self._stored, self._ahead = stored, ahead
        self._position = self._start = 0
        self._held = stored.head()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(offset + (0, self._position, self._stored.size)[whence], 0)
        return self._position

    def read(self, size: int = -1) -> bytes:
        start, last = self._position, self._stored.size
        end = last if size < 0 else min(start + size, last)
        if start >= end:
            return b""
        if start < self._start or end > self._start + len(self._held):
            # What is already here is not fetched again.
            kept = self._held[start - self._start :] if start >= self._start else b""
            fetched = self._stored.fetch(start + len(kept), max(end, start + self._ahead))
            self._start, self._held = start, kept + fetched
        self._position = end
        return self._held[start - self._start : end - self._start]
