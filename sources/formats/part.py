"""One file of a table, as its reader sees it: unpacked, if it was gzipped or zipped."""

import gzip
import tempfile
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np

from ...schemas.errors import InputError, TrialsealError
from ...schemas.locations import Location
from . import limits
from .files import File

CHUNK_BYTES = 2**23


@dataclass(frozen=True)
class Part:
    """A file to read. `place` goes before a row's number where the table has more parts."""

    file: File
    table: Location
    name: str
    place: str = ""
    compression: str | None = None
    member: str | None = None

    @property
    def suffix(self) -> str:
        """The extension of the unpacked file."""
        return PurePosixPath(
            self.member or self.file.inner.lower().removesuffix(".gz")
        ).suffix.lower()

    def damaged(self, kind: str) -> InputError:
        return InputError(f"{self.name} is not {kind}, or is cut short or damaged. Save it again.")

    @contextmanager
    def read_as(self, kind: str) -> Iterator[None]:
        """Explain a library's failure. A damaged file fails in many ways."""
        try:
            yield
        except (TrialsealError, MemoryError):
            raise
        except Exception as error:
            if isinstance(error, OSError) and error.errno:
                raise
            raise self.damaged(kind) from None

    def head(self, size: int) -> bytes:
        with closing(self._unpacked(size)) as chunks:
            return next(chunks, (b"", 0))[0]

    def chunks(self) -> Iterator[bytes]:
        measured = False
        unpacked = 0
        for chunk, packed in self._unpacked(CHUNK_BYTES):
            unpacked += len(chunk)
            if not measured and unpacked > limits.USUAL_PACKING_RATIO * packed:
                self._refuse_bomb()
                measured = True
            yield chunk

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """The unpacked file on disk, for readers that hold it whole."""
        if self.compression is None:
            limits.check_size(self.name, self.file.size)
            if isinstance(self.file.path, Path):
                yield self.file.path
                return
        with tempfile.TemporaryDirectory() as folder:
            with (path := Path(folder, "table")).open("wb") as file:
                for chunk in self.chunks():
                    file.write(chunk)
                    limits.check_size(self.name, file.tell())
            yield path

    def seekable(self) -> AbstractContextManager[Path | IO[bytes]]:
        """The unpacked file, for a reader that fetches only what it needs."""
        if self.compression:
            return self.on_disk()
        if isinstance(path := self.file.path, Path):
            return nullcontext(path)
        return path.open(read_ahead=False)

    def _refuse_bomb(self) -> None:
        """Measure an oddly tight archive first, before its rows can fill the memory."""
        unpacked = lines = 0
        for chunk, packed in self._unpacked(2**20):
            unpacked += len(chunk)
            lines += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
            limits.check_unpacked(self.name, self.file.size, unpacked)
            if unpacked > limits.PACKING_RATIO * packed:
                limits.check_unpacked(self.name, packed, unpacked)
            limits.check_shape(self.name, rows=lines - limits.HEADER_SEARCH_ROWS)

    def _unpacked(self, size: int) -> Generator[tuple[bytes, int], None, None]:
        """Each chunk, and how many bytes of the file it took to get that far."""
        with self.file.open() as file, _unpacking(self.name):
            stream: IO[bytes] | gzip.GzipFile = file
            if self.member is not None:
                stream = zipfile.ZipFile(file).open(self.member)  # noqa: SIM115 - `file` is closed
            elif self.compression:
                stream = gzip.GzipFile(fileobj=file)
            while chunk := stream.read(size):
                yield chunk, file.tell()


def open_part(file: File, table: Location, name: str, place: str) -> Part:
    with file.open() as stream, _unpacking(name):
        magic = stream.read(4)
        if magic.startswith(b"\x1f\x8b"):
            return Part(file, table, name, place, "gzip")
        if magic in (b"PK\x03\x04", b"PK\x05\x06"):
            archive = zipfile.ZipFile(stream)
            if "xl/workbook.xml" not in archive.namelist():
                entry = _choose_member(archive, name, table.member)
                limits.check_unpacked(name, file.size, entry.file_size)
                return Part(file, table, name, place, "zip", entry.filename)
    return Part(file, table, name, place)


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError):
        raise InputError(
            f"{name} cannot be unpacked: it is cut short, damaged or locked with a password. "
            "Copy it again, or unpack it and name the unpacked file."
        ) from None


def _choose_member(archive: zipfile.ZipFile, name: str, member: str | None) -> zipfile.ZipInfo:
    entries = [e for e in archive.infolist() if not e.is_dir() and not _is_hidden(e.filename)]
    if any(entry.filename in ("mimetype", "xl/workbook.bin") for entry in entries):
        raise InputError(f"{name} is a kind of workbook that cannot be read. Save it as .xlsx.")
    if member is not None:
        chosen = [e for e in entries if member in (e.filename, PurePosixPath(e.filename).name)]
    else:
        chosen = [e for e in entries if not e.filename.lower().split("/")[-1].startswith("readme")]
    if len(chosen) != 1:
        held = ", ".join(repr(entry.filename) for entry in entries[:20]) or "no file"
        raise InputError(
            f"{name} holds {held}. If they are parts of one table, unpack them and name their "
            'folder. Otherwise choose one with member = "..." beside source.'
        )
    return chosen[0]


def _is_hidden(member: str) -> bool:
    names = PurePosixPath(member).parts
    return any(name.startswith(("__MACOSX", ".")) and name != ".." for name in names)
