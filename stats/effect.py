"""Intervals for an effect, from two arrays."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Indices
from .designs.seeds import order_of_numbered_rows
from .intervals import Contrast
from .methods.betting import deciding_method
from .methods.registry import Estimand, default_method
from .units import AssignedUnits


@dataclass(frozen=True)
class Interval:
    """Bounds on the average effect, treated minus control, in the outcome's own units."""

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
        alone, so ``intervals[intervals.default]`` keeps the guarantee.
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
    bounds: tuple[float, float] = (0, 1),
    alpha: float = 0.05,
    estimand: Estimand = "sample",
    binary: bool = False,
    share: float | None = None,
    order: ArrayLike | None = None,
    *,
    strata: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
) -> EffectIntervals:
    """Compute confidence intervals for the average effect in a two-arm randomized experiment.

    Every interval but `neyman` keeps its confidence level at any sample size. Choose the one that
    you will use before you see the data: the narrowest of several has no guarantee.

    Parameters
    ----------
    outcome : array_like
        One number for each unit, within `bounds`.
    treated : array_like
        1 or True for each treated unit, 0 or False for each control.
    bounds : (float, float), default (0, 1)
        The lowest and the highest possible outcome, known before the data.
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

    Returns
    -------
    EffectIntervals
        A read-only mapping from the name of each method that applies to its `Interval`, which has
        the attributes `lower` and `upper`. Its `estimate` is the estimated effect, and its
        `default` names the method to use if you have no preference.

    Raises
    ------
    ValueError
        If an outcome is missing or out of bounds, or another argument is invalid.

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
    Strata, clusters and covariates need the "sample" estimand. docs/methods.md has the formulas
    and their proofs; those of `betting` and `mixture` have had no peer review.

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
    """
    low, high = checked_bounds(bounds)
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
    values, arms = _numbers("outcome", outcome), _numbers("treated", treated)
    if len(values) != len(arms):
        raise ValueError(f"outcome has {len(values)} rows, but treated has {len(arms)}")
    _require_one_index(
        outcome=outcome, treated=treated, strata=strata, clusters=clusters, covariates=covariates
    )
    _require("treated", arms, (arms == 0) | (arms == 1), "be 0 or 1")
    inside = (values >= low) & (values <= high)
    _require("outcome", values, inside, f"lie in [{low:g}, {high:g}], as given by bounds")
    if binary:
        _require("outcome", values, (values == low) | (values == high), f"be {low:g} or {high:g}")
    if share is None and arms.min() == arms.max():
        raise ValueError("treated must hold both 0 and 1 under complete randomization")

    units = AssignedUnits(arms.astype(np.uint8))
    if not (strata is None and clusters is None and covariates is None):
        if estimand != "sample":
            raise ValueError("strata, clusters and covariates need estimand='sample'")
        from .labels import described_units  # loads pandas

        units = described_units(units.arms, strata, clusters, covariates)
    rows = (
        order_of_numbered_rows(units.arms, units.clusters) if order is None else _rows(order, units)
    )
    span = high - low
    contrast = Contrast.of(
        (values[rows] - low) / span,
        units.among(rows),
        1,
        alpha=float(alpha),
        estimand=estimand,
        binary=binary,
        share=None if share is None else float(share),
    )
    if contrast.items and contrast.items.strata_left_out:
        warnings.warn(
            f"{contrast.items.units_left_out} of {len(values)} rows are left out, because their "
            "strata hold only one arm; the effect is the average over the other rows",
            stacklevel=2,
        )
    ends = contrast.all_intervals(also=() if units.plain else ["mixture"])
    means = contrast.pessimistic.arm_means() if min(contrast.sizes) else None
    return EffectIntervals(
        {name: Interval(lower * span, upper * span) for name, (lower, upper) in ends.items()},
        estimate=None if means is None else (means[0] - means[1]) * span,
        default=deciding_method(default_method(contrast.setting), contrast),
    )


def checked_bounds(bounds: tuple[float, float]) -> tuple[float, float]:
    ends = _numbers("bounds", bounds).tolist()
    if len(ends) != 2 or not 0 < ends[1] - ends[0] < np.inf:
        raise ValueError(f"bounds must be two finite numbers, the lower first, not {bounds!r}")
    return ends[0], ends[1]


def check_fraction(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}")


def _numbers(name: str, given: ArrayLike) -> Floats:
    try:
        values = np.ma.filled(np.asanyarray(given, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers only ({error})") from None
    if values.ndim != 1 or len(values) == 0:
        raise ValueError(f"{name} must be a flat sequence, not empty; its shape is {values.shape}")
    return values


def _require_one_index(**columns: Any) -> None:
    """Rows are matched by position, which pandas users may not expect."""
    indexes = [(name, given.index) for name, given in columns.items() if hasattr(given, "iloc")]
    for (first, index), (second, other) in pairwise(indexes):
        if not index.equals(other):
            raise ValueError(f"{first} and {second} have different indexes; align them first")


def _require(name: str, values: Floats, fine: ArrayLike, rule: str) -> None:
    faults = np.flatnonzero(np.logical_not(fine))
    if len(faults):
        raise ValueError(
            f"{name} must {rule}, but {name}[{faults[0]}] is {values[faults[0]]:g} "
            f"({len(faults)} of {len(values)} rows break this)"
        )


def _rows(order: ArrayLike, units: AssignedUnits) -> Indices:
    given, count = _numbers("order", order), len(units.arms)
    if not np.array_equal(np.sort(given), np.arange(count)):
        raise ValueError(f"order must list each row from 0 to {count - 1} once")
    rows, clusters = given.astype(np.intp), units.clusters
    if clusters is not None and np.count_nonzero(np.diff(clusters[rows])) != clusters.max():
        raise ValueError("order must keep each cluster's rows together; shuffle whole clusters")
    return rows
