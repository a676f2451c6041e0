"""One ledger entry: a folder with the signed entry and the files that it lists."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from ..schemas.errors import RecordError
from ..schemas.record import Entry
from . import names
from .durable import Content
from .envelope import Envelope
from .formats import FORMATS
from .formats.format import Format, Model
from .receipt import Receipt

_MAX_ENTRY_BYTES = 2**20
_MAX_DOCUMENT_BYTES = 2**28


def sha256(content: Content) -> str:
    return hashlib.sha256(content).hexdigest()


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True)
class StoredEntry:
    """`hash` is the SHA-256 of the entry's file, signature and all."""

    folder: Path
    envelope: Envelope
    entry: Entry
    hash: str

    @property
    def format(self) -> Format:
        return FORMATS[self.entry.format]

    @property
    def receipt(self) -> Receipt:
        return Receipt(self.entry.experiment, self.entry.number, self.hash)

    def damaged(self, name: str, cause: str) -> RecordError:
        return damaged(self.folder / name, cause)

    def checked_path(self, name: str) -> Path:
        self._require_digest(name, file_sha256(self._listed(name)))
        return self.folder / name

    def read(self, name: str) -> bytes:
        content = self._listed(name).read_bytes()
        self._require_digest(name, sha256(content))
        return content

    def read_into(self, name: str, allocate: Callable[[int], memoryview]) -> memoryview:
        """As `read`, into memory that the caller supplies for the file's size."""
        with self._listed(name).open("rb") as file:
            content = allocate(os.fstat(file.fileno()).st_size)
            content = content[: file.readinto(content)]
        self._require_digest(name, sha256(content))
        return content

    def load(self, model: type[Model]) -> Model:
        name = self.format.documents[model].file
        if self._listed(name).stat().st_size > _MAX_DOCUMENT_BYTES:
            raise self.damaged(name, "it is larger than the format allows")
        return _parsed(self.folder / name, self.read(name), model, self.format)

    def _listed(self, name: str) -> Path:
        if name not in self.entry.files:
            raise self.damaged(name, "the entry does not list this file")
        return _plain_file(self.folder / name)

    def _require_digest(self, name: str, digest: str) -> None:
        if digest != self.entry.files[name]:
            raise self.damaged(name, "it is not the file that was signed")


def read_entry(folder: Path) -> StoredEntry:
    path = _plain_file(folder / names.ENTRY)
    with path.open("rb") as file:
        stored = file.read(_MAX_ENTRY_BYTES)
    try:
        envelope = Envelope.parse(stored)
        version = json.loads(envelope.payload)["format"]
    except ValueError as error:
        raise damaged(path, str(error)) from None
    except (KeyError, TypeError, RecursionError):
        raise damaged(path, "it names no format") from None
    if type(version) is not int or version not in FORMATS:
        raise RecordError(
            f"{path}: written in format {version!r:.40}, and this release reads formats up to "
            f"{max(FORMATS)}. Upgrade trialseal."
        )
    entry = _parsed(path, envelope.payload, Entry, FORMATS[version])
    if not all(names.STORED_FILE.fullmatch(name) for name in entry.files):
        raise damaged(path, "it lists a file whose name the format does not allow")
    return StoredEntry(folder, envelope, entry, sha256(stored))


def _plain_file(path: Path) -> Path:
    if path.is_symlink() or path.parent.is_symlink():
        raise damaged(path, "it is a link, and a record holds none")
    if not path.is_file():
        raise damaged(path, "it is missing")
    return path


def _parsed(path: Path, content: bytes, model: type[Model], written_in: Format) -> Model:
    try:
        return written_in.parse(content, model)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"])) or "its top"
        raise damaged(path, f"it breaks the format at {place!r:.200} ({fault['msg']})") from None
    except ValueError as error:
        raise damaged(path, f"it breaks a rule of format {written_in.number} ({error})") from None


def damaged(path: Path, cause: str) -> RecordError:
    return RecordError(f"{path}: {cause}. Restore the record from a backup or a bundle.")
