"""The geometry of the charts. The templates draw it as SVG, with all text set as HTML.

Positions along an axis are percentages, so that a drawing and its labels share one scale.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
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


def _finite(values: Iterable[float]) -> list[float]:
    """An end with no limit runs off the axis."""
    return list(filter(math.isfinite, values))


def forest_axis(scale: Scale, comparisons: Sequence[Comparison]) -> Axis:
    """The axis of page 1. Zero is in the middle, so that it forms one line through all metrics."""
    ends = _finite(end for each in comparisons for end in (*each.ends, each.estimate or 0))
    reach = max(abs(value) for value in (*ends, 1.1 * scale.threshold)) or 1
    step = _round_step(reach, (1, 1.5, 2, 3, 4, 5, 6, 8, 10))
    return _linear_axis([-step, Decimal(0), step], scale.factor, sign=True)


def intervals_axis(scale: Scale, comparison: Comparison) -> Axis:
    lower, upper = comparison.ends
    ends = _finite(end for each in comparison.intervals.values() for end in each.ends)
    if math.isfinite(reach := _WIDEST_SHOWN * (upper - lower) / 2):
        centre = (lower + upper) / 2
        ends = [min(max(end, centre - reach), centre + reach) for end in ends]
    else:
        ends.append(comparison.estimate or 0)
    ends += [0, scale.threshold]
    return covering_axis(min(ends), max(ends), scale.factor)


def shared_axis(scale: Scale, comparisons: Sequence[Comparison | SubgroupComparison]) -> Axis:
    """For intervals in a column. The widest may run off it, so that the others stay readable."""
    intervals = [each.ends for each in comparisons]
    widths = sorted(upper - lower for lower, upper in intervals)
    widest_shown = _WIDEST_SHOWN * widths[0] or widths[-1]
    values = [*scale.lines, *(each.estimate or 0 for each in comparisons)]
    values += _finite(
        end for ends in intervals if ends[1] - ends[0] <= widest_shown for end in ends
    )
    return covering_axis(min(values), max(values), scale.factor)


def covering_axis(low: float, high: float, factor: int, *, sign: bool = True) -> Axis:
    step = _round_step((high - low or 1) / 4, (1, 2, 2.5, 5, 10))
    first, last = math.floor(low / float(step)), math.ceil(high / float(step))
    ticks = [step * index for index in range(first, max(last, first + 1) + 1)]
    return _linear_axis(ticks, factor, sign=sign)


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
    span = scale.statistic.span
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
    labels = label_places(y, {name: points[-1][1] for name, points in lines.items()})
    return WidthChart(
        x,
        y,
        tuple(
            Curve(name, lines[name], name in ("ceiling", "floor"), label)
            for name, label in labels.items()
        ),
    )


def count_axis(highest: int) -> Axis:
    step = int(_round_step(max(highest / 4, 1), (1, 2, 5, 10)))
    ticks = range(0, max(highest, 1) + step, step)
    return Axis(0, ticks[-1], tuple((tick, f"{tick:,}") for tick in ticks))


def label_places(
    y: Axis, ends: Mapping[str, float], height: float = _LABEL_HEIGHT
) -> dict[str, float]:
    """Where each line's label goes, in percent from the top. `ends` are the lines' last values."""
    downwards = sorted(ends, key=lambda name: -ends[name])
    places = _spread([100 - y.at(ends[name]) for name in downwards], height)
    return dict(zip(downwards, places, strict=True))


def _spread(positions: list[float], height: float) -> list[float]:
    """Move ascending positions apart, up and down alike, until the labels there do not touch."""
    for _ in range(100):
        for index in range(1, len(positions)):
            overlap = max(0, height - (positions[index] - positions[index - 1]))
            positions[index - 1] -= overlap / 2
            positions[index] += overlap / 2
    return [round(position, 1) for position in positions]


def _round_step(at_least: float, choices: Sequence[float]) -> Decimal:
    exact = decimal(at_least)
    steps = (decimal(choice).scaleb(exact.adjusted()) for choice in choices)
    return next(step for step in steps if step >= exact)


def _linear_axis(ticks: Sequence[Decimal], factor: int, *, sign: bool) -> Axis:
    label = signed if sign else plain
    labelled = tuple((float(tick), label((tick * factor).normalize())) for tick in ticks)
    low, high = labelled[0][0], labelled[-1][0]
    if len(ticks) > 3 and any(len(text) > _LONGEST_TICK for _, text in labelled):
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
