"""The ways in which a unit's rows become one value. None depends on the order of the batches."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..formats.raw import Floats, Hashes, Mask, Rows
from .spool import Spool


@dataclass(frozen=True, repr=False)
class Observations:
    """Rows that a metric uses. `row` is the place in the table, and NaN a missing value.

    `kind` is a hash of whatever else the metric reads in the row, such as a label in `where`.
    """

    unit: NDArray[np.int32]
    value: Floats
    row: NDArray[np.uint32]
    time: Floats | None = None
    kind: Hashes | None = None

    def take(self, rows: Mask | Rows) -> "Observations":
        if rows.dtype == np.bool_:
            if rows.all():
                return self
            rows = np.flatnonzero(rows)
        return Observations(
            self.unit[rows],
            self.value[rows],
            self.row[rows],
            None if self.time is None else self.time[rows],
            None if self.kind is None else self.kind[rows],
        )


class Single:
    """Each unit is to have one row. All are kept, so that a refusal can point to them."""

    def __init__(self, units: int) -> None:
        self._units = units
        self.pieces: list[Observations] = []
        # Once freed, one block can hold the analysis's arrays, which scattered pieces cannot.
        self._room = np.empty(units)

    def add(self, observed: Observations) -> None:
        values = observed.value
        if len(values) <= len(self._room):
            values, self._room = np.split(self._room, [len(values)])
            values[:] = observed.value
        self.pieces.append(Observations(observed.unit, values, observed.row))

    def result(self) -> Floats:
        values = np.full(self._units, np.nan)
        for piece in self.pieces:
            values[piece.unit] = piece.value
        return values

    def rows_of(self, units: Mask) -> Observations:
        """The rows of the marked units, in the table's order."""
        pieces = [piece.take(units[piece.unit]) for piece in self.pieces]
        observed = Observations(
            np.concatenate([piece.unit for piece in pieces]),
            np.concatenate([piece.value for piece in pieces]),
            np.concatenate([piece.row for piece in pieces]),
        )
        return observed.take(np.argsort(observed.row))


class Count:
    def __init__(self, units: int) -> None:
        self._counts = np.zeros(units)

    def add(self, observed: Observations) -> None:
        np.add.at(self._counts, observed.unit, 1.0)

    def result(self) -> Floats:
        return self._counts


class Extreme:
    """`how` is np.fmin or np.fmax."""

    def __init__(self, units: int, how: np.ufunc) -> None:
        self._how, self._values = how, np.full(units, np.nan)

    def add(self, observed: Observations) -> None:
        self._how.at(self._values, observed.unit, observed.value)

    def result(self) -> Floats:
        return self._values


class Sum:
    """Adds from the smallest value up, which makes the rounding independent of the rows' order.

    `repeating` counts the units with one value, not 0, in several rows, unless any unit's differ.
    """

    def __init__(self, units: int, *, mean: bool = False) -> None:
        self._units, self._mean, self._spool = units, mean, Spool(units)
        self.repeating: list[Floats] | None = []
        self._largest = 0.0

    def add(self, observed: Observations) -> None:
        self._spool.add(observed.unit, observed.unit, observed.value)

    def result(self) -> Floats:
        totals = np.full(self._units, np.nan)
        for unit, values in self._spool.groups():
            start = int(unit.min())
            unit -= start
            if not _adds_exactly(values):
                order = np.argsort(values)
                unit, values = unit[order], values[order]
                self._largest = max(self._largest, -values[0], values[-1])
            sums, rows = np.bincount(unit, values), np.bincount(unit)
            self._see_repeats(unit, values, rows)
            with_rows = np.flatnonzero(rows)
            totals[start + with_rows] = sums[with_rows] / (rows[with_rows] if self._mean else 1)
        return totals

    def without_noise(self, totals: Floats) -> Floats:
        """Keep 12 digits of the largest row, so that 0.1 + 0.2 ties with 0.3."""
        if not 1e-10 < self._largest < 1e12:
            return totals
        return np.round(totals, max(6, 12 - math.ceil(math.log10(self._largest))))

    def _see_repeats(self, unit: Rows, values: Floats, rows: Rows) -> None:
        if self.repeating is not None:
            one_value = np.zeros(len(rows))
            one_value[unit] = values
            self.repeating.append(one_value[(rows > 1) & (one_value != 0)])
            if (one_value[unit] != values).any():
                self.repeating = None


def _adds_exactly(values: Floats) -> bool:
    return bool(np.abs(values).max() < 2**52 / len(values) and (values == np.rint(values)).all())


class Edge:
    """The value at each unit's earliest or latest time.

    Rows that share that time are put in order of their values: first takes the lowest, and last
    the highest. A missing value among them makes the result missing.
    """

    def __init__(self, units: int, *, last: bool) -> None:
        self._last = last
        self._time = np.full(units, np.inf)
        self._lowest, self._highest = np.full(units, np.inf), np.full(units, -np.inf)

    def add(self, observed: Observations) -> None:
        time = np.zeros(len(observed.unit)) if observed.time is None else observed.time
        time, unit = -time if self._last else time, observed.unit
        overtaken = unit[time < self._time[unit]]
        self._lowest[overtaken], self._highest[overtaken] = np.inf, -np.inf
        np.minimum.at(self._time, unit, time)
        rows = time == self._time[unit]
        values = np.where(np.isnan(observed.value[rows]), np.inf, observed.value[rows])
        np.minimum.at(self._lowest, unit[rows], values)
        np.maximum.at(self._highest, unit[rows], values)

    def result(self) -> Floats:
        return np.where(
            np.isinf(self._highest), np.nan, self._highest if self._last else self._lowest
        )

    def tied(self) -> Mask:
        """The units whose rows at that time hold different values, or a value and a blank."""
        return self._lowest < self._highest


# Each `result` has one value a unit, and NaN for a unit with no row.
Combiner = Single | Count | Extreme | Sum | Edge
