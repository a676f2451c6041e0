"""Where the register's files go: a folder or a bucket. Names have forward slashes."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Protocol

from filelock import FileLock

from ..record.backends.lease import Lease
from ..record.cloud.client import BucketClient
from ..record.cloud.local_copy import upload
from ..record.durable import make_folder, replace_file
from ..report.site.pages import EXPERIMENTS
from ..schemas.errors import InputError
from ..schemas.urls import Address

_LOCK = ".register.lock"


class Site(Protocol):
    def address(self, name: str) -> Address: ...

    def read(self, name: str) -> bytes | None:
        """None where nothing has this name. What is no plain file reads as empty."""

    def write(self, name: str, content: bytes) -> None: ...

    def experiments(self) -> list[str]:
        """The names of the folders of the experiments' pages."""

    def lock(self) -> AbstractContextManager[object]: ...


class FolderSite:
    def __init__(self, root: Path) -> None:
        self._root = root
        for path in (root / EXPERIMENTS, root, *root.parents):
            if os.path.lexists(path) and not path.is_dir():
                raise InputError(f"{path}: this is no folder. Name another for the register.")

    def address(self, name: str) -> Path:
        return self._root / name

    def read(self, name: str) -> bytes | None:
        if not os.path.lexists(path := self._root / name):
            return None
        return path.read_bytes() if path.is_file() and not path.is_symlink() else b""

    def write(self, name: str, content: bytes) -> None:
        make_folder((self._root / name).parent)
        replace_file(self._root / name, content)

    def experiments(self) -> list[str]:
        return [folder.name for folder in (self._root / EXPERIMENTS).glob("*/")]

    @contextmanager
    def lock(self) -> Iterator[None]:
        make_folder(self._root)
        with FileLock(self._root / _LOCK):
            yield


class BucketSite:
    def __init__(self, url: str) -> None:
        self._client = BucketClient(url)

    def address(self, name: str) -> str:
        return self._client.url(self._key(name))

    def read(self, name: str) -> bytes | None:
        return self._client.get(self._key(name))

    def write(self, name: str, content: bytes) -> None:
        upload(self._client, self._key(name), content)

    def experiments(self) -> list[str]:
        return self._client.folders(self._key(EXPERIMENTS))

    def lock(self) -> AbstractContextManager[object]:
        return Lease(self._client, self._key(_LOCK)).held(wait=True)

    def _key(self, name: str) -> str:
        return f"{self._client.key}/{name}".strip("/")
