"""One comparison of means, on outcomes rescaled to [0, 1], with its intervals by name."""

from collections.abc import Collection
from functools import partial
from typing import Any, Self

from .arrays import Flags, Floats
from .compared_items import ComparedItems
from .methods.arm_pair import NO_INFORMATION as NO_INFORMATION
from .methods.arm_pair import ArmBounds, ArmPair
from .methods.arm_pair import Ends as Ends
from .methods.conditions import Estimand, Setting
from .methods.formulas import FORMULAS
from .methods.registry import (
    METHOD_VERSIONS,
    Method,
    Versions,
    method_named,
    ruled_out_by_design,
    ruled_out_by_size,
)
from .sample import extreme_fillings
from .threads import run_all
from .units import AssignedUnits


class Contrast(ArmPair):
    """One treatment arm against control, from the two arms' units in reveal order.

    NaN marks an outcome to be taken at its worst. So does a unit whose `highest` possible outcome
    exceeds its `outcome`. A planned `share` implies `bernoulli`.
    With strata, clusters or covariates, use `Contrast.of`.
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
        highest: Floats | None = None,
    ) -> None:
        setting = Setting(
            estimand=estimand,
            binary=binary,
            bernoulli=bernoulli or share is not None,
            other_arms=other_arms,
            strata=items is not None and items.stratified,
            clusters=items is not None and items.clustered,
            covariates=items is not None and items.adjusted,
        )
        low, high = extreme_fillings(outcome, highest, is_treated, share, items)
        super().__init__(low, high, setting, alpha, low.n if enrolled is None else enrolled)
        self.versions = versions

    @classmethod
    def of(cls, outcome: Floats, units: AssignedUnits, arm: int, **options: Any) -> Self:
        """`arm` against control, from the units of all arms. `options` are the constructor's."""
        if not units.plain:
            return cls(outcome, units.arms == arm, items=units.compared(arm), **options)
        in_pair = (units.arms == 0) | (units.arms == arm)
        pair = slice(None) if in_pair.all() else in_pair
        if options.get("highest") is not None:
            options["highest"] = options["highest"][pair]
        return cls(outcome[pair], units.arms[pair] == arm, enrolled=len(outcome), **options)

    @property
    def units(self) -> int:
        """The number of units over which the effect is an average, or from which it is inferred."""
        if self.items is not None:
            return self.items.units
        return self.enrolled if self.setting.estimand == "sample" else self.pessimistic.n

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
            if name in METHOD_VERSIONS
            and (name in also or method_named(name, version).shown(self.setting))
        ]

    def all_intervals(self, also: Collection[str] = ()) -> dict[Method, Ends]:
        methods = [method for method in self.shown(also) if not self.ruled_out(method)]
        ends = run_all([partial(self.interval, method) for method in methods], self.pessimistic.n)
        return dict(zip(methods, ends, strict=True))

    def interval(self, method: Method) -> Ends:
        ends = FORMULAS[method, self.versions[method]].interval(self)
        lower, upper = sorted(min(max(end, -1.0), 1.0) for end in ends)
        return lower, upper

    def arm_bounds(self, deciding: Method) -> ArmBounds | None:
        """For the relative effect, if the deciding method has any. Needs units in both arms."""
        formula = FORMULAS[deciding, self.versions[deciding]].arm_bounds
        return formula and self.once(formula)
