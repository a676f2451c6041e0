"""The register's files. None is ever deleted, and only those with the register's mark replaced."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from filelock import FileLock
from pydantic import ValidationError

from ..record.backends.backend import Place
from ..record.durable import make_folder, replace_file
from ..record.entry import sha256
from ..record.store import Store
from ..report.site.pages import EXPERIMENTS, PAGE
from ..schemas.errors import InputError, RecordError
from ..schemas.plan import ID_PATTERN
from ..schemas.register import GENERATOR, Inspection

_INSPECTION = "listing.json"
_LOCK = ".register.lock"
_MARKS = (f'<meta name="generator" content="{GENERATOR}">', f'"generator": "{GENERATOR}"')
_MARK_WITHIN_BYTES = 300


class RegisterFolder:
    def __init__(self, store: Store, out: Path) -> None:
        """Raises InputError for a place that must not hold the register."""
        self.path = out.expanduser().resolve()
        self.index = self.path / PAGE
        if self.path.is_relative_to(store.path) or store.path.is_relative_to(self.path):
            raise InputError(
                f"{self.path}: the register needs a folder apart from the store, {store.path}, "
                "whose unit-level data its readers must not see. Name another folder."
            )
        for path in (self.path / EXPERIMENTS, self.path, *self.path.parents):
            if os.path.lexists(path) and not path.is_dir():
                raise InputError(f"{path}: this is no folder. Name another for the register.")
        _refuse_to_replace_anothers(self.index)

    @contextmanager
    def lock(self) -> Iterator[None]:
        make_folder(self.path)
        with FileLock(self.path / _LOCK):
            yield

    def experiments(self) -> set[str]:
        """The experiments that an earlier run listed."""
        listings = (self.path / EXPERIMENTS).glob(f"*/{_INSPECTION}")
        names = {path.parent.name for path in listings if _is_marked(path)}
        return set(filter(ID_PATTERN.fullmatch, names))

    def recall(self, experiment: str) -> Inspection:
        try:
            return Inspection.model_validate_json(self._file(experiment, _INSPECTION).read_bytes())
        except (FileNotFoundError, ValidationError):
            return Inspection()

    def remember(self, experiment: str, inspection: Inspection) -> None:
        _write(self._file(experiment, _INSPECTION), inspection._stored_bytes())

    def write_page(self, experiment: str, html: str) -> None:
        _write(self._file(experiment, PAGE), html.encode())

    def write_index(self, html: str) -> None:
        _write(self.index, html.encode())

    def keep_pdf(self, experiment: str, stem: str, digest: str, source: Place) -> str | None:
        """The name of the register's copy, or None if neither it nor `source` is intact.

        A changed copy is left as it is, since a reader may have signed it and saved it there.
        """
        for attempt in count(1):
            path = self._file(experiment, f"{stem}{f'.{attempt}' if attempt > 1 else ''}.pdf")
            if not os.path.lexists(path):
                break
            if path.is_file() and sha256(path.read_bytes()) == digest:
                return path.name
        try:
            content = source.read()
        except (OSError, RecordError):  # the page says that the record could not be read
            return None
        if sha256(content) != digest:
            return None
        _write(path, content)
        return path.name

    def _file(self, experiment: str, name: str) -> Path:
        return self.path / EXPERIMENTS / experiment / name


def _write(path: Path, content: bytes) -> None:
    _refuse_to_replace_anothers(path)
    if not path.exists() or path.read_bytes() != content:
        make_folder(path.parent)
        replace_file(path, content)


def _refuse_to_replace_anothers(path: Path) -> None:
    if os.path.lexists(path) and not _is_marked(path):
        raise InputError(
            f"{path}: the register did not write this file, so will not replace it. Move it away, "
            "or name another folder for the register."
        )


def _is_marked(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(_MARK_WITHIN_BYTES)
    return any(mark.encode() in start for mark in _MARKS)
