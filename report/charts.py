"""The geometry of the charts. The templates draw it as SVG, with all text set as HTML.

Positions along an axis are percentages, so that a drawing and its labels share one scale.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from ..schemas.report import WidthCurves
from ..schemas.results import Comparison, MetricSummary, SubgroupComparison
from .numbers import Scale, decimal, plain, signed

# Reference intervals can be a hundred times as wide as the deciding one, which must stay visible.
_WIDEST_SHOWN = 6
_LONGEST_TICK = 6
_LABEL_HEIGHT = 6.5


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: tuple[tuple[float, str], ...]
    logarithmic: bool = False

    def at(self, value: float) -> float:
        """The position of `value`, held at the axis' ends."""
        value = min(max(value, self.low), self.high)
        if self.logarithmic:
            return round(100 * math.log(value / self.low) / math.log(self.high / self.low), 2)
        return round(100 * (value - self.low) / (self.high - self.low), 2)


@dataclass(frozen=True)
class Curve:
    name: str
    points: tuple[tuple[float, float], ...]
    reference: bool
    label_at: float


@dataclass(frozen=True)
class WidthChart:
    x: Axis
    y: Axis
    curves: tuple[Curve, ...]


def forest_axis(scale: Scale, comparisons: Sequence[Comparison]) -> Axis:
    """The axis of page 1, with zero in the middle, to form one line through all metrics."""
    ends = [end for each in comparisons for end in (each.lower, each.upper, each.estimate or 0)]
    reach = max(abs(value) for value in (*ends, 1.1 * scale.threshold)) or 1
    step = _round_step(reach, (1, 1.5, 2, 3, 4, 5, 6, 8, 10))
    return _linear_axis(scale, [-step, Decimal(0), step])


def intervals_axis(scale: Scale, comparison: Comparison) -> Axis:
    reach = _WIDEST_SHOWN * (comparison.upper - comparison.lower) / 2
    centre = (comparison.lower + comparison.upper) / 2
    intervals = comparison.intervals.values()
    low = min(0, scale.threshold, max(centre - reach, min(each.lower for each in intervals)))
    high = max(0, scale.threshold, min(centre + reach, max(each.upper for each in intervals)))
    return _covering_axis(scale, low, high)


def shared_axis(scale: Scale, comparisons: Sequence[Comparison | SubgroupComparison]) -> Axis:
    """One axis for a column of intervals. The widest may run off it, so that the rest show."""
    widths = sorted(each.upper - each.lower for each in comparisons)
    widest_shown = _WIDEST_SHOWN * widths[0] or widths[-1]
    shown = [each for each in comparisons if each.upper - each.lower <= widest_shown]
    values = [0, scale.threshold, *(each.estimate or 0 for each in comparisons)]
    values += [end for each in shown for end in (each.lower, each.upper)]
    return _covering_axis(scale, min(values), max(values))


def _covering_axis(scale: Scale, low: float, high: float) -> Axis:
    step = _round_step((high - low or 1) / 4, (1, 2, 2.5, 5, 10))
    first, last = math.floor(low / float(step)), math.ceil(high / float(step))
    return _linear_axis(scale, [step * index for index in range(first, max(last, first + 1) + 1)])


def bar_heights(summary: MetricSummary) -> dict[str, list[float]]:
    """Each bin's share of its arm, against the fullest bin of any arm.

    On a square-root scale, or the many zeros of a metric like spend would flatten all else.
    """
    shares = {
        arm.arm: [units / (sum(arm.histogram) or 1) for units in arm.histogram]
        for arm in summary.arms
    }
    tallest = max((share for arm in shares.values() for share in arm), default=0) or 1
    return {
        arm: [100 * math.sqrt(share / tallest) for share in bins] for arm, bins in shares.items()
    }


def width_chart(curves: WidthCurves, scale: Scale, half_width_here: float) -> WidthChart | None:
    """The curves in the metric's own units, on logarithmic axes."""
    span = scale.metric.bounds[1] - scale.metric.bounds[0]
    series: dict[str, Sequence[float | None]] = {
        **{str(method): widths for method, widths in curves.half_widths.items()},
        "ceiling": curves.ceiling,
        "floor": curves.floor,
    }
    lines = {
        name: tuple((n, y * span) for n, y in zip(curves.units, values, strict=True) if y)
        for name, values in series.items()
    }
    lines = {name: points for name, points in lines.items() if len(points) > 1}
    if not lines:
        return None
    heights = [height for points in lines.values() for _, height in points]
    x = _log_axis([*curves.units, curves.units_here], 1, whole_decades=False)
    y = _log_axis([*heights, half_width_here or heights[0]], scale.factor, whole_decades=True)
    names = sorted(lines, key=lambda name: -lines[name][-1][1])
    labels = _spread([100 - y.at(lines[name][-1][1]) for name in names])
    return WidthChart(
        x,
        y,
        tuple(
            Curve(name, lines[name], name in ("ceiling", "floor"), label)
            for name, label in zip(names, labels, strict=True)
        ),
    )


def _spread(positions: list[float]) -> list[float]:
    """Move ascending positions apart, up and down alike, until the labels there do not touch."""
    for _ in range(100):
        for index in range(1, len(positions)):
            overlap = max(0, _LABEL_HEIGHT - (positions[index] - positions[index - 1]))
            positions[index - 1] -= overlap / 2
            positions[index] += overlap / 2
    return [round(position, 1) for position in positions]


def _round_step(at_least: float, choices: Sequence[float]) -> Decimal:
    exact = decimal(at_least)
    steps = (decimal(choice).scaleb(exact.adjusted()) for choice in choices)
    return next(step for step in steps if step >= exact)


def _linear_axis(scale: Scale, ticks: Sequence[Decimal]) -> Axis:
    labelled = tuple((float(tick), signed((tick * scale.factor).normalize())) for tick in ticks)
    low, high = labelled[0][0], labelled[-1][0]
    if len(ticks) > 3 and any(len(label) > _LONGEST_TICK for _, label in labelled):
        labelled = (labelled[0], labelled[-1])
    return Axis(low, high, labelled)


def _log_axis(values: Sequence[float], factor: int, *, whole_decades: bool) -> Axis:
    low, high = min(values), max(values)
    first = math.floor(math.log10(low))
    powers = range(first, max(math.ceil(math.log10(high)), first + 1) + 1)
    ticks = [float(f"1e{power}") for power in powers]
    if whole_decades:
        low, high = ticks[0], ticks[-1]
    labelled = ((tick, plain(decimal(tick, factor))) for tick in ticks if low <= tick <= high)
    return Axis(low, high, tuple(labelled), logarithmic=True)
