"""The time after its entry in which a unit's rows count for a metric, in microseconds."""

import math
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field

from .plan_values import Number

_DAY = 86_400 * 10**6
_Days = Annotated[Number, Field(ge=0, le=36_500)]


class Window(NamedTuple):
    """From `start` up to, but not including, `end`."""

    start: float = 0
    end: float = math.inf


def window_of(days: float | tuple[float, float] | None) -> Window:
    if days is None:
        return Window()
    start, end = days if isinstance(days, tuple) else (0, days)
    return Window(round(start * _DAY), round(end * _DAY))


def _not_empty(days: float | tuple[float, float]) -> float | tuple[float, float]:
    start, end = days if isinstance(days, tuple) else (0, days)
    if start >= end:
        raise ValueError(
            "must end after it starts; [7, 8] is the day that begins a week after entry"
        )
    return days


WindowDays = Annotated[_Days | tuple[_Days, _Days], AfterValidator(_not_empty)]
Unfinished = Literal["count", "leave-out"]
