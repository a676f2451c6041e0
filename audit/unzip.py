"""Unpacking a bundle that anyone may have made."""

import re
import shutil
import stat
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..record import names
from ..schemas.errors import RecordError, TrialsealError
from . import bag

MAX_BYTES = 8 * 2**30
MAX_FILES = 500_000

_MAX_DEPTH = 4  # the bag, data, an entry, a file
# Windows drops a last dot, and takes some names for devices whatever follows them.
_PART = re.compile(r"(?!(?i:con|prn|aux|nul|com\d|lpt\d)(\.|$))[\w-][\w.-]{0,99}(?<!\.)", re.ASCII)
# Reading a damaged archive raises any of these.
_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
)


def is_bundle(path: Path) -> bool:
    """Whether the file is a bundle, or what is left of one."""
    with path.open("rb") as file:
        start = file.read(256)
    if start.startswith(b"PK") and bag.DECLARATION.encode() in start:
        return True
    with suppress(*_FAULTS), zipfile.ZipFile(path) as archive:
        return any(name.rpartition("/")[2] == names.ENTRY for name in archive.namelist())
    return False


def unpack(path: Path, into: Path) -> str:
    """Put the bag in `into`, and say so. Raises RecordError for all but plain files and names."""
    try:
        archive = zipfile.ZipFile(path)
    except _FAULTS:
        raise bag.damaged(path.name, "the zip file is cut short or damaged") from None
    with archive:
        members = _checked_members(archive.infolist(), path.name)
        _check_room(sum(member.file_size for member in members.values()), path.name, into)
        into.mkdir()
        for name, member in members.items():
            (into / name).parent.mkdir(parents=True, exist_ok=True)
            with (into / name).open("xb") as file:
                file.writelines(_chunks(archive, member))
    return "The zip file holds plain files only, within the limits."


def _checked_members(members: list[zipfile.ZipInfo], bundle: str) -> dict[str, zipfile.ZipInfo]:
    """The files, by their names within the bag."""
    if len(members) > MAX_FILES:
        raise bag.damaged(bundle, f"it holds more than the limit of {MAX_FILES:,} files")
    files: dict[str, zipfile.ZipInfo] = {}
    for member in members:
        name = member.orig_filename
        parts = name.removesuffix("/").split("/")
        if (
            len(parts) > _MAX_DEPTH
            or name != member.filename
            or not all(map(_PART.fullmatch, parts))
        ):
            raise bag.damaged(name, "the format does not allow its name")
        if stat.S_IFMT(member.external_attr >> 16) not in (0, stat.S_IFREG, stat.S_IFDIR):
            raise bag.damaged(name, "it is a link or a device, and a bundle holds none")
        # The other methods inflate without a bound on memory.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise bag.damaged(name, "it is compressed by another method than deflate")
        if not member.is_dir() and files.setdefault(name.lower(), member) is not member:
            raise bag.damaged(name, "the zip file holds this name twice")
    for name in files:
        if any(folder.as_posix() in files for folder in Path(name).parents):
            raise bag.damaged(name, "the zip file holds its folder as a file too")
    tops = {member.filename.partition("/")[0] + "/" for member in files.values()}
    top = tops.pop() if len(tops) == 1 else ""
    return {member.filename.removeprefix(top): member for member in files.values()}


def _check_room(size: int, bundle: str, into: Path) -> None:
    if size > MAX_BYTES:
        raise RecordError(
            f"{bundle} unpacks to more than the limit of {MAX_BYTES / 2**30:g} GiB. If you trust "
            "it, unpack it yourself and verify the folder."
        )
    if size > shutil.disk_usage(into.parent).free:
        raise TrialsealError(
            f"{bundle} unpacks to {size:,} bytes, more than is free in {into.parent.parent}. "
            "Free some space, or point TMPDIR at a larger disk."
        )


def _chunks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """Never more than the size that was declared, and counted against the limit."""
    left = member.file_size
    try:
        with archive.open(member) as file:
            while chunk := file.read(min(left, bag.CHUNK) or 1):
                left -= len(chunk)
                if left < 0:
                    break
                yield chunk
    except _FAULTS:
        raise bag.damaged(member.filename, "it is damaged or encrypted") from None
    if left:
        raise bag.damaged(member.filename, "it has another size than the zip file declares")
