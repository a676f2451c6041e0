"""One [[metrics]] section of a plan."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ..stats.methods.registry import Decider
from .base import Frozen
from .plan_values import Columns, Combine, Number, Role, Text, Where

Summary = Literal["mean"]


def kind_of(metric: dict[str, Any]) -> object:
    """With combine = "any", a metric is binary without saying so."""
    implied = metric.get("combine") == "any" and "bounds" not in metric
    return metric.get("kind", "binary" if implied else "bounded")


class Metric(Frozen):
    name: Text
    column: Text
    label: Text | None = None
    unit: Text | None = None
    kind: Literal["bounded", "binary"] = "bounded"
    summary: Summary = "mean"
    event: Text | None = None
    bounds: tuple[Number, Number]
    outside: Literal["refuse", "clip"] = "refuse"
    missing: Literal["refuse", "worst-case", "exclude"] | Number = "refuse"
    missing_codes: tuple[Number | Text, ...] = ()
    combine: Combine = "refuse"
    role: Role = "primary"
    better: Literal["higher", "lower"] = "higher"
    margin: Annotated[Number, Field(ge=0)] = 0.0
    interval: Decider
    where: Where = Field(default_factory=dict)
    window_days: Annotated[Number, Field(gt=0, le=36_500)] | None = None
    adjust: Columns = ()

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        filled = {"column": given.get("name"), **given}
        if isinstance(given.get("event"), int):
            filled["event"] = str(given["event"]).lower()
        if kind_of(given) == "binary":
            filled["kind"] = "binary"
            filled.setdefault("bounds", (0.0, 1.0))
        return filled

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.bounds
        if not low < high:
            raise ValueError(f"bounds must be [lowest, highest], not [{low:g}, {high:g}]")
        if self.binary and self.bounds != (0, 1):
            raise ValueError(
                "a binary metric lies in [0, 1]; for a yes or no, remove bounds, and for an amount "
                'or a count, remove kind = "binary"'
            )
        if self.event is not None and self.combine == "count":
            raise ValueError(
                'to count the rows with one label, replace event with where = { column = "label" }'
            )
        if self.event is not None and not self.binary:
            raise ValueError(
                'event names the label that counts as 1; replace bounds with kind = "binary". To '
                'use only the rows of one event, replace event with where = { column = "label" }'
            )
        if self.binary and self.combine == "mean":
            raise ValueError(
                'the mean of several rows is a share, not a yes or no; replace kind = "binary" '
                'with bounds = [0, 1], or use combine = "any"'
            )
        if self.binary and self.combine == "count":
            raise ValueError(
                'a count is not a yes or no; replace kind = "binary" with bounds and choose the '
                'rows with where, or use combine = "any"'
            )
        if isinstance(self.missing, float):
            if self.binary and self.missing not in (0, 1):
                raise ValueError(f"missing = {self.missing:g} must be 0 or 1 for a binary metric")
            if not low <= self.missing <= high:
                raise ValueError(f"missing = {self.missing:g} must lie in [{low:g}, {high:g}]")
        if self.margin >= high - low:
            raise ValueError(
                f"margin = {self.margin:g} must be below the metric's range, {high - low:g}; "
                "give it in the metric's own units (0.01 is one percentage point of a rate)"
            )
        if self.interval == "neyman":
            raise ValueError("neyman has no guarantee and never decides; remove interval")
        return self

    @property
    def binary(self) -> bool:
        return self.kind == "binary"
