"""Adding an entry: it is signed, and enters the record with all of its files or not at all."""

import getpass
import os
import platform
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from ..schemas.errors import TrialsealError
from ..schemas.record import Entry, EntryKind
from . import names
from .backends.backend import Place
from .durable import Content
from .entry import sha256
from .envelope import Envelope
from .formats import NEWEST
from .keys import public_hex
from .ledger import Record, first_stage

_SOFTWARE = ("trialseal", "numpy", "scipy", "numba", "pandas", "pyarrow", "pandera", "weasyprint")


class OvertakenError(TrialsealError):
    """Another run took the entry's number, as can happen where a lock or a lease fails."""


def append_entry(
    folder: Place,
    *,
    after: Record | None,
    kind: EntryKind,
    files: Mapping[str, Content],
    key: Ed25519PrivateKey,
    flow_run: str | None,
    time: datetime | None = None,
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
        time=time or datetime.now(UTC),
        actor=_actor(),
        key=public_hex(key),
        software=software(),
        flow_run=flow_run,
        previous=after.head.hash if after else None,
        files={name: sha256(content) for name, content in sorted(files.items())},
    )
    envelope = Envelope.signed(written_in.dump(entry), key)
    name = names.entry_folder(number, kind)
    if not folder.backend.add_entry(folder.key, name, {**files, names.ENTRY: envelope.to_bytes()}):
        raise OvertakenError(
            f"{folder / name}: another run wrote this first. Run again; no record is harmed."
        )


def _actor() -> str:
    try:
        return os.environ.get("TRIALSEAL_ACTOR") or getpass.getuser()
    except (KeyError, OSError):  # containers often run as a user with no name
        return "unknown"


@cache
def software() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _SOFTWARE:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
