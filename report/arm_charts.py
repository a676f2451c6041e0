"""The geometry of the charts that show each arm's outcomes: curves, percentiles and scales."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..schemas.results import MetricSummary
from .charts import Axis, covering_axis, label_places
from .numbers import Scale, significant, typed

# The arms' curves are stored at each hundredth of the horizon. Every twentieth gets a tick.
_HORIZON_STEP, _TICK_STEPS = 100, 20
# A long tail would flatten the rest, so the plot stops here, or just past the one compared.
_USUAL_PERCENTILES = 5, 95


@dataclass(frozen=True)
class ArmLine:
    arm: str
    points: tuple[tuple[float, float], ...]
    label_at: float


@dataclass(frozen=True)
class StepChart:
    """A line for each arm. `marked` is the place along `x` at which the arms are compared."""

    x: Axis
    y: Axis
    lines: tuple[ArmLine, ...]
    marked: float


def risk_chart(summary: MetricSummary, scale: Scale) -> StepChart | None:
    """Each arm's share with the event. `x` counts hundredths of the horizon."""
    follow_ups = {arm.arm: arm.follow_up for arm in summary.arms if arm.follow_up}
    points = {arm: tuple(enumerate(each.risks)) for arm, each in follow_ups.items() if each.risks}
    if not points:
        return None
    last = len(next(iter(follow_ups.values())).at_risk) - 1
    if not any(each.at_risk[_HORIZON_STEP + 1] for each in follow_ups.values()):
        last = _HORIZON_STEP
    points = {arm: line[: last + 1] for arm, line in points.items()}
    horizon = scale.metric.horizon or 0.0
    ticks = tuple(
        (step, typed(horizon) if step == _HORIZON_STEP else _brief(horizon * step / _HORIZON_STEP))
        for step in range(0, last + 1, _TICK_STEPS)
    )
    highest = max(line[-1][1] for line in points.values())
    y = covering_axis(0, highest or 1, 100, sign=False)
    return _step_chart(Axis(0, last, ticks), y, points, _HORIZON_STEP)


def percentile_chart(summary: MetricSummary, scale: Scale) -> StepChart | None:
    """Each arm's value at each percentile."""
    percent = scale.metric.percent
    first = max(1, min(_USUAL_PERCENTILES[0], percent - 2))
    last = min(99, max(_USUAL_PERCENTILES[1], percent + 2))
    points = {
        arm.arm: tuple(enumerate(arm.percentiles, 1))[first - 1 : last]
        for arm in summary.arms
        if arm.percentiles
    }
    if not points:
        return None
    values = [value for line in points.values() for _, value in line]
    x = Axis(0, 100, tuple((tick, str(tick)) for tick in range(0, 101, 25)))
    return _step_chart(x, covering_axis(min(values), max(values), 1, sign=False), points, percent)


def step_names(summary: MetricSummary) -> list[str]:
    """The steps of an ordered scale, each one value or a band of values."""
    return [
        _brief(low, 6) if low == high else f"{_brief(low)} to {_brief(high)}"
        for low, high in summary.bins
    ]


def shades(steps: int) -> list[str]:
    """From light to dark in one hue, so that the order shows in grey too."""
    light, dark = (0xE4, 0xEA, 0xF2), (0x17, 0x36, 0x5D)
    return [
        "#" + "".join(f"{round(a + (b - a) * share):02x}" for a, b in zip(light, dark, strict=True))
        for share in (step / max(steps - 1, 1) for step in range(steps))
    ]


def _brief(value: float, digits: int = 4) -> str:
    return typed(float(f"{value:.{digits}g}")) if abs(value) < 100 else significant(value, 3)


def _step_chart(
    x: Axis, y: Axis, points: Mapping[str, Sequence[tuple[float, float]]], marked: float
) -> StepChart:
    label_at = label_places(y, {arm: line[-1][1] for arm, line in points.items()}, height=9)
    lines = tuple(ArmLine(arm, tuple(line), label_at[arm]) for arm, line in points.items())
    return StepChart(x, y, lines, marked)
