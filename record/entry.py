"""One ledger entry: a folder with the signed entry and the files that it lists."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from io import BufferedIOBase

from pydantic import ValidationError

from ..schemas.errors import RecordError, damaged
from ..schemas.record import Entry
from ..schemas.urls import Address
from . import names
from .backends.backend import Place
from .durable import Content
from .envelope import Envelope
from .formats import FORMATS
from .formats.format import Format, Model
from .receipt import Receipt

_MAX_ENTRY_BYTES = 2**20
_MAX_DOCUMENT_BYTES = 2**28


def sha256(content: Content) -> str:
    return hashlib.sha256(content).hexdigest()


def digest_of(facts: object) -> str:
    return sha256(ascii(facts).encode())


def file_sha256(place: Place) -> str:
    with open_file(place) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def open_file(place: Place) -> BufferedIOBase:
    """Open a file that the record must have."""
    try:
        return place.open()
    except FileNotFoundError:
        raise damaged(place, "it is missing") from None


@dataclass(frozen=True)
class SignedEntry:
    """What entry.json holds. `hash` is the SHA-256 of that file, signature and all."""

    envelope: Envelope
    entry: Entry
    hash: str


class StoredEntry:
    """`number` and `kind` come from the folder's name. All else is read when it is first needed.

    `check` is then called with the entry, and may refuse it.
    """

    def __init__(self, record: Place, name: str) -> None:
        self._record, self.name = record, name
        self.number, self.kind = names.entry_number(name), names.entry_kind(name)
        self.check: Callable[[StoredEntry], None] = lambda _: None
        self._signed: SignedEntry | None = None
        self._documents: dict[str, bytes] = {}  # kept, since in a bucket each read is a request

    @property
    def folder(self) -> Place:
        return self._record / self.name

    @property
    def is_read(self) -> bool:
        return self._signed is not None

    def signed(self) -> SignedEntry:
        if self._signed is None:
            self._signed = _read_signed(self.folder / names.ENTRY)
            try:
                self.check(self)
            except RecordError:
                self._signed = None
                raise
        return self._signed

    @property
    def entry(self) -> Entry:
        return self.signed().entry

    @property
    def hash(self) -> str:
        return self.signed().hash

    @property
    def format(self) -> Format:
        return FORMATS[self.entry.format]

    @property
    def receipt(self) -> Receipt:
        return Receipt(self.entry.experiment, self.entry.number, self.hash)

    def damaged(self, name: str, cause: str) -> RecordError:
        return damaged(self.folder / name, cause)

    def checked_path(self, name: str) -> Address:
        self._require_digest(name, file_sha256(self._listed(name)))
        return (self.folder / name).address

    def read(self, name: str) -> bytes:
        with open_file(self._listed(name)) as file:
            content = file.read()
        self._require_digest(name, sha256(content))
        return content

    def read_into(self, name: str, allocate: Callable[[int], memoryview]) -> memoryview:
        """As `read`, into memory that the caller supplies for the file's size."""
        with open_file(self._listed(name)) as file:
            content = allocate(file.seek(0, os.SEEK_END))
            file.seek(0)
            content = content[: file.readinto(content)]
        self._require_digest(name, sha256(content))
        return content

    def load(self, model: type[Model]) -> Model:
        name = self.format.documents[model].file

        def allocate(size: int) -> memoryview:
            if size > _MAX_DOCUMENT_BYTES:
                raise self.damaged(name, "it is larger than the format allows")
            return memoryview(bytearray(size))

        if name not in self._documents:
            self._documents[name] = bytes(self.read_into(name, allocate))
        return _parsed(self.folder / name, self._documents[name], model, self.format)

    def _listed(self, name: str) -> Place:
        if name not in self.entry.files:
            raise self.damaged(name, "the entry does not list this file")
        return self.folder / name

    def _require_digest(self, name: str, digest: str) -> None:
        if digest != self.entry.files[name]:
            raise self.damaged(name, "it is not the file that was signed")


def first_entry(record: Place) -> StoredEntry:
    """A record's registration, without a look at the rest."""
    return StoredEntry(record, names.entry_folder(1, "registered"))


def _read_signed(place: Place) -> SignedEntry:
    with open_file(place) as file:
        stored = file.read(_MAX_ENTRY_BYTES)
    try:
        envelope = Envelope.parse(stored)
        version = json.loads(envelope.payload)["format"]
    except ValueError as error:
        raise damaged(place, str(error)) from None
    except (KeyError, TypeError, RecursionError):
        raise damaged(place, "it names no format") from None
    if type(version) is not int or version not in FORMATS:
        raise RecordError(
            f"{place}: written in format {version!r:.40}, and this release reads formats up to "
            f"{max(FORMATS)}. Upgrade trialseal."
        )
    entry = _parsed(place, envelope.payload, Entry, FORMATS[version])
    if not all(names.STORED_FILE.fullmatch(name) for name in entry.files):
        raise damaged(place, "it lists a file whose name the format does not allow")
    return SignedEntry(envelope, entry, sha256(stored))


def _parsed(place: Place, content: bytes, model: type[Model], written_in: Format) -> Model:
    try:
        return written_in.parse(content, model)
    except ValidationError as error:
        fault = error.errors()[0]
        field = ".".join(map(str, fault["loc"])) or "its top"
        raise damaged(place, f"it breaks the format at {field!r:.200} ({fault['msg']})") from None
    except ValueError as error:
        raise damaged(place, f"it breaks a rule of format {written_in.number} ({error})") from None
