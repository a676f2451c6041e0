"""Numbers as the report prints them: sensible digits, with interval ends rounded outwards."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from functools import cached_property
from typing import TYPE_CHECKING

from ..schemas.plan import Metric
from ..schemas.results import Comparison

if TYPE_CHECKING:
    from ..summaries.statistic import Statistic

UNDEFINED = "n/a"
# Enough digits for any float, and independent of the caller's own decimal context.
_EXACT = Context(prec=1000)
_PLAIN_RANGE = (Decimal("1e-6"), Decimal("1e12"))
# Below this, whole numbers keep all their digits.
_WHOLE_BELOW = 100_000
# As a share of a metric's range: less than this is floating-point noise, and no gain.
_NOISE = 1e-12


def decimal(value: float, factor: int = 1) -> Decimal:
    """The number as JSON shows it, so that 0.07 is 7% and not 7.000000000000001%."""
    return _EXACT.multiply(Decimal(repr(float(value))), factor).normalize(_EXACT)


def _rounded(value: Decimal, places: int, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    if value.is_infinite():
        return value
    return value.quantize(Decimal(f"1e{-places}"), rounding, _EXACT)


def magnitude(value: Decimal) -> str:
    size = value.copy_abs()
    if not size:
        return f"{size:f}" if size.adjusted() >= -6 else "0"
    if _PLAIN_RANGE[0] <= size < _PLAIN_RANGE[1]:
        return f"{size:,f}"
    return f"{size.normalize(_EXACT):e}".replace("e-", "e−")


def plain(value: Decimal | None) -> str:
    return UNDEFINED if value is None else ("−" if value < 0 else "") + magnitude(value)


def signed(value: Decimal | None) -> str:
    return ("+" if value is not None and value > 0 else "") + plain(value)


def typed(value: float, factor: int = 1) -> str:
    """A number from the plan, with all its digits."""
    return plain(decimal(value, factor))


def amount(value: float | None) -> str:
    """A value or a total from the data, with no more digits than it needs."""
    return (
        UNDEFINED
        if value is None
        else typed(round(value) if abs(value) >= 1e6 else float(f"{value:.6g}"))
    )


def significant(value: float | None, digits: int = 3, factor: int = 1) -> str:
    if value is None:
        return UNDEFINED
    exact = decimal(value, factor)
    places = digits - 1 - exact.adjusted()
    if exact.copy_abs() < _WHOLE_BELOW:
        places = max(0, places)
    return plain(_rounded(exact, places)) if exact else "0"


def risk(alpha: float) -> str:
    """A share of α, which a division can leave with endless digits."""
    return typed(float(f"{alpha:.3g}"))


def fixed(value: float | None, places: int) -> str:
    return plain(None if value is None else _rounded(decimal(value), places))


def count(number: int, noun: str = "", plural: str = "") -> str:
    if not noun:
        return f"{number:,}"
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def share(part: float, whole: float = 1) -> str:
    """A percentage that reads 0% or 100% only where it is exactly that."""
    if not whole:
        return UNDEFINED
    exact, places = decimal(part / whole, 100), 1
    while exact not in (0, 100) and _rounded(exact, places) in (0, 100):
        places += 1
    return plain(_rounded(exact, places).normalize(_EXACT)) + "%"


def confidence(alpha: float) -> str:
    """1 − alpha as a percentage, rounded down so that it never promises more than holds."""
    percent = decimal(float(f"{alpha:.12g}"), 100)  # 0.05 − 0.005 is not quite 0.045 as a float
    level = _rounded(_EXACT.subtract(100, percent), max(2, 1 - percent.adjusted()), ROUND_FLOOR)
    return plain(level.normalize(_EXACT)) + "%"


def moment(time: datetime, *, seconds: bool = False) -> str:
    return time.astimezone(UTC).strftime(f"%Y-%m-%d %H:%M{':%S' if seconds else ''} UTC")


def ends_text(comparison: Comparison, digits: int) -> tuple[str, str]:
    """An interval's ends for a terminal or a log, in the metric's own units."""
    lower, upper = comparison.lower, comparison.upper
    return (
        "no lower limit" if lower is None else f"{lower:.{digits}g}",
        "no upper limit" if upper is None else f"{upper:.{digits}g}",
    )


@dataclass(frozen=True)
class Shown:
    """An interval and its estimate, as printed."""

    lower: Decimal
    upper: Decimal
    estimate: Decimal | None
    places: int

    def __str__(self) -> str:
        if self.lower.is_infinite() and self.upper.is_infinite():
            return "no lower or upper limit"
        if self.lower.is_infinite():
            return f"up to {signed(self.upper)}, no lower limit"
        if self.upper.is_infinite():
            return f"from {signed(self.lower)}, no upper limit"
        return f"{signed(self.lower)} to {signed(self.upper)}"


def _places_for(width: Decimal) -> int:
    """Decimal places that show three digits of a width that starts with 1 to 3, else two."""
    places = 1 - _EXACT.divide(width, 4).adjusted()
    return max(0, places) if width < _WHOLE_BELOW else places


def round_outwards(
    lower: Decimal,
    upper: Decimal,
    estimate: Decimal | None,
    lines: Iterable[Decimal],
    places: int | None = None,
) -> Shown:
    """Rounds an interval, with enough digits to keep each end on its own side of every line."""
    if places is None:
        ends = [end for end in (lower, estimate, upper) if end is not None and end.is_finite()]
        known = [lower, upper] if lower.is_finite() and upper.is_finite() else ends or [Decimal(0)]
        width = _EXACT.subtract(known[-1], known[0]).copy_abs()
        places = _places_for(width or known[-1].copy_abs() or Decimal(10))
    lines = tuple(lines)
    while True:
        low, high = _rounded(lower, places, ROUND_FLOOR), _rounded(upper, places, ROUND_CEILING)
        if all(
            end.compare(line) == rounded.compare(line)
            for end, rounded in ((lower, low), (upper, high))
            for line in lines
        ):
            centre = None if estimate is None else _rounded(estimate, places)
            return Shown(low, high, centre, places)
        places += 1


@dataclass(frozen=True)
class Scale:
    """How one metric is printed: rates in percent, their differences in percentage points."""

    metric: Metric

    @cached_property
    def statistic(self) -> "Statistic":
        from ..summaries.registry import statistic_of  # loads NumPy

        return statistic_of(self.metric)

    @property
    def name(self) -> str:
        return self.metric.label or self.metric.name

    @property
    def factor(self) -> int:
        return 100 if self.statistic.in_percent else 1

    @property
    def unit(self) -> str:
        return "percentage points" if self.statistic.in_percent else self.metric.unit or ""

    @property
    def margin(self) -> str:
        return self.with_unit(typed(self.metric.margin, self.factor))

    @property
    def bounds(self) -> str:
        if self.metric.bounds is None:
            return ""
        low, high = self.metric.bounds
        return f"{typed(low)} to {typed(high)} {self.metric.unit or ''}".rstrip()

    @property
    def threshold(self) -> float:
        """The effect that the interval must clear: the required gain, or the tolerated harm."""
        gain = -self.metric.margin if self.metric.role == "guardrail" else self.metric.margin
        return -gain if self.metric.better == "lower" else gain

    @property
    def lines(self) -> tuple[float, ...]:
        """Zero, and the threshold, which lies on both sides where neither direction is better."""
        return (
            (0.0, self.threshold) if self.metric.judges else (0.0, self.threshold, -self.threshold)
        )

    def with_unit(self, number: str) -> str:
        if self.statistic.in_percent and number == "1":
            return "1 percentage point"
        return f"{number} {self.unit}".rstrip()

    def interval(
        self, lower: float, upper: float, estimate: float | None = None, places: int | None = None
    ) -> Shown:
        return round_outwards(
            decimal(lower, self.factor),
            decimal(upper, self.factor),
            None if estimate is None else decimal(estimate, self.factor),
            [decimal(line, self.factor) for line in self.lines],
            places,
        )

    def deciding(self, comparison: Comparison) -> Shown:
        """The deciding interval. An end that only touches its line is printed on that line."""
        lower, upper = comparison.ends
        if comparison.verdict == "inconclusive":
            noise = _NOISE * self.statistic.size(comparison.ends)
            for line in self.lines:
                lower = line if 0 < lower - line < 2 * noise else lower
                upper = line if 0 < line - upper < 2 * noise else upper
        shown = self.interval(lower, upper, comparison.estimate)
        figures = (lower, upper, comparison.estimate or 0.0)
        if (
            self.statistic.takes_values
            and shown.places > 0
            and all(f % 1 == 0 for f in figures if math.isfinite(f))
        ):
            return self.interval(lower, upper, comparison.estimate, places=0)
        return shown

    def difference(self, value: float | None, places: int) -> str:
        return signed(None if value is None else _rounded(decimal(value, self.factor), places))

    def level(self, value: float | None, places: int) -> str:
        """An arm's mean, to the digits of the effect."""
        if value is None:
            return UNDEFINED
        if self.statistic.takes_values:
            return amount(value)
        exact = decimal(value, self.factor)
        while exact and not _rounded(exact, places):
            places += 1
        return plain(_rounded(exact, places)) + ("%" if self.statistic.in_percent else "")
