"""The version of each formula in `summaries/`, and their limits. Reading a plan imports this."""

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
