"""Other experiments in the store that drew arms for the same units."""

from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from ..schemas.errors import RecordError
from ..schemas.record import Roster
from . import names
from .entry import first_entry
from .experiment import Experiment
from .index import Index
from .ledger import Record
from .locations import recall_locations
from .roster import StoredRoster


def earlier_draws(experiment: Experiment, ids_sha256: str, roster: Roster) -> list[str]:
    store, earlier = experiment.store, []
    index = Index(store, "rosters", _roster_digest)
    index.add(experiment.plan.id, [ids_sha256])
    for other in index.sharing([ids_sha256]):
        drawn = store.place(other) / names.entry_folder(2, "assigned") / names.ENTRY
        if other == experiment.plan.id or not drawn.exists():
            continue
        with suppress(RecordError, OSError):  # another's damage must not stop this one
            registered = first_entry(store.place(other))
            files = registered.entry.files
            if files.get(names.ROSTER) != ids_sha256 or names.GIVEN_ARMS in files:
                continue
            theirs = StoredRoster(registered)
            # Any two tables of one length can be numbered alike, so there the file must tell.
            same_file = theirs.facts.reading.sha256 == roster.reading.sha256 and (
                recall_locations(store, other).units.source == experiment.locations.units.source
            )
            if same_file or not are_row_numbers(theirs.ids()):
                earlier.append(other)
    return earlier


def _roster_digest(record: Record) -> list[str]:
    return [digest] if (digest := record.registered.entry.files.get(names.ROSTER)) else []


def are_row_numbers(ids: pa.LargeStringArray) -> bool:
    if not pc.all(pc.match_substring_regex(ids, r"^[0-9]{1,18}$")).as_py():
        return False
    return bool(pc.max(ids.cast(pa.int64())).as_py() <= len(ids))
