"""What a store asks of the place that holds it. A key is a relative path with forward slashes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from io import BufferedIOBase
from typing import Literal, TypeVar

from pydantic import BaseModel, ValidationError

from ...schemas.urls import Address
from ..durable import Content

Note = TypeVar("Note", bound=BaseModel)

WORK = ".work"  # beside the records: all that is not signed, with a folder for each experiment


@dataclass(frozen=True)
class Item:
    """One line of a listing. Any write changes its `version`."""

    kind: Literal["file", "folder", "other"]
    size: int
    version: str
    changed: datetime


class Backend(ABC):
    remote = False  # whether each call is a request, so that a sweep should skip what it can

    @abstractmethod
    def address(self, key: str = "") -> Address:
        """How users name the key, in messages and results."""

    @abstractmethod
    def get(self, key: str) -> BufferedIOBase:
        """The content, seekable. Raises FileNotFoundError."""

    def read_ahead(self, experiment: str) -> None:  # noqa: B027  (most need not)
        """Get ready for a read of every small file in a long record."""

    @abstractmethod
    def exists(self, key: str) -> bool:
        """Whether something has this very key. The empty key is the store itself."""

    @abstractmethod
    def listing(self, folder: str) -> dict[str, Item]:
        """All that lies under `folder` at any depth, by its key from there."""

    @abstractmethod
    def put_if_absent(self, key: str, content: Content) -> bool:
        """Write all of it or nothing. False where a rival's content was there first."""

    @abstractmethod
    def lease(self, key: str, *, wait: bool) -> AbstractContextManager[bool]:
        """Yields whether it is ours. It ends if its holder dies, and only saves double work."""

    def is_leased(self, key: str) -> bool:
        with self.lease(key, wait=False) as ours:
            return not ours

    @abstractmethod
    def folders(self) -> list[str]:
        """The names of the top-level folders."""

    @abstractmethod
    def entries(self, experiment: str) -> list[str] | None:
        """The names of a record's entry folders, in order. None where there is no record."""

    @abstractmethod
    def add_entry(self, experiment: str, name: str, files: Mapping[str, Content]) -> bool:
        """Put-if-absent for an entry. False where its number is taken, under any name."""

    @abstractmethod
    def recover(self, experiment: str) -> None:
        """Finish or discard what a writer that died has left."""

    @abstractmethod
    def read_note(self, key: str) -> bytes | None:
        """The latest content of an unsigned note."""

    @abstractmethod
    def write_note(self, key: str, content: Content) -> Address:
        """Give a note new content, all at once, and say where a person can find it."""

    @abstractmethod
    def drop_note(self, key: str) -> None:
        """Forget a note, if there is one."""


@dataclass(frozen=True)
class Place:
    """A key together with its back end: a record's folder, one of its files, or a note."""

    backend: Backend
    key: str

    def __truediv__(self, name: str) -> "Place":
        return Place(self.backend, f"{self.key}/{name}")

    def __str__(self) -> str:
        return str(self.address)

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]

    @property
    def address(self) -> Address:
        return self.backend.address(self.key)

    def open(self) -> BufferedIOBase:
        return self.backend.get(self.key)

    def read(self, limit: int = -1) -> bytes:
        with self.open() as file:
            return file.read(limit)

    def exists(self) -> bool:
        return self.backend.exists(self.key)

    def listing(self) -> dict[str, Item]:
        return self.backend.listing(self.key)

    def put_if_absent(self, content: Content) -> bool:
        return self.backend.put_if_absent(self.key, content)

    def lease(self, *, wait: bool = True) -> AbstractContextManager[bool]:
        return self.backend.lease(self.key, wait=wait)

    def is_leased(self) -> bool:
        return self.backend.is_leased(self.key)

    def read_note(self) -> bytes | None:
        return self.backend.read_note(self.key)

    def load_note(self, model: type[Note]) -> Note | None:
        """The note as a `model`. None also where it is damaged: any note may be lost."""
        try:
            return model.model_validate_json(self.read_note() or b"")
        except ValidationError:
            return None

    def write_note(self, content: Content) -> Address:
        return self.backend.write_note(self.key, content)

    def drop_note(self) -> None:
        self.backend.drop_note(self.key)
