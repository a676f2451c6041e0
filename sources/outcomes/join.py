"""Match an outcome table's rows to the roster's units."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.errors import Problem, TableError
from ...schemas.plan import Outcomes
from ..cells.arms import NO_ARM
from ..cells.ids import AS_TEXT, check_ids, read_ids, refuse_guessed_text, refuse_totals_row
from ..cells.lookup import IdIndex
from ..formats.raw import EXAMPLES, Mask, RawTable, Rows, counted, flags, quote
from ..notes import Notes, to_accept
from .batch import cells_of
from .mangled import find_mangling
from .roster import KnownUnits
from .strangers import Strangers, look_alike

UNKNOWN, LEFT_OUT = -1, -2
_BATCHES_AHEAD = 3
_RIGHT_TABLE = (
    "check that this is the right table, and name its column of ids with id under [outcomes]"
)


class Match(NamedTuple):
    """A batch with its ids. `unit` is each id's place in the roster, or UNKNOWN or LEFT_OUT."""

    raw: RawTable
    ids: pa.LargeStringArray
    unit: Rows


def _match(raw: RawTable, ids: pa.LargeStringArray, indexes: list[Future[IdIndex]]) -> Match:
    unit = indexes[0].result().positions(ids)
    if len(indexes) > 1 and len(rows := np.flatnonzero(unit < 0)):
        unit[rows[indexes[1].result().positions(ids.take(rows)) >= 0]] = LEFT_OUT
    return Match(raw, ids, unit)


class Join:
    """Finds each row's unit by its id. `seen` marks the units that have a row so far."""

    def __init__(self, keys: Outcomes, roster: KnownUnits, notes: Notes) -> None:
        self.name, self.roster, self.notes = keys.id, roster, notes
        self.seen = np.zeros(len(roster.ids), dtype=np.bool_)
        self._lenient = keys.unknown == "ignore"
        self._strangers = Strangers()
        self._known_rows = 0
        self._last_id = ""

    def matches(self, batches: Iterable[RawTable]) -> Iterator[Match]:
        """Each batch with its units. A second thread looks ids up while the caller works."""
        pending: deque[Future[Match]] = deque()
        with ThreadPoolExecutor(1) as pool:
            roster, left_out = self.roster.ids, self.roster.left_out
            indexes = [pool.submit(IdIndex, ids) for ids in (roster, left_out) if ids is not None]
            for raw in batches:
                pending.append(pool.submit(_match, raw, read_ids(raw, self.name), indexes))
                if len(pending) > _BATCHES_AHEAD:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()

    def record(self, match: Match, unknown: Mask, wanted: Mask) -> None:
        """Note a batch's matches and its `unknown` rows. Those `wanted` by a metric need an id."""
        raw, ids, unit = match
        known = unit if unit.min(initial=0) >= 0 else unit[unit >= 0]
        self.seen[known] = True
        self._known_rows += len(known)
        self._last_id = ids[-1].as_py() if unknown[-1] else ""
        if not unknown.any():
            return
        rows = np.flatnonzero(unknown)
        self.notes.leave_out("unknown-unit", np.full(len(rows), NO_ARM, dtype=np.uint8))
        ids = ids.take(rows)
        blank = flags(pc.equal(ids, ""))
        self._strangers.add(ids.filter(~blank), rows[~blank] + raw.start)
        if self.name is None:
            return
        part = cells_of(raw, [self.name], rows)
        check_ids(part, self.name, ids)
        refuse_guessed_text(part, self.name, ids)
        blank &= wanted[rows]
        if blank.any() and not self.notes.accepts("blank-ids", "Rows with no id were left out."):
            fix = (
                "fill in the ids. If these rows belong to no unit, such as visits before a login, "
                + to_accept("blank-ids")
            )
            part.fault_where(blank, part.columns[self.name], f"with no id in {self.name!r}", fix)

    def finish(self, raw: RawTable) -> bool:
        """Refuse ids that the roster lacks. Return whether the other ids can be trusted."""
        if self.name is None:
            self._check_row_count(raw)
        refuse_totals_row(raw, self._last_id, self.notes)
        strangers = self._strangers
        if not strangers.rows:
            return True
        ids, rows = strangers.sample()
        if self._refuse_changed_ids(raw, ids, rows) or self._refuse_chance_matches(raw, ids):
            return False
        if not self._lenient:
            raw.fault(
                f"{counted(strangers.rows, 'row')} with an unknown id in {self.name!r}: the unit "
                "was never enrolled",
                'remove them, or set unknown = "ignore" under [outcomes] to have them counted in '
                "the report and left out",
                strangers.examples,
                strangers.examples.values(),
            )
        return True

    def _check_row_count(self, raw: RawTable) -> None:
        left_out = self.roster.left_out
        registered = len(self.roster.ids) + (0 if left_out is None else len(left_out))
        if raw.rows != registered:
            cause = (
                f"{counted(raw.rows, 'row')}, but {registered:,} were registered, and without ids "
                "a row's number is all that identifies it"
            )
            raise TableError(raw.name, [Problem(cause, "give the same rows in the same order")])

    def _refuse_changed_ids(self, raw: RawTable, ids: pa.LargeStringArray, rows: Rows) -> bool:
        if not (mangling := find_mangling(self.roster.ids, ids, ~self.seen)):
            return False
        what, changed = mangling
        consequence = f"Some ids were taken for strangers, though it looks as if {what}."
        if self.notes.accepts("changed-ids", consequence):
            return False
        first = np.flatnonzero(changed)[np.argsort(rows[changed])[:EXAMPLES]]
        raw.fault(
            f"{'at least ' * self._strangers.thinned}{counted(int(changed.sum()), 'id')} in "
            f"{self.name!r} that the roster has in another form: {what}, as spreadsheets do",
            f"{AS_TEXT}, so that the ids are exactly as in the unit table. If they belong to "
            f"other units, {to_accept('changed-ids')}",
            rows[first],
            map(quote, ids.take(first).to_pylist()),
        )
        return True

    def _refuse_chance_matches(self, raw: RawTable, strangers: pa.LargeStringArray) -> bool:
        roster, matched = self.roster.ids, int(self.seen.sum())
        examples = [
            f"{where}: {', '.join(map(quote, ids[:3].to_pylist()))}"
            for where, ids in (("in this table", strangers), ("in the roster", roster))
        ]
        if not matched:
            cause = f"none of the {counted(raw.rows, 'row')} has the id of a registered unit"
            raw.fault(f"{cause} in {self.name!r}", _RIGHT_TABLE, shown=examples)
            return True
        if 5 * matched > min(len(roster), len(strangers)):
            return False
        # A true log of all customers may have few enrolled, but its other ids look like theirs.
        if matched > 2 and (20 * matched > len(roster) or look_alike(strangers, roster)):
            return False
        cause = (
            f"only {self._known_rows:,} of the {counted(raw.rows, 'row')} "
            f"{'has' if self._known_rows == 1 else 'have'} a registered id in {self.name!r}, for "
            f"{matched:,} of the roster's {len(roster):,} units"
        )
        if self.notes.accepts("few-matches", f"In {raw.name}, {cause}."):
            return False
        raw.fault(
            f"{cause}: so few could match by chance, with ids of another kind",
            f"{_RIGHT_TABLE}. If so few units really have a row, {to_accept('few-matches')}",
            shown=examples,
        )
        return True
