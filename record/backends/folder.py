"""A store in a folder. An entry is built aside, and enters the record in one rename."""

import os
import shutil
import stat
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from io import BufferedIOBase
from pathlib import Path

from filelock import FileLock, Timeout

from ...schemas.errors import InputError, damaged
from .. import names
from ..durable import Content, make_folder, replace_file, sync_folder, temporary_name, write_new
from .backend import WORK, Backend, Item, Place


class Folder(Backend):
    def __init__(self, path: str | Path) -> None:
        self._root = Path(path).expanduser().resolve()
        if self._root.exists() and not self._root.is_dir():
            raise InputError(f"{self._root}: the store must be a folder. Give another --store.")

    def address(self, key: str = "") -> Path:
        return self._root / key

    def get(self, key: str) -> BufferedIOBase:
        path = self._root / key
        if path.is_symlink() or path.parent.is_symlink():
            raise damaged(path, "it is a link, and a record holds none")
        if not path.is_file():  # opening a pipe would hang
            raise FileNotFoundError(key)
        return path.open("rb")

    def exists(self, key: str) -> bool:
        return os.path.lexists(self._root / key)

    def listing(self, folder: str) -> dict[str, Item]:
        return dict(_walk(self._root / folder)) if (self._root / folder).is_dir() else {}

    def put_if_absent(self, key: str, content: Content) -> bool:
        path = self._root / key
        if content == b"":  # It cannot be half-written, and a crash leaves no staging behind.
            make_folder(path.parent)
            with suppress(FileExistsError):
                write_new(path, content)
                sync_folder(path.parent)
                return True
            return False
        with self._staging(key.removeprefix(f"{WORK}/").partition("/")[0]) as staging:
            write_new(staging / path.name, content)
            make_folder(path.parent)
            try:
                os.link(staging / path.name, path)  # unlike a rename, it never replaces
            except OSError:  # another run was first, or this disk has no hard links
                if self.exists(key):
                    return False
                (staging / path.name).rename(path)
        sync_folder(path.parent)
        return True

    @contextmanager
    def lease(self, key: str, *, wait: bool) -> Iterator[bool]:
        make_folder((self._root / key).parent)
        lock = FileLock(self._root / key)
        with suppress(Timeout):
            lock.acquire(blocking=wait)
        try:
            yield lock.is_locked
        finally:
            lock.release()

    def folders(self) -> list[str]:
        return [folder.name for folder in self._root.glob("*/")]

    def entries(self, experiment: str) -> list[str] | None:
        folder = self._root / experiment
        return names.in_ledger_order(os.listdir(folder)) if folder.is_dir() else None  # noqa: PTH208

    def add_entry(self, experiment: str, name: str, files: Mapping[str, Content]) -> bool:
        record, number = self._root / experiment, names.entry_number(name)
        with self._staging(experiment) as staging:
            (staging / name).mkdir()
            for file, content in files.items():
                write_new(staging / name / file, content)
            sync_folder(staging / name)
            sync_folder(staging)
            # A rename cannot replace a folder that has files, so even where locks fail, a place in
            # the ledger is filled once. The first entry brings the record's own folder with it.
            source, target = (staging, record) if number == 1 else (staging / name, record / name)
            if self._last_number(experiment) >= number:  # perhaps by another kind of entry
                return False
            try:
                source.rename(target)
            except OSError:
                if self._last_number(experiment) >= number:
                    return False
                raise
        sync_folder(target.parent)
        return True

    def recover(self, experiment: str) -> None:
        workspace = self._root / WORK / experiment
        for staging in workspace.glob(".entry.*.part"):
            # Moved first, so that a writer who outlived its lock cannot publish half of it.
            with suppress(FileNotFoundError):
                moved = staging.rename(temporary_name(workspace / "entry"))
                shutil.rmtree(moved, ignore_errors=True)
        # A run that died just after its rename left an entry that a power cut could undo.
        if (self._root / experiment).is_dir():
            sync_folder(self._root)
            sync_folder(self._root / experiment)

    def read_note(self, key: str) -> bytes | None:
        with suppress(FileNotFoundError):
            return (self._root / key).read_bytes()
        return None

    def write_note(self, key: str, content: Content) -> Path:
        make_folder((self._root / key).parent)
        replace_file(self._root / key, content)
        return self._root / key

    def drop_note(self, key: str) -> None:
        (self._root / key).unlink(missing_ok=True)

    def _last_number(self, experiment: str) -> int:
        entries = self.entries(experiment)
        return names.entry_number(entries[-1]) if entries else 0

    @contextmanager
    def _staging(self, experiment: str) -> Iterator[Path]:
        staging = temporary_name(self._root / WORK / experiment / "entry")
        try:
            staging.mkdir(parents=True)
            yield staging
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def on_disk(path: Path) -> Place:
    """The place of a record that lies outside any store, as in a bundle."""
    return Place(Folder(path.parent), path.name)


def _walk(folder: Path, prefix: str = "") -> Iterator[tuple[str, Item]]:
    """No link is followed."""
    for path in sorted(folder.iterdir()):
        facts = path.lstat()
        is_folder = stat.S_ISDIR(facts.st_mode)
        # A program can set a file's mtime back, but not its ctime.
        yield (
            prefix + path.name,
            Item(
                kind="folder" if is_folder else "file" if stat.S_ISREG(facts.st_mode) else "other",
                size=facts.st_size,
                version=f"{facts.st_ino} {facts.st_mtime_ns} {facts.st_ctime_ns}",
                changed=datetime.fromtimestamp(facts.st_ctime, UTC),
            ),
        )
        if is_folder:
            yield from _walk(path, f"{prefix}{path.name}/")
