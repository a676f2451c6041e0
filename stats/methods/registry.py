"""The interval methods by name: their versions, and when each one applies."""

from dataclasses import dataclass
from typing import Literal

from ..designs.layout import batch_layout

Estimand = Literal["sample", "population"]
Method = Literal[
    "exact",
    "betting",
    "serfling",
    "hoeffding-classic",
    "hoeffding-mbcr",
    "sub-bernoulli",
    "sub-bernoulli-mbcr",
    "studentized",
    "neyman",
]

# Records name the version they used. A change to a formula takes a new number, and the old
# formula stays, so that old records still verify.
METHOD_VERSIONS: dict[Method, int] = {
    "exact": 1,
    "betting": 1,
    "serfling": 1,
    "hoeffding-classic": 1,
    "hoeffding-mbcr": 1,
    "sub-bernoulli": 1,
    "sub-bernoulli-mbcr": 1,
    "studentized": 1,
    "neyman": 1,
}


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


# What a plan may name to decide: a method, or the rule that picks one of two from counts alone.
Decider = Literal[Method, "betting-or-mixture"]


def default_method(setting: Setting) -> Decider:
    if setting.strata or setting.clusters or setting.covariates:
        return "betting-or-mixture"
    return "exact" if setting.binary and setting.estimand == "sample" else "betting"


def ruled_out_by_design(method: Method, setting: Setting) -> str | None:
    """The reason why `method` cannot serve in this setting, or None if it can."""
    if method == "exact" and not setting.binary:
        return "it needs a yes-or-no metric, declared binary"
    if method == "exact" and setting.estimand != "sample":
        return "it covers the enrolled units only, not a wider population"
    pair_is_part_of_sample = setting.other_arms and setting.estimand == "sample"
    if pair_is_part_of_sample and method not in ("exact", "betting", "neyman"):
        return "it covers the enrolled units only in experiments with two arms"
    if setting.bernoulli and method in ("hoeffding-mbcr", "sub-bernoulli-mbcr"):
        return "it needs arm sizes fixed in advance, and Bernoulli randomization leaves them open"
    return None


def ruled_out_by_size(method: Method, *, treated: int, control: int, bernoulli: bool) -> str | None:
    """The reason why `method` cannot serve arms of these sizes, or None if it can."""
    n, smaller = treated + control, min(treated, control)
    if method in ("exact", "betting", "serfling"):
        return None
    if method == "neyman":
        return "it needs two units or more in each arm" if smaller < 2 else None
    if n == 0 or (smaller == 0 and not bernoulli):
        return "an arm has no units"
    if method != "studentized":
        return None
    if bernoulli:
        return "it needs two units or more" if n < 2 else None
    batches = sum(run.batches for run in batch_layout(n, smaller))
    return "it needs two batches or more" if batches < 2 else None
