"""Whether the units of the earlier looks are still there, and still as they were."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...record import names
from ...record.columns import read_numbers
from ...record.ledger import Record, Round
from ...record.roster import StoredRoster
from ...schemas.plan import Plan, label_key
from ...schemas.record import BaselineName
from ...schemas.results import HealthCheck
from ...schemas.tables import OTHER
from ...stats.arrays import Flags, Floats, Indices

_ARM, _EVENTS = "arm", "events"


def check_since_looks(record: Record, analysis: Round) -> Iterator[HealthCheck]:
    """The check of the roster if it can change, and a warning for anything else that did."""
    plan, now = record.plan(), StoredRoster(analysis.roster)
    looks = [each for each in record.before(analysis.outcomes).rounds if each.look is not None]
    ids = now.ids() if looks and analysis.has_own_roster else None
    changed: dict[str, Flags] = defaultdict(lambda: np.zeros(now.facts.units, np.bool_))
    gone = []
    for look in looks:
        then, places = StoredRoster(look.roster), np.arange(now.facts.units)
        if ids is not None:
            ids_then = then.ids()
            places = pc.index_in(ids_then, ids).fill_null(-1).to_numpy()
            gone.append(ids_then.filter(places < 0))
        pair = _Pair(look, analysis, places)
        for what, units in pair.changes(plan, own_roster=ids is not None):
            changed[what][pair.now[units]] = True

    counts = {what: int(units.sum()) for what, units in changed.items() if units.any()}
    moved, fewer_events = counts.pop(_ARM, 0), counts.pop(_EVENTS, 0)
    if gone:
        yield _roster_check(len(pc.unique(pa.chunked_array(gone))), moved)
    if counts:
        which = " and ".join(
            f"{count:,} now {_have(count)} {what}" for what, count in counts.items()
        )
        note = (
            f"Of the units in earlier looks, {which}. These must be fixed before the assignment: "
            "changed with results in sight, they can shift an interval or narrow it."
        )
        yield HealthCheck(
            check="regrouped", subject=None, status="warning", p_value=None, note=note
        )
    if fewer_events:
        note = (
            f"Of the units in earlier looks, {fewer_events:,} now {_have(fewer_events)} fewer "
            "events than then. A log only grows, so rows were removed or changed, which can move "
            "a result either way."
        )
        yield HealthCheck(check="events", subject=None, status="warning", p_value=None, note=note)


def _have(count: int) -> str:
    return "has" if count == 1 else "have"


def _roster_check(gone: int, moved: int) -> HealthCheck:
    counts = {"no longer in the table of units": gone, "now in another arm": moved}
    changes = [f"{n:,} {'is' if n == 1 else 'are'} {how}" for how, n in counts.items() if n]
    note = "Every unit of the earlier looks is still there, in the same arm."
    if changes:
        note = (
            f"Of the units in earlier looks, {' and '.join(changes)}. The intervals do not hold "
            "if a unit's arm or outcome had a part in that."
        )
    status = "warning" if changes else "passed"
    return HealthCheck(check="roster", subject=None, status=status, p_value=None, note=note)


class _Pair:
    """A look and a later analysis. The units in both are at `then` in one, `now` in the other."""

    def __init__(self, look: Round, analysis: Round, places: Indices) -> None:
        self.rounds = look, analysis
        self.old, self.new = StoredRoster(look.roster), StoredRoster(analysis.roster)
        self.then = np.flatnonzero(places >= 0)
        self.now = places[self.then]

    def changes(self, plan: Plan, *, own_roster: bool) -> Iterator[tuple[str, Flags]]:
        """What can have changed, each with the units for which it did."""
        same_entry = np.ones(len(self.now), np.bool_)
        if own_roster and plan.assigned_elsewhere:
            yield from self._of_roster(plan)
            if (old := self.old.entered()) is not None and (new := self.new.entered()) is not None:
                # A late row can show that a unit entered earlier, but never that it did later.
                yield "a later time of entry", new[self.now] > old[self.then]
                same_entry = new[self.now] == old[self.then]
        for position, metric in enumerate(plan.metrics):
            if metric.only_grows and (plan.outcomes or plan.units).time:
                old, new = (
                    read_numbers(each.outcomes, names.metric_file(position), roster.facts.units)
                    for each, roster in zip(self.rounds, (self.old, self.new), strict=True)
                )
                yield _EVENTS, (new[self.now] < old[self.then]) & same_entry

    def _of_roster(self, plan: Plan) -> Iterator[tuple[str, Flags]]:
        old, new, then, now = self.old, self.new, self.then, self.now
        # An arm that the plan does not list can first appear later, and shift the others' numbers.
        number_now = {label_key(arm): number for number, arm in enumerate(new.facts.arms)}
        numbers = np.array([number_now.get(label_key(arm), -1) for arm in old.facts.arms])
        yield _ARM, numbers[old.given_arms()[then]] != new.given_arms()[now]
        for what, file in (("stratum", names.STRATA), ("cluster", names.CLUSTERS)):
            if (before := old.groups(file)) is not None and (after := new.groups(file)) is not None:
                yield f"another {what}", _regrouped(before[then], after[now])
        for position, name in enumerate(plan.baseline_columns):
            if label_key(name) in map(label_key, plan.covariates):
                columns = old.facts.baseline[position], new.facts.baseline[position]
                values = old.baseline(position)[then], new.baseline(position)[now]
                yield "another value of a covariate", _revalued(*columns, *values)
        for position, columns in enumerate(
            zip(old.facts.subgroups, new.facts.subgroups, strict=True)
        ):
            values = old.subgroup(position)[then], new.subgroup(position)[now]
            yield "another subgroup", _revalued(*columns, *values)


def _regrouped(before: np.ndarray, after: np.ndarray) -> Flags:
    """Groups are stored by number, not by name. So a unit has changed if its company has."""
    pairs = before.astype(np.uint64) << np.uint64(32) | after
    _, first, pair_of, sizes = np.unique(
        pairs, return_index=True, return_inverse=True, return_counts=True
    )
    by_size = np.argsort(-sizes, kind="stable")
    stayed = np.ones(len(sizes), np.bool_)
    for groups in (before, after):
        largest = np.zeros(len(sizes), np.bool_)
        largest[by_size[np.unique(groups[first][by_size], return_index=True)[1]]] = True
        stayed &= largest
    return np.asarray(~stayed[pair_of])


def _revalued(old: BaselineName, new: BaselineName, before: Floats, after: Floats) -> Flags:
    if old.levels is None and new.levels is None:
        return ~np.isclose(before, after, rtol=1e-6, atol=0, equal_nan=True)
    if old.levels is None or new.levels is None:  # numbers became categories, or the reverse
        return np.ones(len(before), np.bool_)
    # Rare categories are stored as one, and which are rare changes as units arrive.
    then, now = ([*map(label_key, levels), ""] for levels in (old.levels, new.levels))
    same = np.equal.outer(np.array(then, object), np.array(now, object))
    same |= np.outer([key == OTHER for key in then], [key not in then for key in now])
    same |= np.outer([key not in now for key in then], [key == OTHER for key in now])
    codes = (np.nan_to_num(values, nan=-1).astype(np.intp) for values in (before, after))
    return np.asarray(~same[tuple(codes)])
