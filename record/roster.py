"""The units as an entry holds them. Unit i is the i-th id, and the i-th value of each column."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..schemas.record import BaselineName, Roster
from ..schemas.tables import BaselineColumn, Grouping, UnitTable
from ..stats.designs.items import Items
from . import names
from .columns import (
    group_bytes,
    id_bytes,
    number_bytes,
    read_arms,
    read_groups,
    read_ids,
    read_numbers,
)
from .durable import Content
from .entry import StoredEntry
from .ledger import Record


def describe_roster(units: UnitTable) -> Roster:
    return Roster(
        units=len(units.ids),
        arms=units.arms,
        baseline=tuple(BaselineName(name=c.name, levels=c.levels) for c in units.baseline),
        subgroups=tuple(BaselineName(name=c.name, levels=c.levels) for c in units.subgroups),
        reading=units.reading,
    )


def roster_columns(units: UnitTable) -> dict[str, Content]:
    """The files that results depend on."""
    files: dict[str, Content] = {names.ROSTER: id_bytes(units.ids)}
    if units.assignment is not None:
        files[names.GIVEN_ARMS] = units.assignment.tobytes()
    for name, grouping in ((names.STRATA, units.strata), (names.CLUSTERS, units.clusters)):
        if grouping is not None:
            files[name] = group_bytes(grouping.numbers)
    if units.entered is not None:
        files[names.ENTERED] = number_bytes(units.entered)
    for position, column in enumerate(units.baseline):
        files[names.baseline_file(position)] = number_bytes(column.values)
    for position, column in enumerate(units.subgroups):
        files[names.subgroup_file(position)] = number_bytes(column.values)
    return files


def roster_files(units: UnitTable) -> dict[str, Content]:
    files = roster_columns(units)
    if units.left_out is not None and len(units.left_out):
        files[names.LEFT_OUT] = id_bytes(units.left_out)
    if units.snapshot is not None:
        files[names.UNITS_SNAPSHOT] = units.snapshot
    return files


class StoredRoster:
    """Each method reads a file, and checks its digest. None means that there is no such column."""

    def __init__(self, stored: StoredEntry) -> None:
        self.stored = stored
        self.facts = stored.load(Roster)

    def ids(self) -> pa.LargeStringArray:
        return read_ids(self.stored, names.ROSTER, self.facts.units)

    def check_ids(self) -> None:
        ids = self.ids()
        if not pc.all(pc.less(ids[:-1], ids[1:]), min_count=0).as_py():
            raise self.stored.damaged(names.ROSTER, "its ids are not unique and sorted")

    def left_out(self) -> pa.LargeStringArray | None:
        return read_ids(self.stored, names.LEFT_OUT) if self._has(names.LEFT_OUT) else None

    def given_arms(self) -> NDArray[np.uint8]:
        return read_arms(self.stored, names.GIVEN_ARMS, self.facts.units, len(self.facts.arms))

    def items(self) -> Items:
        """What was randomized. Raises RecordError if a cluster has two strata or two arms."""
        strata = self.groups(names.STRATA)
        items = Items.of(self.facts.units, strata, self.groups(names.CLUSTERS))
        arms = self.given_arms() if self._has(names.GIVEN_ARMS) else None
        for what, values in (("strata", strata), ("arms", arms)):
            if values is not None and not items.shared_by_cluster(values):
                raise self.stored.damaged(names.CLUSTERS, f"one cluster lies in two {what}")
        return items

    def groups(self, name: str) -> NDArray[np.uint32] | None:
        """Each unit's stratum or cluster, by the name of that file."""
        return read_groups(self.stored, name, self.facts.units) if self._has(name) else None

    def entered(self) -> NDArray[np.float64] | None:
        """In microseconds since 1970 UTC."""
        return self._numbers(names.ENTERED) if self._has(names.ENTERED) else None

    def baseline(self, position: int) -> NDArray[np.float64]:
        return self._numbers(names.baseline_file(position))

    def subgroup(self, position: int) -> NDArray[np.float64]:
        return self._numbers(names.subgroup_file(position))

    def as_table(self, assignment: NDArray[np.uint8] | None) -> UnitTable:
        """The units as the reader gave them, with strata and clusters named by number."""

        def columns(
            described: Sequence[BaselineName], read: Callable[[int], NDArray[np.float64]]
        ) -> tuple[BaselineColumn, ...]:
            places = enumerate(described)
            return tuple(BaselineColumn(c.name, read(at), c.levels) for at, c in places)

        def grouping(name: str) -> Grouping | None:
            if (numbers := self.groups(name)) is None:
                return None
            labels = pa.array(np.arange(int(numbers.max()) + 1)).cast(pa.large_string())
            return Grouping(numbers, labels, labels)

        return UnitTable(
            self.ids(),
            self.facts.arms,
            assignment,
            self.facts.reading,
            columns(self.facts.baseline, self.baseline),
            subgroups=columns(self.facts.subgroups, self.subgroup),
            strata=grouping(names.STRATA),
            clusters=grouping(names.CLUSTERS),
            entered=self.entered(),
            left_out=self.left_out(),
        )

    def _has(self, name: str) -> bool:
        return name in self.stored.entry.files

    def _numbers(self, name: str) -> NDArray[np.float64]:
        return read_numbers(self.stored, name, self.facts.units)


def stored_assignment(record: Record, roster: StoredRoster) -> NDArray[np.uint8]:
    if record.assigned is None:
        return roster.given_arms()
    return read_arms(record.assigned, names.ASSIGNMENT, roster.facts.units, len(roster.facts.arms))
