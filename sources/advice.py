"""Advice on repeated rows, where the wrong fix would seal a wrong number."""

import numpy as np

from .formats.raw import Floats, Rows

KEEP_FIRST_ROW = (
    'keep one row for each unit, or set repeats = "first" under [units] to use its earliest row '
    '(with time = "column" to say which that is)'
)
COMBINE_ROWS = (
    "If each row is an event of its own, such as an order, say how a unit's rows make one value: "
    'combine = "sum" for their total, "mean" for their average, "any" for a binary metric, or '
    '"min", "max", "first" or "last"'
)


def look_like_copies(unit: Rows, values: Floats) -> bool:
    """Whether most units with several rows have one value in all of them.

    Units with only zeros say nothing either way, since their sum does no harm.
    """
    rows, values = np.bincount(unit), np.nan_to_num(values)
    lowest, highest = np.full(len(rows), np.inf), np.full(len(rows), -np.inf)
    np.minimum.at(lowest, unit, values)
    np.maximum.at(highest, unit, values)
    telling = (rows > 1) & ((lowest != 0) | (highest != 0))
    return bool(2 * (telling & (lowest == highest)).sum() >= telling.sum())
