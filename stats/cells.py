"""Items grouped by stratum and size, so that each new fit is summed over all of them quickly."""

import numpy as np

from .arrays import Floats, Indices, pieces
from .designs.items import order_by_group
from .regression import Line


class Cells:
    """A cell is a run of items with one stratum and one size. Cells are in order of stratum."""

    def __init__(
        self, strata: Indices, size_ranks: Indices | None, sizes: Floats, covariates: Floats
    ) -> None:
        keys = strata if size_ranks is None else strata * (size_ranks.max() + 1) + size_ranks
        order, n = order_by_group(keys), len(keys)
        self._covariates = covariates.take(order, axis=1)
        self._pieces = list(pieces(n, 262_144))
        opens_cell, in_order = np.ones(n, np.bool_), keys.take(order)
        opens_cell[1:] = in_order[1:] != in_order[:-1]
        opens_cell[[piece.start for piece in self._pieces]] = True
        self._starts = np.flatnonzero(opens_cell)
        self.counts = np.diff(self._starts, append=n)
        self.strata, self.sizes = strata[order[self._starts]], sizes[order[self._starts]]
        self.stratum_starts = np.flatnonzero(np.diff(self.strata, prepend=-1))

    def summarize(self, line: Line, offsets: Floats) -> tuple[Floats, Floats]:
        """Each cell's mean and largest guess: the line plus its stratum's offset, cut to [0, 1]."""
        if not line.slopes.any():
            flat: Floats = np.clip(line.level + offsets[self.strata], 0, 1)
            return flat, flat
        totals, tops = np.empty(len(self.counts)), np.empty(len(self.counts))
        intercepts = line.intercept + offsets[self.strata]
        for piece in self._pieces:
            cells = slice(*np.searchsorted(self._starts, [piece.start, piece.stop]))
            guesses = line.rises(self._covariates[:, piece])
            own = intercepts[cells]
            guesses += own if len(own) == 1 else np.repeat(own, self.counts[cells])
            np.clip(guesses, 0, 1, out=guesses)
            totals[cells] = np.add.reduceat(guesses, self._starts[cells] - piece.start)
            tops[cells] = np.maximum.reduceat(guesses, self._starts[cells] - piece.start)
        return totals / self.counts, tops
