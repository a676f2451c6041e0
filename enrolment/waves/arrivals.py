"""Hold the table of units against the waves so far: who is new, and who may not be drawn."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.errors import Problem
from ...schemas.locations import Guess
from ...schemas.plan import Plan
from ...schemas.times import microseconds
from ...sources.cells.labels import label_form
from ...sources.formats.raw import EXAMPLES, counted, quote
from ...sources.notes import to_accept
from ...stats.arrays import Flags
from ...stats.designs.strata import smallest_stratum
from .table import NUMBER, described_columns, items_of, whole_numbers


@dataclass(frozen=True)
class Objection:
    """A reason not to draw. The user can overrule it with `accept`, if it has one."""

    problem: Problem
    accept: Guess | None = None


@dataclass(frozen=True)
class Arrivals:
    """`drawn` has the units of the waves so far, and `table` those of the user's table today."""

    plan: Plan
    drawn: pa.Table
    table: pa.Table

    @cached_property
    def undrawn(self) -> pa.Table:
        return self.table.filter(~among(self.table["id"], self.drawn["id"]))

    @cached_property
    def departed(self) -> pa.ChunkedArray:
        return self.drawn["id"].filter(~among(self.drawn["id"], self.table["id"]))

    @cached_property
    def changed(self) -> dict[str, dict[str, None]]:
        """For each drawn unit that the table now describes otherwise, the columns that differ."""
        places = pc.index_in(self.drawn["id"], self.table["id"].combine_chunks())
        then, now = self.drawn.filter(places.is_valid()), self.table.take(places.drop_null())
        changed: dict[str, dict[str, None]] = {}
        for cell, column in described_columns(self.plan).items():
            differ = pc.not_equal(then[cell], now[cell])
            suspects = (
                each.filter(differ).to_pylist() for each in (then["id"], then[cell], now[cell])
            )
            for unit, old, new in zip(*suspects, strict=True):
                if cell in ("stratum", "cluster") or _meaning(old) != _meaning(new):
                    changed.setdefault(unit, {})[column] = None
        return changed

    def next_wave(self) -> pa.Table:
        """The new units that can be drawn, with each category spelled as in earlier waves."""
        wave = self._in_new_clusters.filter(~self._in_small_strata)
        for position, cell in enumerate(wave.column_names):
            if cell.startswith(("baseline", "subgroup")):
                wave = wave.set_column(position, cell, _respelled(wave[cell], self.drawn[cell]))
        return wave

    def about_drawn_units(self) -> Iterator[Objection]:
        if len(self.departed):
            yield _objection(
                f"{counted(len(self.departed), 'unit')} that had been drawn left the table. Once "
                "drawn, a unit stays in the analysis, even if it withdrew or was a mistake",
                _quoted(self.departed),
                "put the rows back, under the same ids. To go on without the rows",
                "departed-units",
            )
            renamed = self.undrawn["id"].filter(
                among(_without_spelling(self.undrawn["id"]), _without_spelling(self.departed))
            )
            if len(renamed):
                yield _objection(
                    f"{counted(len(renamed), 'new id')} may be one of those, in another case or "
                    "with other zeros. No unit is drawn twice",
                    _quoted(renamed),
                    "spell the ids as they were drawn; a spreadsheet may have changed them",
                )
        if self.changed:
            yield _objection(
                f"{counted(len(self.changed), 'unit')} changed after the draw. The analysis uses "
                "what was known before it, since the arm could have swayed a later value",
                (f"{quote(unit)}: {', '.join(columns)}" for unit, columns in self.changed.items()),
                "restore the earlier values. To go on with those in the record",
                "changed-units",
            )

    def about_new_units(self, closed: str | None) -> Iterator[Objection]:
        """`closed` says why no more units can be drawn, if that is so."""
        new, closes_at = self.undrawn, self.plan.closes_at
        if self.plan.units.time and closes_at and not closed:
            new = new.filter(whole_numbers(new["entered"]) >= microseconds(closes_at))
        if new.num_rows and (closed or self.plan.units.time):
            yield _objection(
                f"{counted(new.num_rows, 'new unit')} came too late: "
                + (closed or f"the time in {self.plan.units.time!r} is not before closes_at"),
                _quoted(new["id"]),
                "take these rows out of the table. They get no arm, and the analysis leaves them "
                "out. To enrol more units, register another experiment",
            )
            return
        if self._joining.any():
            yield _objection(
                f"{counted(int(self._joining.sum()), 'new unit')} joined a cluster that was "
                "already drawn. A cluster enters whole, since its arm could sway who joins it",
                _quoted(self.undrawn["id"].filter(self._joining)),
                "take these rows out of the table. To leave such units out of the experiment",
                "late-members",
            )
        if waiting := int(self._in_small_strata.sum()):
            items = "clusters" if self.plan.design.cluster else "units"
            where = " in each of its strata" if self.plan.design.strata else ""
            yield _objection(
                f"With fixed arm sizes, a wave needs {self._fewest:,} new {items} or more{where} "
                f"to hold every arm. That holds up {counted(waiting, 'unit')}",
                _quoted(self._in_new_clusters["id"].filter(self._in_small_strata)),
                f'wait for more {items}. (A new plan with method = "bernoulli" draws them one at a '
                "time.) To draw those who can be drawn, and let the rest wait for a later wave",
                "small-waves",
            )

    @cached_property
    def _joining(self) -> Flags:
        if not self.plan.design.cluster:
            return np.zeros(self.undrawn.num_rows, np.bool_)
        return among(self.undrawn["cluster"], self.drawn["cluster"])

    @cached_property
    def _in_new_clusters(self) -> pa.Table:
        return self.undrawn.filter(~self._joining)

    @cached_property
    def _in_small_strata(self) -> Flags:
        return in_small_strata(self.plan, self._in_new_clusters)

    @property
    def _fewest(self) -> int:
        return smallest_stratum(self.plan.design.shares() or [])


def in_small_strata(plan: Plan, wave: pa.Table) -> Flags:
    """The units of a wave whose stratum cannot hold every arm at its fixed size."""
    if not plan.waves_are_strata:
        return np.zeros(wave.num_rows, np.bool_)
    items = items_of(wave)
    assert items.strata is not None
    small = np.bincount(items.strata) < smallest_stratum(plan.design.shares() or [])
    return items.per_unit(small[items.strata])


def _objection(
    cause: str, units: Iterable[str], fix: str, accept: Guess | None = None
) -> Objection:
    examples = list(islice(units, EXAMPLES))
    fix += f", {to_accept(accept)} in [units]" if accept else ""
    return Objection(Problem(f"{cause}:", f"{fix}.", examples), accept)


def _quoted(ids: pa.ChunkedArray) -> Iterable[str]:
    return map(quote, ids[:EXAMPLES].to_pylist())


def among(cells: pa.ChunkedArray, others: pa.ChunkedArray) -> Flags:
    return np.asarray(pc.is_in(cells, others.combine_chunks()), dtype=np.bool_)


def _without_spelling(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.replace_substring_regex(pc.utf8_lower(ids), r"^0+|\.0+$", "")


def _meaning(cell: str) -> float | str:
    return float(cell) if re.match(NUMBER, cell) else label_form(cell)


def _respelled(cells: pa.ChunkedArray, earlier: pa.ChunkedArray) -> pa.ChunkedArray:
    def labels(column: pa.ChunkedArray) -> pa.LargeStringArray:
        return pc.unique(column.filter(pc.invert(pc.match_substring_regex(column, NUMBER))))

    if not len(new := labels(cells)):
        return cells
    first = {label_form(label): label for label in labels(earlier).to_pylist()}
    spelled = pa.array([first.get(label_form(label), label) for label in new.to_pylist()], new.type)
    return pc.coalesce(spelled.take(pc.index_in(cells, new)), cells)
