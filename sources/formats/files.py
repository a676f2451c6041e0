"""The files that a `source` names: which they are, their digest, and whether they hold still.

Only `File` opens anything, and folders are only walked, one level at a time.
"""

import errno
import hashlib
import os
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import Path
from typing import IO

from ...schemas.errors import InputError, SourceMissingError, TransientError
from ...schemas.locations import Location
from .buckets import BucketPath, Place, place_of
from .folders import is_hidden, may_be_part, parts_in, pass_over, require_plain_files

_LASTING = {errno.EACCES, errno.EPERM, errno.ELOOP, errno.ENAMETOOLONG, errno.EISDIR}


@dataclass(frozen=True)
class File:
    """One state of a file. `inner` is its name from the table's folder on."""

    path: Place
    inner: str
    size: int
    modified: float = field(compare=False)
    version: object

    @staticmethod
    def at(path: Place, folder: Place) -> "File":
        inner = "/".join(path.parts[len(folder.parts) :])
        if isinstance(path, BucketPath):
            return File(path, inner, path.stored.size, path.stored.modified, path.stored.version)
        state = path.stat()
        return File(path, inner, state.st_size, state.st_mtime, (state.st_ino, state.st_mtime_ns))

    def open(self) -> IO[bytes]:
        return self.path.open("rb")

    def digest(self, stop: threading.Event | None = None) -> str:
        if isinstance(self.path, BucketPath):
            return self.path.stored.digest()
        digest = hashlib.sha256()
        with self.open() as stream:
            while not (stop and stop.is_set()) and (chunk := stream.read(2**22)):
                digest.update(chunk)
        return digest.hexdigest()


@dataclass(frozen=True)
class FileSet:
    """A table's files in reading order. `folder` holds them all, and is None for a plain file."""

    name: str
    files: list[File]
    folder: Place | None = None

    def digest(self, stop: threading.Event | None = None) -> str:
        """SHA-256 of a file; for parts, of the lines that `sha256sum` prints for them."""
        if self.folder is None:
            return self.files[0].digest(stop)
        lines = "".join(f"{file.digest(stop)}  {file.inner}\n" for file in self.files)
        return hashlib.sha256(lines.encode(errors="surrogateescape")).hexdigest()


def list_files(table: Location) -> FileSet:
    """The table's files. Each file, folder and pattern must have something to read."""
    if not table.paths:
        raise InputError("The plan does not say where the table is. Add source, or query.")
    try:
        first, *more = listings = [_expand(place_of(path)) for path in table.paths]
        if not more:
            return first
        paths = {_plain(file.path) for listing in listings for file in listing.files}
        shared = set.intersection(*({*path.parents} for path in paths))
        if not shared:
            raise InputError("The parts of a table must all be on one disk, or in one bucket.")
        folder = max(shared, key=lambda parent: len(parent.parts))
        return _listing(f"{first.name} and {len(more)} more", paths, folder)
    except OSError as error:
        raise _translated(table, error) from None


@contextmanager
def steady_files(table: Location) -> Iterator[FileSet]:
    """Yield the table's files. Raise TransientError if they change meanwhile."""
    listing = list_files(table)
    try:
        yield listing
    except (InputError, OSError) as error:
        # A half-written file looks damaged, so a change outranks what the reader found.
        _require_unchanged(table, listing)
        if isinstance(error, OSError):
            raise _translated(table, error) from None
        raise
    _require_unchanged(table, listing)


def _plain(path: Place) -> Place:
    return Path(os.path.normpath(path.absolute())) if isinstance(path, Path) else path


def _expand(path: Place) -> FileSet:
    if path.is_file():
        if path.name.endswith(".parquet"):
            require_plain_files([path])
        return FileSet(path.name, [File.at(path, path.parent)])
    if path.is_dir():
        if parts := set(parts_in(path)):
            require_plain_files(parts)
            return _listing(path.name, parts, path)
        raise SourceMissingError(
            f"The folder {path} holds no tables. Put the table's files there, or name a file."
        )
    if isinstance(path, Path) and path.exists():
        raise InputError(f"{path} is a pipe or a device. Save the table to a file first.")
    # The folders that exist are taken as they are written, brackets and all.
    folder = next((parent for parent in path.parents if parent.is_dir()), Path())
    pattern = path.parts[len(folder.parts) :]
    if not (pattern and re.search(r"[*?\[]", pattern[0])):
        raise SourceMissingError(
            f"{path} does not exist. Put the table there, or correct source in the plan."
        )
    if parts := set(_matching(folder, pattern)):
        require_plain_files(parts)
        return _listing("/".join(pattern), parts, folder)
    raise SourceMissingError(
        f"No file matches {path}. Put the files there, or correct source in the plan."
    )


def _matching(folder: Place, pattern: Sequence[str]) -> Iterator[Place]:
    first, *rest = pattern
    if first == "**":
        yield from _matching(folder, rest) if rest else parts_in(folder)
    for child in folder.iterdir():
        if not fnmatch(child.name, first):
            continue
        if not child.is_dir():
            if not rest and first != "**" and may_be_part(child, named=is_hidden(first)):
                yield child
        elif is_hidden(first) or not is_hidden(child.name):
            yield from _below(child, pattern)
        else:
            pass_over(child, _below(child, pattern))


def _below(folder: Place, pattern: Sequence[str]) -> Iterator[Place]:
    """The parts in a folder that matched the first name of the pattern."""
    deeper = pattern if pattern[0] == "**" else pattern[1:]
    yield from _matching(folder, deeper) if deeper else parts_in(folder)


def _listing(name: str, paths: set[Place], folder: Place) -> FileSet:
    for path in paths:
        stem, _, suffix = path.name.rpartition(".")
        if stem and suffix in ("gz", "zip") and path.parent / stem in paths:
            raise InputError(
                f"{path} stands beside {stem}, so its rows would count twice. Remove one "
                "of the two."
            )
    files = (File.at(path, folder) for path in paths)
    return FileSet(name, sorted(files, key=lambda file: file.inner), folder)


def _require_unchanged(table: Location, before: FileSet) -> None:
    with suppress(InputError):
        if list_files(table) == before:
            return
    raise TransientError(
        f"{_named(table)} changed while it was being read. Run again once it is complete."
    ) from None


def _named(table: Location) -> str:
    return ", ".join(map(str, table.paths))


def _translated(table: Location, error: OSError) -> Exception:
    place = error.filename or _named(table)
    message = f"{place} cannot be read: {error.strerror or 'input/output error'}."
    if error.errno in _LASTING:
        return InputError(f"{message} Check the path and its permissions, and close it in Excel.")
    return TransientError(f"{message} Try again.")
