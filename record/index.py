"""Finding the records that have a trait, without reading every record in the store."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from ..schemas.errors import RecordError
from .ledger import Record, list_record
from .store import Store


class Index:
    """Tags for each experiment, kept in the names of empty files, so that one listing has all.

    `tags_of` gives a record's tags: letters and digits, at most 150 in all. The index is unsigned
    and only grows, so it proposes candidates, and the caller checks them against their records.
    """

    def __init__(self, store: Store, name: str, tags_of: Callable[[Record], Iterable[str]]) -> None:
        self._store, self._tags_of = store, tags_of
        self._folder = store.index(name)

    def add(self, experiment: str, tags: Iterable[str]) -> None:
        (self._folder / f"{experiment}@{'-'.join(tags)}").put_if_absent(b"")

    def sharing(self, tags: Iterable[str], *, write: bool = True) -> list[str]:
        """The experiments with any of these tags. With `write`, records that it lacks are added."""
        known: dict[str, set[str]] = {}
        for name in self._folder.listing():
            experiment, _, listed = name.partition("@")
            known.setdefault(experiment, set()).update(listed.split("-"))
        present, wanted = self._store.names(), set(tags)
        for experiment in set(present) - known.keys():
            with suppress(RecordError, OSError):  # another's damage must not stop this one
                if record := list_record(self._store.place(experiment)):
                    known[experiment] = set(self._tags_of(record))
                    if write:
                        self.add(experiment, sorted(known[experiment]))
        sharing = (experiment for experiment, its in known.items() if its & wanted)
        return sorted(filter(self._store.has, sharing))
