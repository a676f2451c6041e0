"""Whether stored results agree with recomputed ones."""

import math
from collections.abc import Iterator
from typing import Any

from ..schemas.plan import Plan
from ..schemas.results import Results

TOLERANCE = 1e-9
BETTING_TOLERANCE = 1e-6

_SHARES_OF_THE_RANGE = {"lower", "upper", "floor_population", "floor_sample", "ceiling"}
# Summed before rescaling, so their rounding grows with the bounds' distance from zero.
_SUMS_OF_VALUES = {"estimate", "mean", "sd"}
# A later release may put these in other words, so only their presence is compared.
_PROSE = {"note", "warnings", "not_applicable"}


def first_disagreement(plan: Plan, stored: Results, again: Results) -> str | None:
    if stored.method_versions.items() - again.method_versions.items():
        return "it uses a formula that this release does not have (upgrade trialseal)"
    planned = {metric.name: metric.bounds for metric in plan.metrics}

    def walk(
        old: Any, new: Any, path: tuple[str, ...], bounds: tuple[float, float], betting: bool
    ) -> Iterator[str]:
        if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
            bounds = planned.get(str(new.get("metric")), bounds)
            for key in new:
                decides = new.get("method") == "betting" and key in ("lower", "upper")
                by_betting = betting or decides or key in ("betting", "relative")
                yield from walk(old[key], new[key], (*path, key), bounds, by_betting)
        elif isinstance(old, tuple) and isinstance(new, tuple) and len(old) == len(new):
            for position, pair in enumerate(zip(old, new, strict=True)):
                yield from walk(pair[0], pair[1], (*path, str(position)), bounds, betting)
        elif isinstance(old, float) and isinstance(new, float):
            tolerance = BETTING_TOLERANCE if betting else TOLERANCE
            if not math.isclose(
                old, new, rel_tol=tolerance, abs_tol=tolerance * _scale(path, *bounds)
            ):
                yield f"{'.'.join(path)} is {old!r}, but recomputes as {new!r}"
        elif old != new and not (type(old) is type(new) is str and _PROSE.intersection(path)):
            yield f"{'.'.join(path)} is {old!r:.80}, but recomputes as {new!r:.80}"

    return next(walk(stored.model_dump(), _as_of(stored, again), (), (0.0, 1.0), False), None)


def _scale(path: tuple[str, ...], low: float, high: float) -> float:
    if path[-1] in _SUMS_OF_VALUES:
        return max(high - low, high, -low)
    return high - low if path[-1] in _SHARES_OF_THE_RANGE and "relative" not in path else 1.0


def _as_of(stored: Results, again: Results) -> dict[str, Any]:
    """Without the methods that are younger than the record. The deciding figures always stay."""
    younger = set(again.method_versions) - set(stored.method_versions)
    by_method = {"intervals": younger, "not_applicable": younger}
    exclude: Any = {"method_versions": younger, "results": {"__all__": by_method}}
    return again.model_dump(exclude=exclude)
