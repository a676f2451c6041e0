"""Files and folders on disk: their parts, their digest, their faults and their packing."""

import errno
import gzip
import hashlib
import io
import stat
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from ...schemas.errors import InputError, SourceMissingError, TransientError
from ...schemas.locations import Location
from . import limits

_NOTES = {".md", ".txt", ".crc", ".json", ".html", ".ini", ".db"}
_LASTING = {errno.EACCES, errno.EPERM, errno.ELOOP, errno.ENAMETOOLONG, errno.EISDIR}


@dataclass(frozen=True, repr=False)
class Content:
    """A file's bytes after unpacking. `inner_name` tells its format."""

    data: bytes
    inner_name: str
    compression: str | None = None
    member: str | None = None


def source_of(table: Location) -> Path:
    if table.source is None:
        raise InputError("The plan does not say where the table is. Add source, or query.")
    return table.source


@contextmanager
def steady_parts(path: Path) -> Iterator[list[Path]]:
    """Yield the file, or the folder's parts. Raise TransientError if they change meanwhile."""
    try:
        before = _states(path)
    except (FileNotFoundError, NotADirectoryError):
        raise SourceMissingError(
            f"{path} does not exist. Put the table there, or correct source in the plan."
        ) from None
    except OSError as error:
        raise _translated(path, error) from None
    try:
        yield list(before)
    except InputError:
        # A half-written file looks damaged, so a change outranks what the reader found.
        _require_unchanged(path, before)
        raise
    except OSError as error:
        _require_unchanged(path, before)
        raise _translated(path, error) from None
    _require_unchanged(path, before)


def digest(path: Path, parts: Sequence[Path]) -> str:
    """SHA-256 of a file; for a folder, of the lines that `sha256sum` prints for its parts."""
    if parts == [path]:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    listing = "".join(
        f"{digest(part, [part])}  {part.relative_to(path).as_posix()}\n" for part in parts
    )
    return hashlib.sha256(listing.encode(errors="surrogateescape")).hexdigest()


def unpack(path: Path, member: str | None, *, at_most: int | None = None) -> Content:
    """Read a plain, gzipped or zipped file: whole, or just over `at_most` bytes of it."""
    size = path.stat().st_size
    with path.open("rb") as file:
        magic = file.read(4)
        file.seek(0)
        try:
            if magic.startswith(b"\x1f\x8b"):
                data = _read_packed(gzip.GzipFile(fileobj=file), path.name, size, at_most)
                return Content(data, path.name.lower().removesuffix(".gz"), "gzip")
            if magic in (b"PK\x03\x04", b"PK\x05\x06"):
                archive = zipfile.ZipFile(file)
                if "xl/workbook.xml" not in archive.namelist():
                    entry = _choose_member(archive, path.name, member)
                    limits.check_unpacked(path.name, size, entry.file_size)
                    data = _read_packed(archive.open(entry), path.name, size, at_most)
                    return Content(data, entry.filename, "zip", entry.filename)
                file.seek(0)
                at_most = None
        except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError):
            raise InputError(
                f"{path.name} cannot be unpacked: it is cut short, damaged or locked with a "
                "password. Copy it again, or give the table unpacked."
            ) from None
        return Content(file.read(at_most and at_most + 1), path.name)


def _read_packed(
    stream: IO[bytes] | gzip.GzipFile, name: str, packed: int, at_most: int | None
) -> bytes:
    unpacked = io.BytesIO()
    while (at_most is None or unpacked.tell() <= at_most) and (block := stream.read(2**20)):
        unpacked.write(block)
        limits.check_unpacked(name, packed, unpacked.tell())
    return unpacked.getvalue()


def _choose_member(archive: zipfile.ZipFile, name: str, member: str | None) -> zipfile.ZipInfo:
    entries = [
        entry
        for entry in archive.infolist()
        if not entry.is_dir()
        and not _hidden(PurePosixPath(entry.filename).parts, ("__MACOSX", "."))
    ]
    if any(entry.filename in ("mimetype", "xl/workbook.bin") for entry in entries):
        raise InputError(f"{name} is a kind of workbook that cannot be read. Save it as .xlsx.")
    if member is not None:
        chosen = [e for e in entries if member in (e.filename, PurePosixPath(e.filename).name)]
    else:
        chosen = [e for e in entries if not e.filename.lower().split("/")[-1].startswith("readme")]
    if len(chosen) != 1:
        held = ", ".join(repr(entry.filename) for entry in entries[:20]) or "no file"
        raise InputError(f'{name} holds {held}. Name one table with member = "..." beside source.')
    return chosen[0]


def _hidden(names: Sequence[str], prefixes: tuple[str, ...]) -> bool:
    return any(name.startswith(prefixes) and name not in (".", "..") for name in names)


def _parts(path: Path) -> list[Path]:
    mode = path.stat().st_mode
    if stat.S_ISREG(mode):
        return [path]
    if not stat.S_ISDIR(mode):
        raise InputError(f"{path} is a pipe or a device. Save the table to a file first.")
    if (path / "_temporary").exists():
        raise TransientError(f"{path} is still being written: it holds _temporary.")
    if (path / "_delta_log").exists() or any(path.glob("metadata/*.metadata.json")):
        raise InputError(
            f"{path} is a Delta or Iceberg table, whose parts include deleted rows. "
            "Export it as plain Parquet, or read it with a query."
        )
    parts = sorted(_walk(path), key=lambda part: part.as_posix())
    if not parts:
        raise SourceMissingError(f"{path} holds no Parquet parts. Put them there, or name a file.")
    return parts


def _walk(folder: Path) -> Iterator[Path]:
    # Unlike rglob, this fails on a folder that it cannot list, and follows links.
    for child in folder.iterdir():
        if child.name.startswith((".", "_")) and "=" not in child.name:
            continue
        if child.is_dir():
            yield from _walk(child)
        elif child.suffix.lower() not in _NOTES and child.is_file():
            yield child


def _states(path: Path) -> dict[Path, tuple[int, int, int]]:
    states = {}
    for part in _parts(path):
        found = part.stat()
        limits.check_size(part.name, found.st_size)
        states[part] = (found.st_ino, found.st_size, found.st_mtime_ns)
    return states


def _require_unchanged(path: Path, before: dict[Path, tuple[int, int, int]]) -> None:
    try:
        unchanged = _states(path) == before
    except (OSError, InputError):
        unchanged = False
    if not unchanged:
        raise TransientError(
            f"{path} changed while it was being read. Run again once it is complete."
        ) from None


def _translated(path: Path, error: OSError) -> Exception:
    message = f"{path} cannot be read: {error.strerror or 'input/output error'}."
    if error.errno in _LASTING:
        return InputError(f"{message} Check the path and its permissions, and close it in Excel.")
    return TransientError(f"{message} Try again.")
