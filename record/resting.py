"""The records in a bucket that a sweep need not open, since they are sealed and nothing is owed.

A sweep marks a record as resting at its length. A writer marks the number that it is about to
add, which wakes the record until a sweep has seen that entry. A folder is cheap to read whole,
and gets no marks.
"""

import re

from .store import Store

_MARK = re.compile(r"(.+)@([0-9]+)-(rests|wakes)")


def resting(store: Store) -> dict[str, int]:
    """The experiments at rest, each with its number of entries."""
    listed = store.index("resting").listing() if store.backend.remote else {}
    marks = [mark.groups() for mark in map(_MARK.fullmatch, listed) if mark]
    in_order = sorted((int(number), state == "rests", name) for name, number, state in marks)
    latest = {name: number if rests else 0 for number, rests, name in in_order}
    return {name: number for name, number in latest.items() if number}


def put_to_rest(store: Store, experiment: str, entries: int) -> None:
    _mark(store, f"{experiment}@{entries}-rests")


def wake(store: Store, experiment: str, next_entry: int) -> None:
    _mark(store, f"{experiment}@{next_entry}-wakes")


def _mark(store: Store, name: str) -> None:
    if store.backend.remote:
        (store.index("resting") / name).put_if_absent(b"")
