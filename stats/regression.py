"""Weighted least squares, for an arm's estimated mean and for the predictions that tests subtract.

Covariates come with one row a covariate and one column an item. Thin products use `einsum`:
`@` would start BLAS threads for them, which on a busy machine is many times slower.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .arrays import Floats, pieces

# Predictions are fitted anew when this many items or batches have been read.
REFITS = (0, *(2**power for power in range(3, 17)))


class Line(NamedTuple):
    """`level` at the covariates `centre`, and changing by `slopes`."""

    level: float
    centre: Floats
    slopes: Floats

    def at(self, covariates: Floats) -> Floats:
        fitted = self.rises(covariates)
        fitted += self.intercept
        return fitted

    @property
    def intercept(self) -> float:
        return self.level - float(self.slopes @ self.centre)

    def rises(self, covariates: Floats) -> Floats:
        """The line less its intercept."""
        if len(self.slopes) == 1:  # several times as quick
            return covariates.reshape(-1) * float(self.slopes[0])
        rises: Floats = np.einsum("j,ji->i", self.slopes, covariates)
        return rises


def fit_predictions(outcomes: Floats, sizes: Floats, covariates: Floats) -> Line:
    """From the items read so far. With few of them, it stays near ½ and nearly flat."""
    level = (0.5 + float((sizes * outcomes).sum())) / (1 + float(sizes.sum()))
    return fit_line(outcomes, sizes, covariates, level, ridge=len(covariates))


def stretches_between_fits(count: int) -> Iterator[tuple[int, int]]:
    return pairwise([*(read for read in REFITS if read < count), count])


def fit_line(
    outcomes: Floats, weights: Floats, covariates: Floats, level: float, ridge: float
) -> Line:
    """Ridge regression, through `level` at the weighted mean of the covariates."""
    columns, count = covariates.shape
    if columns == 0 or count == 0:
        return Line(level, np.zeros(columns), np.zeros(columns))
    centre = np.einsum("ji,i->j", covariates, weights) / weights.sum()
    gram, moments = ridge * np.eye(columns), np.zeros(columns)
    # In pieces, so that no copy of all the covariates is made.
    for piece in pieces(count):
        centred = covariates[:, piece] - centre[:, None]
        weighted = centred * weights[piece]
        gram += weighted @ centred.T if columns > 8 else np.einsum("ji,ki->jk", weighted, centred)
        moments += np.einsum("ji,i->j", weighted, outcomes[piece] - level)
    return Line(level, centre, np.linalg.solve(gram, moments).astype(np.float64))
