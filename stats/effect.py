"""Intervals for an effect, from two arrays."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from .arguments import (
    as_numbers,
    check_fraction,
    checked_bounds,
    checked_order,
    require,
    require_one_index,
)
from .designs.seeds import draw_of_numbered_rows
from .effect_summaries import Call, answer
from .methods.registry import Estimand
from .units import AssignedUnits

# Told from a caller's own (0, 1) by identity, since it applies only where bounds are needed.
_UNSTATED = (0, 1)


@dataclass(frozen=True)
class Interval:
    """Bounds on the effect, treated minus control. An end that has no limit is infinite."""

    lower: float
    upper: float


class EffectIntervals(Mapping[str, Interval]):
    """The result of `effect_intervals`: a read-only mapping from method names to intervals.

    Attributes
    ----------
    estimate : float or None
        The estimated effect, allowing for any strata, clusters and covariates. None if there is
        nothing to compare, as when an arm is empty.
    default : str
        The method that a plan would use unless it named another. It is chosen from the design
        alone, so ``intervals[intervals.default]`` keeps the guarantee. It is "permutation", which
        does not, only where no guaranteed interval applies.
    """

    def __init__(
        self, intervals: Mapping[str, Interval], *, estimate: float | None, default: str
    ) -> None:
        self._intervals, self._estimate, self._default = dict(intervals), estimate, default

    @property
    def estimate(self) -> float | None:
        return self._estimate

    @property
    def default(self) -> str:
        return self._default

    def __getitem__(self, method: str) -> Interval:
        return self._intervals[method]

    def __iter__(self) -> Iterator[str]:
        return iter(self._intervals)

    def __reversed__(self) -> Iterator[str]:
        return reversed(self._intervals)

    def __len__(self) -> int:
        return len(self._intervals)

    def __repr__(self) -> str:
        rest = f"estimate={self.estimate}, default={self.default!r}"
        return f"EffectIntervals({self._intervals}, {rest})"

    def __or__(self, other: Mapping[str, Interval]) -> dict[str, Interval]:
        return {**self, **other}

    def __ror__(self, other: Mapping[str, Interval]) -> dict[str, Interval]:
        return {**other, **self}

    def copy(self) -> dict[str, Interval]:
        """The intervals as a plain dictionary."""
        return dict(self._intervals)


def effect_intervals(
    outcome: ArrayLike,
    treated: ArrayLike,
    bounds: tuple[float, float] | None = _UNSTATED,
    alpha: float = 0.05,
    estimand: Estimand = "sample",
    binary: bool = False,
    share: float | None = None,
    order: ArrayLike | None = None,
    *,
    strata: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    summary: str | None = None,
    per: ArrayLike | None = None,
    most: float | None = None,
    event: ArrayLike | None = None,
    horizon: float | None = None,
    permutation: bool = False,
    seed: bytes | None = None,
) -> EffectIntervals:
    """Compute confidence intervals for the effect in a two-arm randomized experiment.

    Every interval but `neyman` and `permutation` keeps its confidence level at any sample size.
    Choose the one that you will use before you see the data: the narrowest of several has no
    guarantee.

    Parameters
    ----------
    outcome : array_like
        One number for each unit, within `bounds`. With `per` it is the numerator, and with
        `event` the time.
    treated : array_like
        1 or True for each treated unit, 0 or False for each control.
    bounds : (float, float) or None, default (0, 1)
        The lowest and the highest possible outcome, known before the data, or None if there are
        none. With `per`, they bound one unit's ratio. The default applies only to a mean, and to
        a ratio with `most`.
    alpha : float, default 0.05
        The chance that an interval misses the effect: 0.05 for 95% confidence.
    estimand : {"sample", "population"}, default "sample"
        The effect on these units, or on a population from which they are independent draws.
    binary : bool, default False
        True if no outcome but the two bounds is possible. This adds the `exact` interval.
    share : float, optional
        The chance of treatment, if each unit was assigned by its own coin flip. Leave it out if
        the arms' sizes were fixed in advance.
    order : array_like, optional
        The row numbers, from 0, in the order in which to read them. It must be a random shuffle,
        chosen without regard to the outcomes. By default it is derived from `treated`, so the
        same call always gives the same answer. It must keep each cluster's rows together.
    strata : array_like, optional
        Each unit's stratum: the site, block, pair or phase within which it was randomized. A table
        with several columns gives a stratum for each combination.
    clusters : array_like, optional
        Each unit's cluster, if whole groups such as households were randomized.
    covariates : array_like, optional
        One row a unit, of values measured before the assignment. Those that predict the outcome
        narrow the intervals. A missing number counts as the column's mean. A column of text or
        categories gives an indicator for each value, up to 50 columns in all.
    summary : str, optional
        What to compare between the arms: "mean" (the default), "median", "p1" to "p99", or
        "ranks", which implies `permutation`. With `event`: "risk" (the default), or "mean" for
        the time free of the event.
    per : array_like, optional
        Each unit's denominator. The summary is then the total of `outcome` over the total of these.
    most : float, optional
        The largest possible denominator. A ratio's guaranteed interval needs it, and `bounds`.
    event : array_like, optional
        What happened at each unit's time: 1 for the event, 0 if it was censored, 2 for a
        competing event. The guaranteed intervals take units censored before `horizon` at their
        worst. The estimate, `neyman` and `permutation` assume that they are like those who stay.
    horizon : float, optional
        With `event`, the time up to which events count.
    permutation : bool, default False
        True adds the interval `permutation`, for up to 100,000 units or clusters. It needs no
        bounds and is about as narrow as a t-test's. It keeps its level at any size only if the
        treatment changes nothing, or moves every unit by the same amount, and else is approximate.
    seed : bytes, optional
        32 bytes for `permutation`'s redraws. By default they are derived from `treated`.

    Returns
    -------
    EffectIntervals
        A read-only mapping from the name of each method that applies to its `Interval`, which has
        the attributes `lower` and `upper`. Its `estimate` is the estimated effect, and its
        `default` names the method to use if you have no preference.

    Raises
    ------
    ValueError
        If an outcome is missing or out of bounds, another argument is invalid, or no interval
        covers the combination of arguments.

    Warns
    -----
    UserWarning
        If `alpha` is above 0.5, which suggests that a confidence level was given in its place,
        or if strata are left out because they hold only one arm.

    See Also
    --------
    sample_size : The number of units for a wanted power or width.
    analyze : The same intervals from a registered plan, with a sealed report.

    Notes
    -----
    The default is `exact` for a binary outcome in a plain design, `mixture` for pairs and small
    blocks, and otherwise `betting`. `neyman` is the usual normal approximation, for comparison.
    Strata, clusters, covariates, ratios and quantiles need the "sample" estimand. docs/methods.md
    has the formulas and their proofs; this project's own combinations have had no peer review.

    References
    ----------
    .. [1] Sandoval, Balakrishnan, Feller, Jordan and Waudby-Smith, "On Nonasymptotic Confidence
       Intervals for Treatment Effects in Randomized Experiments".
    .. [2] Rigdon and Hudgens (2015), for `exact`.
    .. [3] Waudby-Smith and Ramdas (2024), for `betting`.

    Examples
    --------
    With 27 events among 295 treated and 52 among 307 controls, the treatment lowers the rate by
    1.5 to 13.8 percentage points:

    >>> outcome = [1] * 27 + [0] * 268 + [1] * 52 + [0] * 255
    >>> exact = effect_intervals(outcome, [1] * 295 + [0] * 307, binary=True)["exact"]
    >>> round(exact.lower, 3), round(exact.upper, 3)
    (-0.138, -0.015)

    The median of 100 controls is 50, and the treatment adds 30 to every unit:

    >>> outcome = [*range(1, 101), *range(31, 131)]
    >>> medians = effect_intervals(outcome, [0] * 100 + [1] * 100, summary="median")
    >>> medians.estimate, medians[medians.default]
    (30.0, Interval(lower=14.0, upper=46.0))
    """
    check_fraction("alpha", alpha)
    if alpha > 0.5:
        warnings.warn(
            f"alpha={alpha:g} gives a {100 * (1 - alpha):g}% confidence interval, since alpha is "
            f"the chance of a miss; for {100 * alpha:g}% confidence, pass alpha={1 - alpha:g}",
            stacklevel=2,
        )
    if share is not None:
        check_fraction("share", share)
    if estimand not in get_args(Estimand):
        raise ValueError(f"estimand must be 'sample' or 'population', not {estimand!r}")
    values = as_numbers("outcome", outcome)
    arms = as_numbers("treated", treated, len(values))
    design = {"strata": strata, "clusters": clusters, "covariates": covariates}
    require_one_index(outcome=outcome, treated=treated, per=per, event=event, **design)
    require("treated", arms, (arms == 0) | (arms == 1), "be 0 or 1")
    if share is None and arms.min() == arms.max():
        raise ValueError("treated must hold both 0 and 1 under complete randomization")

    units = AssignedUnits(arms.astype(np.uint8))
    if any(column is not None for column in design.values()):
        if estimand != "sample":
            raise ValueError("strata, clusters and covariates need estimand='sample'")
        from .labels import described_units  # loads pandas

        units = described_units(units.arms, strata, clusters, covariates)
    permutation = permutation or summary == "ranks"
    if seed is not None and not (permutation and isinstance(seed, bytes) and len(seed) == 32):
        raise ValueError("seed must be 32 bytes, and is of use only with permutation=True")
    if order is None or (permutation and seed is None):
        derived_seed, rows = draw_of_numbered_rows(units.arms, units.clusters)
        seed = seed or derived_seed
    if order is not None:
        rows = checked_order(order, units)
    needs_bounds = most is not None or (summary in (None, "mean") and per is event is None)
    if bounds is _UNSTATED and not (needs_bounds or binary):
        bounds = None
    call = Call(
        outcome=values,
        order=rows,
        units=units.among(rows),
        bounds=None if bounds is None else checked_bounds(bounds),
        binary=binary,
        alpha=float(alpha),
        estimand=estimand,
        share=None if share is None else float(share),
        seed=seed if permutation else None,
    )
    ends, estimate, default = answer(call, summary, per, most, event, horizon)
    if strata is not None and (left_out := call.units.compared(1).units_left_out):
        warnings.warn(
            f"{left_out} of {len(values)} rows are left out, because their "
            "strata hold only one arm; the effect is the average over the other rows",
            stacklevel=2,
        )
    intervals = {name: Interval(*each) for name, each in ends.items()}
    return EffectIntervals(intervals, estimate=estimate, default=default)
