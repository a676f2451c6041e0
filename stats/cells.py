"""Items grouped by stratum and size, so that each new fit is summed over all of them quickly."""

from itertools import pairwise

import numpy as np

from .arrays import Floats, Indices
from .designs.items import order_by_group
from .regression import Line

_FITS_IN_CACHE = 65_536


class Cells:
    """A cell is a run of items with one stratum and one size. Cells are in order of stratum."""

    def __init__(
        self, strata: Indices, size_ranks: Indices | None, sizes: Floats, covariates: Floats
    ) -> None:
        keys = strata if size_ranks is None else strata * (size_ranks.max() + 1) + size_ranks
        order, n = order_by_group(keys), len(keys)
        self._covariates = covariates.take(order, axis=1)
        self._edges = [*range(0, n, _FITS_IN_CACHE), n]
        opens_cell = np.diff(keys[order], prepend=-1) != 0
        opens_cell[self._edges[:-1]] = True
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
        for start, stop in pairwise(self._edges):
            cells = slice(*np.searchsorted(self._starts, [start, stop]))
            guesses = line.at(self._covariates[:, start:stop])
            guesses += np.repeat(offsets[self.strata[cells]], self.counts[cells])
            np.clip(guesses, 0, 1, out=guesses)
            totals[cells] = np.add.reduceat(guesses, self._starts[cells] - start)
            tops[cells] = np.maximum.reduceat(guesses, self._starts[cells] - start)
        return totals / self.counts, tops
