"""What `effect_intervals` checks and computes for each summary, with the formulas of a record."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arguments import as_numbers, check_positive, require
from .arrays import Floats, Indices
from .intervals import Contrast, Ends
from .methods.arm_pair import within
from .methods.betting import deciding_method
from .methods.registry import Estimand, default_method
from .summaries import quantile, ratio, survival
from .summaries.permutation import permutation_interval
from .summaries.ranks import rank_scores
from .summaries.scores import Scores, mean_scores
from .summary_versions import MOST_ITEMS, QUANTILES, SMALLEST_ALPHA
from .units import AssignedUnits

# Squares of anything larger would overflow.
_LARGEST = 1e100
_OR_PERMUTATION = "permutation=True, for an interval that makes a smaller promise"


@dataclass(frozen=True, kw_only=True)
class Call:
    """`outcome` is in the caller's order, and `units` in `order`. A `seed` adds `permutation`."""

    outcome: Floats
    order: Indices
    units: AssignedUnits
    bounds: Ends | None
    binary: bool
    alpha: float
    estimand: Estimand
    share: float | None
    seed: bytes | None

    @property
    def span(self) -> float:
        return math.inf if self.bounds is None else self.bounds[1] - self.bounds[0]


class Answer(NamedTuple):
    ends: dict[str, Ends]
    estimate: float | None
    default: str

    def times(self, factor: float) -> "Answer":
        ends = {
            name: (lower * factor, upper * factor) for name, (lower, upper) in self.ends.items()
        }
        return Answer(ends, self.estimate and self.estimate * factor, self.default)


_NO_GUARANTEED = Answer({}, None, "permutation")


def answer(
    call: Call,
    summary: str | None,
    per: ArrayLike | None,
    most: float | None,
    event: ArrayLike | None,
    horizon: float | None,
) -> Answer:
    if (event is None) != (horizon is None):
        raise ValueError("event and horizon go together; give both, or neither")
    if per is None and most is not None:
        raise ValueError("most is the largest denominator, and is of use only with per")
    if call.binary and not (per is event is None and summary in (None, "mean")):
        raise ValueError("binary=True is for a plain rate; leave it out, or per, event and summary")
    if event is not None:
        if per is not None or summary not in (None, "risk", "mean"):
            raise ValueError("with event, summary must be 'risk' or 'mean', and there is no per")
        kind: survival.SurvivalSummary = "mean" if summary == "mean" else "risk"
        return _time_to_event(call, event, check_positive("horizon", horizon), kind)
    if per is not None:
        if summary not in (None, "mean"):
            raise ValueError(f"per gives a ratio of totals, which has no summary={summary!r}")
        return _ratio(call, per, None if most is None else check_positive("most", most))
    outcome = _checked_outcome(call)[call.order]
    if summary in (None, "mean"):
        return _mean(call, outcome)
    if summary == "ranks":
        return _with_scores(call, _NO_GUARANTEED, rank_scores(outcome, call.units, 1), 1.0)
    if summary in QUANTILES:
        return _quantile(call, outcome, QUANTILES[summary])
    raise ValueError(
        "summary must be 'mean', 'median', 'p1' to 'p99' or 'ranks', or with event and horizon "
        f"'risk', not {summary!r}"
    )


def _checked_outcome(call: Call) -> Floats:
    values = call.outcome
    if call.bounds is None:
        if call.binary:
            raise ValueError("binary=True needs bounds, which are the two possible outcomes")
        return _finite("outcome", values)
    low, high = call.bounds
    inside = (values >= low) & (values <= high)
    rule = f"lie in [{low:g}, {high:g}], as given by bounds"
    require("outcome", values, inside, rule + (" (None for no bounds)" if call.seed else ""))
    if call.binary:
        require("outcome", values, (values == low) | (values == high), f"be {low:g} or {high:g}")
    return values


def _finite(name: str, values: Floats, *, signed: bool = True) -> Floats:
    fine = (values >= (-_LARGEST if signed else 0)) & (values <= _LARGEST)
    require(name, values, fine, "be finite" if signed else "be finite and not negative")
    return values


def _mean(call: Call, outcome: Floats) -> Answer:
    if call.bounds is None:
        if call.seed is None:
            raise ValueError(f"a mean needs bounds, or else {_OR_PERMUTATION}")
        scores = mean_scores(outcome, call.units, 1, binary=False)
        return _with_scores(call, _NO_GUARANTEED, scores, math.inf)
    rescaled = (outcome - call.bounds[0]) / call.span
    bounded = _bounded(call, rescaled, None, call.binary)
    if call.seed is None:
        return bounded.times(call.span)
    if call.binary:
        scores = mean_scores(rescaled, call.units, 1, binary=True)
        return _with_scores(call, bounded, scores, 1.0).times(call.span)
    scores = mean_scores(outcome, call.units, 1, binary=False)
    return _with_scores(call, bounded.times(call.span), scores, call.span)


def _time_to_event(
    call: Call, event: ArrayLike, horizon: float, summary: survival.SurvivalSummary
) -> Answer:
    if call.bounds not in (None, (0, horizon)):
        raise ValueError("with event, the horizon sets the bounds; leave bounds out")
    events = as_numbers("event", event, len(call.outcome))
    require("event", events, np.isin(events, (0, 1, 2)), "be 1, 0 if censored, or 2 if competing")
    times, events = _finite("outcome", call.outcome, signed=False)[call.order], events[call.order]
    span = 1.0 if summary == "risk" else horizon
    limits = survival.limits(times, events, horizon=horizon, summary=summary)
    scores = survival.survival_scores(
        times, events, call.units, 1, horizon=horizon, summary=summary
    )
    return _with_scores(call, _bounded(call, *limits, summary == "risk").times(span), scores, span)


def _ratio(call: Call, per: ArrayLike, most: float | None) -> Answer:
    _require_sample(call, "a ratio")
    tops = _finite("outcome", call.outcome)
    bottoms = _finite("per", as_numbers("per", per, len(tops)), signed=False)
    if most is not None:
        require("per", bottoms, bottoms <= most, f"be at most {most:g}, as given by most")
    if call.bounds is not None:
        cut, _ = ratio.clipped(tops, bottoms, call.bounds, None)
        rule = f"lie in [{call.bounds[0]:g}, {call.bounds[1]:g}] times per, as given by bounds"
        require("outcome", tops, np.abs(cut - tops) <= 1e-12 * np.abs(tops), rule)
    has_ratio = (bottoms > 0) | (tops == 0)
    given = tops[call.order], bottoms[call.order], call.units, 1
    guaranteed = _NO_GUARANTEED
    if call.bounds and most and call.units.covariates is None and has_ratio.all():
        arms = ratio.betting_bounds(*given, bounds=call.bounds, most=most, alpha=call.alpha)
        guaranteed = Answer({"betting": arms.difference()}, None, "betting")
    elif call.seed is None:
        require("outcome", tops, has_ratio, "be 0 where per is 0, unless permutation=True")
        raise ValueError(f"a ratio needs bounds, most and no covariates, or else {_OR_PERMUTATION}")
    # A numerator with no denominator can take an arm's ratio beyond the bounds of a unit's.
    span = call.span if has_ratio.all() else math.inf
    return _with_scores(call, guaranteed, ratio.ratio_scores(*given), span)


def _quantile(call: Call, outcome: Floats, q: Fraction) -> Answer:
    _require_sample(call, "a quantile")
    if call.seed is not None:
        raise ValueError("a quantile has no permutation interval; leave that out, or use 'ranks'")
    if call.units.covariates is not None:
        raise ValueError("a quantile cannot use covariates; leave them out, or use 'ranks'")
    arms = quantile.arm_quantiles(outcome, call.units, 1, q)
    bounds = quantile.quantile_bounds(outcome, call.units, 1, q=q, alpha=call.alpha)
    method = quantile.method_for(call.units)
    ends = within(call.span, bounds.difference())
    return Answer({method: ends}, None if arms is None else arms[0] - arms[1], method)


def _require_sample(call: Call, summary: str) -> None:
    if call.estimand != "sample":
        raise ValueError(f"{summary} needs estimand='sample'")


def _bounded(call: Call, lowest: Floats, highest: Floats | None, binary: bool) -> Answer:
    """Every interval for a mean of outcomes in [0, 1]."""
    contrast = Contrast.of(
        lowest,
        call.units,
        1,
        highest=highest,
        alpha=call.alpha,
        estimand=call.estimand,
        binary=binary,
        share=call.share,
    )
    ends = contrast.all_intervals(also=() if call.units.plain else ["mixture"])
    means = contrast.pessimistic.arm_means() if min(contrast.sizes) else None
    return Answer(
        {str(method): each for method, each in ends.items()},
        None if means is None else means[0] - means[1],
        deciding_method(default_method(contrast.setting), contrast),
    )


def _with_scores(call: Call, guaranteed: Answer, scores: Scores, span: float) -> Answer:
    """The guaranteed intervals, joined by the estimate and the intervals that rest on scores."""
    ends = {method: each for method, each in guaranteed.ends.items() if method != "neyman"}
    if neyman := scores.neyman(call.alpha):
        ends["neyman"] = within(span, neyman)
    if call.seed is not None:
        if call.alpha < SMALLEST_ALPHA:
            raise ValueError(f"permutation and ranks need an alpha of {SMALLEST_ALPHA:g} or more")
        if (items := sum(scores.compared.sizes)) > MOST_ITEMS:
            raise ValueError(
                f"permutation and ranks take at most {MOST_ITEMS:,} units or clusters, not "
                f"{items:,}; use a mean with bounds, or a quantile"
            )
        ends["permutation"] = within(span, permutation_interval(scores, call.alpha, call.seed))
    return Answer(ends, scores.estimate, guaranteed.default)
