"""The files that a `source` names: which they are, their digest, and whether they hold still."""

import errno
import glob
import hashlib
import os
import re
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ...schemas.errors import InputError, SourceMissingError, TransientError
from ...schemas.locations import Location

_NEVER_PARTS = re.compile(r"\.(md|crc|html|ini|db|sas7bcat)$|^readme|manifest(\.json)?$", re.I)
_PARTS_OR_NOTES = (".json", ".txt")
_LASTING = {errno.EACCES, errno.EPERM, errno.ELOOP, errno.ENAMETOOLONG, errno.EISDIR}
_States = dict[Path, tuple[int, int, int]]


@dataclass(frozen=True)
class Files:
    """A table's files in reading order. `folder` holds them all, and is None for a plain file."""

    name: str
    paths: list[Path]
    folder: Path | None

    def inner_name(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix() if self.folder else path.name

    def digest(self, stop: threading.Event | None = None) -> str:
        """SHA-256 of a file; for parts, of the lines that `sha256sum` prints for them."""
        if self.folder is None:
            return _file_digest(self.paths[0], stop)
        listing = "".join(f"{_file_digest(p, stop)}  {self.inner_name(p)}\n" for p in self.paths)
        return hashlib.sha256(listing.encode(errors="surrogateescape")).hexdigest()


def _file_digest(path: Path, stop: threading.Event | None) -> str:
    digest, buffer = hashlib.sha256(), bytearray(2**22)
    with path.open("rb", buffering=0) as file:
        while not (stop and stop.is_set()) and (size := file.readinto(buffer)):
            digest.update(memoryview(buffer)[:size])
    return digest.hexdigest()


def find_files(table: Location) -> Files:
    """Raise SourceMissingError unless every file, folder and pattern has something to read."""
    if not table.paths:
        raise InputError("The plan does not say where the table is. Add source, or query.")
    found = [_expand(path) for path in table.paths]
    if len(found) == 1:
        return found[0]
    paths = dict.fromkeys(Path(os.path.normpath(p.absolute())) for f in found for p in f.paths)
    folder = Path(os.path.commonpath([path.parent for path in paths]))
    return Files(f"{found[0].name} and {len(found) - 1} more", sorted(paths, key=str), folder)


@contextmanager
def steady_files(table: Location) -> Iterator[Files]:
    """Yield the table's files. Raise TransientError if they change meanwhile."""
    try:
        files = find_files(table)
        before = _states(files)
    except OSError as error:
        raise _translated(table, error) from None
    try:
        yield files
    except InputError:
        # A half-written file looks damaged, so a change outranks what the reader found.
        _require_unchanged(table, before)
        raise
    except OSError as error:
        _require_unchanged(table, before)
        raise _translated(table, error) from None
    _require_unchanged(table, before)


def _expand(path: Path) -> Files:
    try:
        mode = path.stat().st_mode
    except OSError as error:
        # Windows calls a name with * invalid, where other systems call it absent.
        if error.errno not in (errno.ENOENT, errno.ENOTDIR, errno.EINVAL):
            raise
        return _matching(path)
    if stat.S_ISREG(mode):
        return Files(path.name, [path], None)
    if not stat.S_ISDIR(mode):
        raise InputError(f"{path} is a pipe or a device. Save the table to a file first.")
    if not (parts := _parts_in(path)):
        raise SourceMissingError(
            f"The folder {path} holds no tables. Put the table's files there, or name a file."
        )
    return _parts(path.name, parts, path)


def _matching(pattern: Path) -> Files:
    # The folders that exist are taken as they are written, brackets and all.
    folder = next((parent for parent in pattern.parents if parent.is_dir()), Path())
    rest = pattern.relative_to(folder).as_posix()
    if not re.search(r"[*?\[]", rest):
        raise SourceMissingError(
            f"{pattern} does not exist. Put the table there, or correct source in the plan."
        )
    _require_plain_folder(folder)
    parts = set()
    for match in glob.iglob(rest, root_dir=folder, recursive=True):  # noqa: PTH207 - skips hidden
        path = folder / match
        if any(map(_is_hidden, Path(match).parts)) and not rest.startswith(("_", ".")):
            continue
        if path.is_dir():
            parts.update(_parts_in(path))
        elif path.is_file() and not _NEVER_PARTS.search(path.name):
            parts.add(path)
    if not parts:
        raise SourceMissingError(
            f"No file matches {pattern}. Put the files there, or correct source in the plan."
        )
    return _parts(rest, list(parts), folder)


def _parts(name: str, paths: list[Path], folder: Path) -> Files:
    known = set(paths)
    for path in paths:
        if path.suffix in (".gz", ".zip") and path.with_suffix("") in known:
            raise InputError(
                f"{path} stands beside {path.stem}, so its rows would count twice. Remove one "
                "of the two."
            )
    return Files(name, sorted(paths, key=Path.as_posix), folder)


def _require_plain_folder(folder: Path) -> None:
    if (folder / "_temporary").exists():
        raise TransientError(f"{folder} is still being written: it holds _temporary.")
    if (folder / "_delta_log").exists() or any(folder.glob("metadata/*.metadata.json")):
        raise InputError(
            f"{folder} is a Delta or Iceberg table, whose files include deleted rows. "
            "Export it as plain Parquet, or read it with a query."
        )


def _parts_in(folder: Path) -> list[Path]:
    """A .json or .txt file is a note, unless it is named like the parts or there are no others."""
    _require_plain_folder(folder)
    found = [path for path in _walk(folder) if not _NEVER_PARTS.search(path.name)]
    sure = [path for path in found if path.suffix.lower() not in _PARTS_OR_NOTES]
    if not sure:
        return found
    series = {_series(path) for path in sure if ".parquet" not in path.suffixes}
    return [p for p in found if p.suffix.lower() not in _PARTS_OR_NOTES or _series(p) in series]


def _series(path: Path) -> str:
    return re.sub(r"\d+", "0", path.name.partition(".")[0])


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "_", "~$")) and "=" not in name


def _walk(folder: Path) -> Iterator[Path]:
    # Unlike rglob, this fails on a folder that it cannot list, and follows links.
    for child in folder.iterdir():
        if _is_hidden(child.name):
            continue
        if child.is_dir():
            yield from _walk(child)
        elif child.is_file():
            yield child


def _states(files: Files) -> _States:
    found = {path: path.stat() for path in files.paths}
    return {path: (s.st_ino, s.st_size, s.st_mtime_ns) for path, s in found.items()}


def _require_unchanged(table: Location, before: _States) -> None:
    try:
        unchanged = _states(find_files(table)) == before
    except (OSError, InputError):
        unchanged = False
    if not unchanged:
        raise TransientError(
            f"{_listed(table)} changed while it was being read. Run again once it is complete."
        ) from None


def _listed(table: Location) -> str:
    return ", ".join(map(str, table.paths))


def _translated(table: Location, error: OSError) -> Exception:
    place = error.filename or _listed(table)
    message = f"{place} cannot be read: {error.strerror or 'input/output error'}."
    if error.errno in _LASTING:
        return InputError(f"{message} Check the path and its permissions, and close it in Excel.")
    return TransientError(f"{message} Try again.")
