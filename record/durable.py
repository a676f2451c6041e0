"""Writes that are whole or absent, whenever the process or the machine stops."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

Content = bytes | memoryview

_NOT_SUPPORTED = (errno.EINVAL, errno.ENOTSUP)


def write_new(path: Path, content: Content, mode: int = 0o666) -> None:
    def opener(name: str, flags: int) -> int:
        return os.open(name, flags, mode)

    with _naming(path), open(path, "xb", opener=opener) as file:
        file.write(content)
        _flush(file)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """A failed write names no file, and the user must know which disk is full."""
    try:
        yield
    except OSError as error:
        if error.strerror and not error.filename:
            error.filename = str(path)
        raise


def _flush(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Make the folder's list of names durable. Windows and some SMB and FUSE mounts cannot."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            with _naming(folder):
                os.fsync(descriptor)
        except OSError as error:
            if error.errno not in _NOT_SUPPORTED:
                raise
        finally:
            os.close(descriptor)


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)


def temporary_name(path: Path) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(6)}.part")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block has ended well."""
    temporary = temporary_name(path)
    try:
        with _naming(path), temporary.open("xb") as file:
            yield file
            _flush(file)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
    sync_folder(path.parent)


def replace_file(path: Path, content: Content) -> None:
    with replacing(path) as file:
        file.write(content)
