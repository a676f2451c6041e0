"""Adding an entry: it is built aside, and enters the record with its files in one rename."""

import getpass
import os
import platform
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from ..schemas.errors import TransientError
from ..schemas.record import Entry, EntryKind
from . import names
from .durable import Content, sync_folder, temporary_name, write_new
from .entry import sha256
from .envelope import Envelope
from .formats import NEWEST
from .keys import public_hex
from .ledger import Record, first_stage

_SOFTWARE = ("trialseal", "numpy", "scipy", "numba", "pandas", "pyarrow", "pandera", "weasyprint")


@dataclass(frozen=True)
class Signer:
    key: Ed25519PrivateKey
    flow_run: str | None = None


def append_entry(
    folder: Path,
    *,
    after: Record | None,
    kind: EntryKind,
    files: Mapping[str, Content],
    signer: Signer,
    workspace: Path,
) -> None:
    written_in, stage = (after.format, after.stage) if after else (NEWEST, first_stage(files))
    if written_in.after(stage, kind) is None:
        raise AssertionError(f"no {kind} entry can follow at the stage {stage!r}")
    number = len(after.entries) + 1 if after else 1
    entry = Entry(
        format=written_in.number,
        experiment=folder.name,
        number=number,
        kind=kind,
        time=datetime.now(UTC),
        actor=_actor(),
        key=public_hex(signer.key),
        software=_software(),
        flow_run=signer.flow_run,
        previous=after.head.hash if after else None,
        files={name: sha256(content) for name, content in sorted(files.items())},
    )
    envelope = Envelope.signed(written_in.dump(entry), signer.key)
    staging = temporary_name(workspace / "entry")
    staged = staging / names.entry_folder(number, kind)
    try:
        staged.mkdir(parents=True)
        for name, content in {**files, names.ENTRY: envelope.to_bytes()}.items():
            write_new(staged / name, content)
        sync_folder(staged)
        sync_folder(staging)
        # A rename cannot replace a folder that has files, so even where locks fail, a place in
        # the ledger is filled once. The first entry brings the record's own folder with it.
        source, target = (staged, folder / staged.name) if after else (staging, folder)
        try:
            if after and any(folder.glob(f"{number:04d}-*")):  # perhaps by another kind of entry
                raise FileExistsError
            source.rename(target)
        except OSError:
            if not any(folder.glob(f"{number:04d}-*")):
                raise
            raise TransientError(
                f"{target}: another run wrote this first, so the store's disk may not support "
                "locks. Run again; no record is harmed."
            ) from None
        sync_folder(target.parent)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def clear_unfinished_entries(workspace: Path) -> None:
    for staging in workspace.glob(".entry.*.part"):
        # Moved first, so that a writer who outlived its lock cannot publish half of it.
        with suppress(FileNotFoundError):
            shutil.rmtree(staging.rename(temporary_name(workspace / "entry")), ignore_errors=True)


def _actor() -> str:
    try:
        return os.environ.get("TRIALSEAL_ACTOR") or getpass.getuser()
    except (KeyError, OSError):  # containers often run as a user with no name
        return "unknown"


@cache
def _software() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _SOFTWARE:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
