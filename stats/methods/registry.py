"""Every interval by name and version: when it applies, and what it guarantees.

Reading a plan imports this, so it loads no NumPy. `formulas.py` gives each entry its function.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from ..summary_versions import SUMMARY_VERSIONS
from . import conditions as needs
from .conditions import Condition, Sizes
from .conditions import Estimand as Estimand
from .conditions import Setting as Setting

Method = Literal[
    "exact",
    "betting",
    "mixture",
    "serfling",
    "hoeffding-classic",
    "hoeffding-mbcr",
    "sub-bernoulli",
    "sub-bernoulli-mbcr",
    "studentized",
    "neyman",
]
# What a plan may name to decide: a method, or the rule that picks one of two from counts alone.
Decider = Literal[Method, "betting-or-mixture"]

# "finite-sample": each end is proved to miss with a chance of at most α/2, at any size.
# "proof-gap": the same is claimed and simulation agrees, but the proof is incomplete.
# "approximate": the level is reached only in large samples.
Guarantee = Literal["finite-sample", "proof-gap", "approximate"]


@dataclass(frozen=True)
class MethodVersion:
    """One version of one interval. Unless `shown`, it is computed only where a plan names it."""

    name: Method
    version: int
    setting: tuple[Condition[Setting], ...] = ()
    sizes: tuple[Condition[Sizes], ...] = ()
    guarantee: Guarantee = "finite-sample"
    shown: Callable[[Setting], bool] = lambda _: True


_SIMPLE = needs.NO_STRATA, needs.NO_CLUSTERS
_ON_UNITS = needs.TWO_ARMS, *_SIMPLE
_ON_BATCHES = needs.TWO_ARMS, needs.FIXED_SIZES, needs.NO_CLUSTERS
_SOME = (needs.SOME_UNITS,)
_STUDENTIZED = MethodVersion(
    "studentized",
    2,
    (needs.TWO_ARMS, needs.NO_CLUSTERS, needs.FIXED_SIZES_IN_STRATA),
    (needs.SOME_UNITS, needs.TWO_BATCHES, needs.TWO_UNITS),
)

# Records name the versions they use. A changed formula gets a new line below the old one, which
# stays so that old records still verify.
REGISTRY = (
    MethodVersion("exact", 1, (needs.BINARY, needs.SAMPLE_ESTIMAND, *_SIMPLE)),
    MethodVersion("betting", 1),
    MethodVersion("mixture", 1, (needs.SAMPLE_ESTIMAND,), shown=lambda setting: setting.strata),
    MethodVersion("serfling", 1, _ON_UNITS),
    MethodVersion("hoeffding-classic", 1, _ON_UNITS, _SOME),
    MethodVersion("hoeffding-mbcr", 1, _ON_BATCHES, _SOME),
    MethodVersion("sub-bernoulli", 1, _ON_UNITS, _SOME),
    MethodVersion("sub-bernoulli-mbcr", 1, _ON_BATCHES, _SOME),
    replace(_STUDENTIZED, version=1, guarantee="proof-gap"),
    _STUDENTIZED,
    MethodVersion("neyman", 1, (), (needs.TWO_IN_EACH_ARM,), "approximate"),
)
_BY_KEY = {(method.name, method.version): method for method in REGISTRY}

Versions = Mapping[Method, int]
METHOD_VERSIONS: dict[Method, int] = {method.name: method.version for method in REGISTRY}


def method_named(name: Method, version: int | None = None) -> MethodVersion:
    """The latest version by default. Raises KeyError for one that this release does not have."""
    return _BY_KEY[name, METHOD_VERSIONS[name] if version is None else version]


def has_version(name: str, version: int) -> bool:
    return (name, version) in _BY_KEY or (name, version) in SUMMARY_VERSIONS.items()


def default_method(setting: Setting) -> Decider:
    if not setting.plain:
        return "betting-or-mixture"
    return "betting" if ruled_out_by_design("exact", setting) else "exact"


def ruled_out_by_design(method: Method, setting: Setting, version: int | None = None) -> str | None:
    """The reason why `method` cannot serve in this setting, or None if it can."""
    conditions = method_named(method, version).setting
    return next((need.otherwise for need in conditions if not need.holds(setting)), None)


def ruled_out_by_size(
    method: Method,
    *,
    treated: int,
    control: int,
    bernoulli: bool,
    clusters: bool = False,
    version: int | None = None,
) -> str | None:
    """The reason why `method` cannot serve arms of these sizes, or None if it can."""
    sizes = Sizes(treated + control, min(treated, control), bernoulli)
    conditions = method_named(method, version).sizes
    reason = next((need.otherwise for need in conditions if not need.holds(sizes)), None)
    return reason and reason.format(items="clusters" if clusters else "units")
