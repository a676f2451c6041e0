"""One comparison, on outcomes rescaled to [0, 1]: what every method takes, and all of them run."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

from .arrays import Flags, Floats
from .compared_items import ComparedItems
from .methods.registry import (
    METHOD_VERSIONS,
    Estimand,
    Method,
    Setting,
    Versions,
    method_named,
    ruled_out_by_design,
    ruled_out_by_size,
)
from .sample import Sample, extreme_fillings
from .threads import run_all
from .units import Units

Ends = tuple[float, float]
NO_INFORMATION: Ends = -1.0, 1.0
Found = TypeVar("Found")


class ArmBounds(NamedTuple):
    """Bounds on the mean outcome, had every unit been in that arm."""

    treated_low: float
    treated_high: float
    control_low: float
    control_high: float

    def difference(self) -> Ends:
        return self.treated_low - self.control_high, self.treated_high - self.control_low


def arm_errors(alpha: float, treated: int, control: int) -> tuple[float, float]:
    """The smaller arm, whose bound is the looser, gets more of the error."""
    treated_error = alpha / 2 * control / (treated + control)
    return treated_error, alpha / 2 - treated_error


class Contrast:
    """One treatment arm against control, from the two arms' units in reveal order.

    NaN marks an outcome to be taken at its worst: lower ends come from the `pessimistic` filling,
    and upper ends from the `optimistic` one. `enrolled` counts the items of all arms.
    A planned `share` implies `bernoulli`. With strata, clusters or covariates, use `Contrast.of`.
    """

    def __init__(
        self,
        outcome: Floats,
        is_treated: Flags,
        *,
        alpha: float,
        estimand: Estimand,
        binary: bool,
        share: float | None,
        bernoulli: bool = False,
        enrolled: int | None = None,
        other_arms: bool = False,
        versions: Versions = METHOD_VERSIONS,
        items: ComparedItems | None = None,
    ) -> None:
        self.pessimistic, self.optimistic = extreme_fillings(outcome, is_treated, share, items)
        self.alpha, self.items = alpha, items
        self.enrolled = self.pessimistic.n if enrolled is None else enrolled
        self.setting = Setting(
            estimand=estimand,
            binary=binary,
            bernoulli=bernoulli or share is not None,
            other_arms=other_arms,
            strata=items is not None and items.stratified,
            clusters=items is not None and items.clustered,
            covariates=items is not None and items.adjusted,
        )
        self.versions = versions
        self._found: dict[object, Any] = {}

    @classmethod
    def of(cls, outcome: Floats, units: Units, arm: int, **options: Any) -> Self:
        """`arm` against control, from the units of all arms. `options` are the constructor's."""
        if not units.plain:
            return cls(outcome, units.arms == arm, items=units.compared(arm), **options)
        in_pair = (units.arms == 0) | (units.arms == arm)
        pair = slice(None) if in_pair.all() else in_pair
        return cls(outcome[pair], units.arms[pair] == arm, enrolled=len(outcome), **options)

    @property
    def units(self) -> int:
        """The number of units over which the effect is an average, or from which it is inferred."""
        if self.items is not None:
            return self.items.units
        return self.enrolled if self.setting.estimand == "sample" else self.pessimistic.n

    @property
    def sizes(self) -> tuple[int, int]:
        """The items in the treatment arm and in control."""
        return len(self.pessimistic.treated), len(self.pessimistic.control)

    def ruled_out(self, method: Method) -> str | None:
        (treated, control), version = self.sizes, self.versions[method]
        return ruled_out_by_design(method, self.setting, version) or ruled_out_by_size(
            method,
            treated=treated,
            control=control,
            bernoulli=self.setting.bernoulli,
            clusters=self.setting.clusters,
            version=version,
        )

    def shown(self, also: Collection[str] = ()) -> list[Method]:
        """The methods to report on, whether they apply or not."""
        return [
            name
            for name, version in self.versions.items()
            if name in also or method_named(name, version).shown(self.setting)
        ]

    def all_intervals(self, also: Collection[str] = ()) -> dict[Method, Ends]:
        methods = [method for method in self.shown(also) if not self.ruled_out(method)]
        found = run_all([partial(self.interval, method) for method in methods], self.pessimistic.n)
        return dict(zip(methods, found, strict=True))

    def interval(self, method: Method) -> Ends:
        ends = method_named(method, self.versions[method]).interval(self)
        lower, upper = sorted(min(max(end, -1.0), 1.0) for end in ends)
        return lower, upper

    def arm_bounds(self, deciding: Method) -> ArmBounds | None:
        """For the relative effect, if the deciding method has any. Needs units in both arms."""
        return method_named(deciding, self.versions[deciding]).arm_bounds(self)

    def at_worst(self, formula: Callable[[Sample, float], Ends]) -> Ends:
        """Each end of `formula(sample, alpha)`, from the filling that pushes it outwards."""
        lower, upper = formula(self.pessimistic, self.alpha)
        if self.optimistic is not self.pessimistic:
            upper = formula(self.optimistic, self.alpha)[1]
        return lower, upper

    def around(self, estimate: Callable[[Sample], float], half_width: float) -> Ends:
        """The same, for a width that no outcome changes."""
        return estimate(self.pessimistic) - half_width, estimate(self.optimistic) + half_width

    def once(self, compute: Callable[["Contrast"], Found]) -> Found:
        """`compute(self)`, remembered, for work that an interval and the ratio share."""
        if compute not in self._found:
            self._found[compute] = compute(self)
        found: Found = self._found[compute]
        return found
