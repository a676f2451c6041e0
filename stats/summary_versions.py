"""The version of each formula in `summaries/`, and their limits. Reading a plan imports this."""

from fractions import Fraction
from typing import Literal

SummaryFormula = Literal["permutation", "aalen-johansen", "ratio", "quantile", "ranks"]

# Records pin these. A changed formula gets the next number, and the old one stays for old records.
SUMMARY_VERSIONS: dict[SummaryFormula, int] = {
    "permutation": 1,
    "aalen-johansen": 1,
    "ratio": 1,
    "quantile": 1,
    "ranks": 1,
}

# Of the two arms together, for `permutation`.
MOST_ITEMS = 100_000
# Below this, `permutation` would need over a million redraws.
SMALLEST_ALPHA = 1e-5

# The summaries that are quantiles, by name.
QUANTILES = {"median": Fraction(1, 2)} | {f"p{k}": Fraction(k, 100) for k in range(1, 100)}
