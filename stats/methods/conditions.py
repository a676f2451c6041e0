"""The conditions under which a method applies. Each comes with the words for when it fails."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, NamedTuple, TypeVar

from ..designs.layout import batch_layout

Estimand = Literal["sample", "population"]
Facts = TypeVar("Facts")


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What is known about a comparison before any unit is counted."""

    estimand: Estimand
    binary: bool
    bernoulli: bool
    other_arms: bool
    strata: bool = False
    clusters: bool = False
    covariates: bool = False

    @property
    def plain(self) -> bool:
        return not (self.strata or self.clusters or self.covariates)


class Sizes(NamedTuple):
    """How many items (clusters, or else units) both arms have, and the smaller of them."""

    both: int
    smaller: int
    bernoulli: bool


@dataclass(frozen=True)
class Condition(Generic[Facts]):
    holds: Callable[[Facts], bool]
    otherwise: str


OnSetting, OnSizes = Condition[Setting], Condition[Sizes]

BINARY = OnSetting(lambda s: s.binary, "it needs a yes-or-no metric, declared binary")
SAMPLE_ESTIMAND = OnSetting(
    lambda s: s.estimand == "sample", "it covers the enrolled units only, not a wider population"
)
TWO_ARMS = OnSetting(
    lambda s: not s.other_arms or s.estimand == "population",
    "it covers the enrolled units only in experiments with two arms",
)
FIXED_SIZES = OnSetting(
    lambda s: not s.bernoulli,
    "it needs arm sizes fixed in advance, and Bernoulli randomization leaves them open",
)
FIXED_SIZES_IN_STRATA = OnSetting(
    lambda s: not (s.strata and s.bernoulli), "with strata, it needs arm sizes fixed in advance"
)
NO_STRATA = OnSetting(lambda s: not s.strata, "it does not cover randomization within strata")
NO_CLUSTERS = OnSetting(lambda s: not s.clusters, "it does not cover randomization by cluster")

SOME_UNITS = OnSizes(
    lambda n: n.both > 0 and (n.smaller > 0 or n.bernoulli), "an arm has no {items}"
)
TWO_IN_EACH_ARM = OnSizes(lambda n: n.smaller >= 2, "it needs two {items} or more in each arm")
TWO_UNITS = OnSizes(lambda n: n.both >= 2, "it needs two {items} or more")
TWO_BATCHES = OnSizes(
    lambda n: n.bernoulli or sum(run.batches for run in batch_layout(n.both, n.smaller)) >= 2,
    "it needs two batches or more",
)
