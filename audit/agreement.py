"""Whether stored results agree with recomputed ones."""

import math
from collections.abc import Iterator
from typing import Any

from ..schemas.plan import Metric, Plan
from ..schemas.results import MetricSummary, Results
from ..summaries.registry import statistic_of

TOLERANCE = 1e-9
# For figures that a search or a regression finds, where rounding can move the answer further.
SEARCH_TOLERANCE = 1e-6

_SEARCHED = ("betting", "mixture", "relative")
_DECIDING = ("lower", "upper", "worst_case")
_ADJUSTED = ("estimate", "intervals", *_DECIDING)
_SHARES_OF_THE_RANGE = {"lower", "upper", "floor_population", "floor_sample", "ceiling"}
# Summed before rescaling, so their rounding grows with the bounds' distance from zero.
_SUMS_OF_VALUES = {"estimate", "unadjusted", "mean", "sd", "value"}
# A later release may put these in other words, so only their presence is compared.
_PROSE = {"note", "warnings", "not_applicable"}


def first_disagreement(plan: Plan, stored: Results, again: Results) -> str | None:
    planned = {metric.name: metric for metric in plan.metrics}
    ranges = {each.metric: _range(planned[each.metric], each) for each in again.metrics}

    def walk(
        old: Any, new: Any, path: tuple[str, ...], metric: Metric | None, searched: bool
    ) -> Iterator[str]:
        if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
            metric = planned.get(str(new.get("metric")), metric)
            for key in new:
                looser = searched or _is_searched(key, new.get("method"), metric)
                yield from walk(old[key], new[key], (*path, key), metric, looser)
        elif isinstance(old, tuple) and isinstance(new, tuple) and len(old) == len(new):
            for position, pair in enumerate(zip(old, new, strict=True)):
                yield from walk(pair[0], pair[1], (*path, str(position)), metric, searched)
        elif isinstance(old, float) and isinstance(new, float):
            tolerance = SEARCH_TOLERANCE if searched else TOLERANCE
            scale = _scale(path, *ranges[metric.name]) if metric else 1.0
            if not math.isclose(old, new, rel_tol=tolerance, abs_tol=tolerance * scale):
                yield f"{'.'.join(path)} is {old!r}, but recomputes as {new!r}"
        elif old != new and not (type(old) is type(new) is str and _PROSE.intersection(path)):
            yield f"{'.'.join(path)} is {old!r:.80}, but recomputes as {new!r:.80}"

    return next(walk(stored.model_dump(), again.model_dump(), (), None, False), None)


def _is_searched(key: str, method: object, metric: Metric | None) -> bool:
    """`method` is that of the comparison or subgroup that has this key, if one has."""
    if metric and metric.adjust and key in _ADJUSTED:
        return True
    return key in _SEARCHED or (method in _SEARCHED and key in _DECIDING)


def _range(metric: Metric, summary: MetricSummary) -> tuple[float, float]:
    """The bounds or, without any, from 0 to the effect's range or the arms' largest figure."""
    if metric.bounds:
        return metric.bounds
    if math.isfinite(span := statistic_of(metric).span):
        return 0.0, span
    figures = (figure for arm in summary.arms for figure in (arm.mean, arm.sd, arm.value))
    return 0.0, max(map(abs, filter(None, figures)), default=1.0)


def _scale(path: tuple[str, ...], low: float, high: float) -> float:
    if path[-1] in _SUMS_OF_VALUES:
        return max(high - low, high, -low)
    return high - low if path[-1] in _SHARES_OF_THE_RANGE and "relative" not in path else 1.0
