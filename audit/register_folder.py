"""The register's files. None is ever deleted, and only those with the register's mark replaced."""

from itertools import count
from pathlib import Path

from pydantic import ValidationError

from ..record.backends.backend import Place
from ..record.entry import sha256
from ..record.store import Store
from ..report.site.pages import EXPERIMENTS, PAGE
from ..schemas.errors import InputError, RecordError
from ..schemas.plan import ID_PATTERN
from ..schemas.register import GENERATOR, Inspection
from ..schemas.urls import Address, is_within
from .site import BucketSite, FolderSite, Site

_INSPECTION = "listing.json"
_MARKS = (f'<meta name="generator" content="{GENERATOR}">', f'"generator": "{GENERATOR}"')
_MARK_WITHIN_BYTES = 300


class RegisterFolder:
    def __init__(self, store: Store, out: Address) -> None:
        """Raises InputError for a place that must not hold the register."""
        if is_within(out, store.path) or is_within(store.path, out):
            raise InputError(
                f"{out}: the register needs a folder apart from the store, {store.path}, "
                "whose unit-level data its readers must not see. Name another folder."
            )
        self.site: Site = FolderSite(out.resolve()) if isinstance(out, Path) else BucketSite(out)
        self.index = self.site.address(PAGE)
        self._own_content(PAGE)

    def experiments(self) -> set[str]:
        """The experiments that an earlier run listed."""
        names = filter(ID_PATTERN.fullmatch, self.site.experiments())
        return {name for name in names if _is_marked(self.site.read(_file(name, _INSPECTION)))}

    def recall(self, experiment: str) -> Inspection:
        try:
            content = self.site.read(_file(experiment, _INSPECTION))
            return Inspection.model_validate_json(content or b"")
        except ValidationError:
            return Inspection()

    def remember(self, experiment: str, inspection: Inspection) -> None:
        self._write(_file(experiment, _INSPECTION), inspection._stored_bytes())

    def write_page(self, experiment: str, html: str) -> None:
        self._write(_file(experiment, PAGE), html.encode())

    def write_index(self, html: str) -> None:
        self._write(PAGE, html.encode())

    def keep_pdf(self, experiment: str, stem: str, digest: str, source: Place) -> str | None:
        """The name of the register's copy, or None if neither it nor `source` is intact.

        A changed copy is left as it is, since a reader may have signed it and saved it there.
        """
        for attempt in count(1):
            name = f"{stem}{f'.{attempt}' if attempt > 1 else ''}.pdf"
            if (copy := self.site.read(_file(experiment, name))) is None:
                break
            if sha256(copy) == digest:
                return name
        try:
            content = source.read()
        except (OSError, RecordError):  # the page says that the record could not be read
            return None
        if sha256(content) != digest:
            return None
        self._write(_file(experiment, name), content)
        return name

    def _write(self, name: str, content: bytes) -> None:
        if self._own_content(name) != content:
            self.site.write(name, content)

    def _own_content(self, name: str) -> bytes | None:
        """What the register wrote under this name. Raises InputError for another's file."""
        content = self.site.read(name)
        if content is not None and not _is_marked(content):
            raise InputError(
                f"{self.site.address(name)}: the register did not write this file, so will not "
                "replace it. Move it away, or name another folder for the register."
            )
        return content


def _file(experiment: str, name: str) -> str:
    return f"{EXPERIMENTS}/{experiment}/{name}"


def _is_marked(content: bytes | None) -> bool:
    return any(mark.encode() in (content or b"")[:_MARK_WITHIN_BYTES] for mark in _MARKS)
