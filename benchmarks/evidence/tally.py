"""Counts of simulated experiments, and the tables that show them."""

import math
from typing import NamedTuple

from scipy.stats import binom

ALPHA = 0.05
FALSE_ALARM = 0.01


class Cell(NamedTuple):
    """How often one interval held the true effect."""

    model: str
    design: str
    estimand: str
    method: str
    hits: int
    trials: int

    def __str__(self):
        return percent(self.hits, self.trials)

    @property
    def fault(self):
        return f"{', '.join(self[:4])}: covers {self}%"


def covers(ends, truth):
    return bool(ends[0] - 1e-12 <= truth <= ends[1] + 1e-12)


def percent(hits, trials):
    """With one Monte Carlo standard error."""
    share = hits / trials
    error = math.sqrt(share * (1 - share) / trials)
    return f"{100 * share:.1f} ± {100 * error:.1f}" if error else f"{100 * share:.0f}"


def under_level(cells):
    """By an exact binomial test of each cell, with Bonferroni's correction."""
    limit = FALSE_ALARM / max(len(cells), 1)
    return [cell for cell in cells if binom.cdf(cell.hits, cell.trials, 1 - ALPHA) < limit]


def table(rows):
    head, *body = rows
    return "\n".join("| " + " | ".join(row) + " |" for row in [head, ["---"] * len(head), *body])
