"""Other plans in the store on mostly the same units in the same arms.

Whoever analyzes one experiment under several plans can show the one that came out best.
"""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..record import names
from ..record.draws import are_row_numbers
from ..record.experiment import Experiment
from ..record.index import Index
from ..record.ledger import Record
from ..record.roster import StoredRoster, stored_assignment
from ..record.table_sources import FRAME
from ..schemas.errors import RecordError
from ..schemas.plan import Plan, label_key
from ..schemas.record import Reading, TableSource
from ..schemas.tables import UnitTable
from ..sources.formats.fingerprints import hash_text
from ..stats.arrays import ArmNumbers

_HASHES = 12
_SAMPLE = 200_000
# How unlikely the arms' agreement must be, were they drawn apart from each other.
_CHANCE, _CHANCE_IF_PERFECT = 1e-4, 1e-2
# An edited table with no ids is known only by its place, and by a size this close.
_SIMILAR_SIZE = 0.9
_LONGEST_PATTERN = 12


@dataclass(frozen=True, repr=False)
class _Cohort:
    """A plan's units: their sorted ids, their arms and clusters, and how their table was read."""

    plan: Plan
    ids: pa.LargeStringArray
    arms: ArmNumbers
    clusters: NDArray[np.uint32] | None
    reading: Reading


def _stored_cohort(record: Record) -> _Cohort | None:
    """None until the record holds units with arms."""
    if record.roster_entry is None or record.stage == "unassigned":
        return None
    roster = StoredRoster(record.roster_entry)
    arms = stored_assignment(record, roster)
    return _Cohort(
        record.plan(), roster.ids(), arms, roster.groups(names.CLUSTERS), roster.facts.reading
    )


def rivals_of(
    experiment: Experiment, units: UnitTable | None, *, remember: bool
) -> tuple[str, ...]:
    """The rivals' ids. `units` are those just read. Without `remember`, nothing is written."""
    store, plan = experiment.store, experiment.plan
    if not store.exists() or store.names() in ([], [plan.id]):
        return ()
    mine = None
    if units and units.assignment is not None:
        clusters = units.clusters.numbers if units.clusters else None
        mine = _Cohort(plan, units.ids, units.assignment, clusters, units.reading)
    elif experiment.stage:
        mine = _stored_cohort(experiment.record)
    if mine is None:
        return ()
    since = experiment.record.registered.entry.time if experiment.stage else datetime.now(UTC)
    index, tags = Index(store, "units", _tags_of), _tags(mine.ids, mine.reading)
    if remember:
        index.add(plan.id, tags)
    rivals = []
    for name in index.sharing(tags, write=remember):
        with suppress(RecordError, OSError):  # another's damage must not stop this one
            if name != plan.id and (record := store.find(name)):
                theirs = _stored_cohort(record)
                if _rivals(mine, theirs) if theirs else _awaits_my_table(mine, since, record):
                    rivals.append(name)
    return tuple(rivals)


def _tags(ids: pa.LargeStringArray, reading: Reading) -> list[str]:
    """Rivals share a place, a file, or most likely one of the ids with the smallest hashes."""
    hashes = hash_text(ids)
    smallest = np.partition(hashes, min(_HASHES, len(hashes)) - 1)[:_HASHES].tolist()
    digests = [reading.sha256, *(reading.source.places[:1] if reading.source else ())]
    return [tag[-10:] for tag in (*digests, *map("{:016x}".format, sorted(smallest)))]


def _tags_of(record: Record) -> list[str]:
    if record.roster_entry:
        roster = StoredRoster(record.roster_entry)
        return _tags(roster.ids(), roster.facts.reading)
    sources = record.registration().sources
    return [place[-10:] for place in sources.units.places[:1]] if sources else []


def _awaits_my_table(mine: _Cohort, since: datetime, record: Record) -> bool:
    """Whether a plan that has read no units yet would read mine, over some of the same time."""
    plan, registration = record.plan(), record.registration()
    if not (registration.sources and registration.queries and plan.closes_at):
        return False
    my_close = mine.plan.closes_at
    overlap = since < plan.closes_at and not (my_close and my_close < record.registered.entry.time)
    return (
        (overlap or plan.closes_at == my_close)
        and _same_rows(mine.plan, plan)
        and _is_from(mine.reading, registration.sources.units, registration.queries.units)
    )


def _rivals(mine: _Cohort, theirs: _Cohort) -> bool:
    same_rows = _same_rows(mine.plan, theirs.plan)
    if same_rows and mine.reading.sha256 == theirs.reading.sha256:
        return True
    fewer, more = sorted((mine, theirs), key=lambda cohort: len(cohort.ids))
    alike = _same_units_and_arms(fewer, more)
    edited = (
        same_rows
        and _is_from(mine.reading, theirs.reading.source, theirs.reading.query)
        and len(fewer.ids) > _SIMILAR_SIZE * len(more.ids)
    )
    if (alike or edited) and (are_row_numbers(mine.ids) or are_row_numbers(theirs.ids)):
        # Any two tables can be numbered alike, and sorted by arm alike.
        return edited or not _patterned(fewer)
    return alike


def _is_from(reading: Reading, source: TableSource | None, query: str | None) -> bool:
    if reading.source is None or source is None or source.name == FRAME:
        return False
    return (reading.source.places[:1], reading.query) == (source.places[:1], query)


def _same_rows(one: Plan, other: Plan) -> bool:
    """Whether two plans take their arms from one column, of rows that can be the same."""
    if not (one.units.arm and other.units.arm):
        return False
    chosen = {label_key(column): labels for column, labels in other.units.where.items()}
    apart = any(
        isinstance(labels, tuple)
        and isinstance(others := chosen.get(label_key(column)), tuple)
        and not {*map(label_key, labels)} & {*map(label_key, others)}
        for column, labels in one.units.where.items()
    )
    return label_key(one.units.arm) == label_key(other.units.arm) and not apart


def _same_units_and_arms(fewer: _Cohort, more: _Cohort) -> bool:
    """Most of the smaller cohort is in the larger, and there one's arms predict the other's."""
    sample = np.arange(0, len(fewer.ids), 1 + len(fewer.ids) // _SAMPLE)
    places = pc.index_in(more.ids, fewer.ids.take(sample)).fill_null(-1).to_numpy()
    shared = np.flatnonzero(places >= 0)
    if 2 * len(shared) <= len(sample):
        return False
    pairs = np.stack([sample[places[shared]], shared])
    for side, cohort in enumerate((fewer, more)):
        if cohort.clusters is not None:  # whose units agree or differ as one
            pairs = pairs[:, np.unique(cohort.clusters[pairs[side]], return_index=True)[1]]
    return same_arms(fewer.arms[pairs[0]], more.arms[pairs[1]])


def same_arms(one: ArmNumbers, other: ArmNumbers) -> bool:
    """Whether one assignment predicts the other, well and beyond chance, however arms are named."""
    from scipy.special import gammaln

    table, count = np.zeros((int(one.max()) + 1, int(other.max()) + 1)), len(one)
    np.add.at(table, (one, other), 1)
    # Goodman and Kruskal's lambda is over a half, so that one large arm does not mislead.
    predicts = any(
        2 * (counts.max(axis=1).sum() - (largest := counts.sum(axis=0).max())) > count - largest
        for counts in (table, table.T)
    )
    margins = gammaln(table.sum(axis=0) + 1).sum() + gammaln(table.sum(axis=1) + 1).sum()
    log_chance = margins - gammaln(count + 1) - gammaln(table + 1).sum()
    limit = np.log(_CHANCE)
    if np.count_nonzero(table) == min(table.shape):  # under any order of the arms
        limit = np.log(_CHANCE_IF_PERFECT) - gammaln(len(table) + 1)
    return predicts and bool(log_chance < limit)


def _patterned(cohort: _Cohort) -> bool:
    """Whether the arms, in the order of the rows, come in long runs or in a short cycle."""
    arms = cohort.arms
    if are_row_numbers(cohort.ids):
        arms = arms[np.argsort(cohort.ids.cast(pa.int64()).to_numpy())]
    by_chance = 1 - np.square(np.bincount(arms) / len(arms)).sum()
    lags = range(1, min(_LONGEST_PATTERN, len(arms) - 1) + 1)
    return any((arms[lag:] != arms[:-lag]).mean() < by_chance / 2 for lag in lags)
