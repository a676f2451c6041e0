"""Where an experiment's tables were last said to be, so that its id is enough to analyze it."""

import glob
import os
from pathlib import Path

from ..schemas.base import Frozen
from ..schemas.locations import Location, Locations
from ..schemas.urls import Address
from .store import Store

_FILE = "locations.json"


class _Remembered(Frozen):
    store: Address
    locations: Locations


def remember_locations(store: Store, experiment: str, locations: Locations) -> None:
    content = _Remembered(store=store.path, locations=locations)._stored_bytes()
    (store.workspace(experiment) / _FILE).write_note(content)


def recall_locations(store: Store, experiment: str) -> Locations:
    """With nothing remembered, the tables are unnamed, and the user is asked for them."""
    known = (store.workspace(experiment) / _FILE).load_note(_Remembered)
    if known is None:
        return Locations(units=Location())
    was, now = known.store, store.path
    if was == now or not (isinstance(was, Path) and isinstance(now, Path)):
        return known.locations

    def followed(path: Path) -> Path:
        """A file that moved along with the store wins over one that stayed behind."""
        if path.anchor != was.anchor:
            return path
        moved = Path(os.path.normpath(now / os.path.relpath(path, was)))
        return moved if _is_there(moved) or not _is_there(path) else path

    old, report, out = known.locations, known.locations.report, known.locations.waves.out
    files = {
        key: followed(path) for key in ("logo", "certificate") if (path := getattr(report, key))
    }
    return Locations(
        units=old.units.with_paths(followed),
        outcomes=old.outcomes and old.outcomes.with_paths(followed),
        report=report.model_copy(update=files),
        folder=old.folder and followed(old.folder),
        waves=old.waves.model_copy(update={"out": followed(out) if isinstance(out, Path) else out}),
    )


def _is_there(path: Path) -> bool:
    """A path may be a pattern."""
    return path.exists() or any(glob.iglob(str(path), recursive=True))  # noqa: PTH207
