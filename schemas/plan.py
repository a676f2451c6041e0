"""The plan as it is registered: all that decides a result, and no file path."""

import re
from collections.abc import Iterable
from datetime import datetime
from fractions import Fraction
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    field_validator,
    model_validator,
)

from ..stats.designs.registry import DesignMethod, design_named
from ..stats.methods.registry import (
    METHOD_VERSIONS,
    Estimand,
    Method,
    Setting,
    default_method,
    ruled_out_by_design,
)
from .base import Frozen
from .metric import Metric, kind_of
from .plan_values import (
    Columns,
    Combine,
    Labels,
    Moment,
    Number,
    Role,
    Text,
    Where,
    arm_order,
    label_key,
    refuse_repeats,
)

__all__ = [
    "ID_PATTERN",
    "MAX_ARMS",
    "Combine",
    "Design",
    "Metric",
    "Outcomes",
    "Plan",
    "Role",
    "Text",
    "Units",
    "Where",
    "arm_order",
    "is_usable_id",
    "label_key",
]

ID_PATTERN = re.compile(r"[A-Za-z]([A-Za-z0-9._-]{0,78}[A-Za-z0-9])?")
MAX_ARMS = 100
# Prefect reads --param values as JSON first, so these would not arrive as text.
_JSON_WORDS = {"true", "false", "null", "nan", "infinity"}


def is_usable_id(name: str) -> bool:
    return bool(ID_PATTERN.fullmatch(name)) and name.lower() not in _JSON_WORDS


def _distinct(names: Iterable[str]) -> tuple[str, ...]:
    first: dict[str, str] = {}
    for name in names:
        first.setdefault(label_key(name), name)
    return tuple(first.values())


class Units(Frozen):
    id: Text | None = None
    arm: Text | None = None
    balance: Columns = ()
    roster: Literal["fixed", "open"] = "fixed"
    time: Text | None = None
    repeats: Literal["refuse", "first"] = "refuse"
    where: Where = Field(default_factory=dict)
    not_randomized: Labels = ()


class Outcomes(Frozen):
    id: Text | None = None
    unknown: Literal["refuse", "ignore"] = "refuse"
    time: Text | None = None
    distinct: Text | None = None


class Design(Frozen):
    method: DesignMethod = "mbcr"
    control: Text = "control"
    arms: dict[Text, Annotated[Number, Field(gt=0)]] | None = None
    witness: Text | None = None
    seed: str | None = None
    ratio_alpha: Annotated[Number, Field(gt=0, lt=1)] = 0.001
    strata: Columns = ()
    cluster: Text | None = None

    @field_validator("control", mode="before")
    @classmethod
    def _number_is_a_label(cls, value: object) -> object:
        return str(value).lower() if isinstance(value, int) else value

    @field_validator("seed")
    @classmethod
    def _seed_is_hex(cls, seed: str | None) -> str | None:
        if seed is not None and not re.fullmatch(r"[0-9a-fA-F]{64}", seed):
            raise ValueError("must be 64 hex digits; leave it out to have a seed drawn")
        return seed and seed.lower()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.seed and self.witness:
            raise ValueError("a chosen seed leaves nothing for a witness to add; remove one")
        if self.arms is None:
            return self
        if not 2 <= len(self.arms) <= MAX_ARMS:
            raise ValueError(f"arms must name 2 to {MAX_ARMS} arms, not {len(self.arms)}")
        refuse_repeats(self.arms, "arms")
        if self.control not in self.arms:
            raise ValueError(
                f"the control arm {self.control!r} is not among the arms "
                f"({', '.join(self.arms)}); set control to one of them"
            )
        return self

    def shares(self) -> list[Fraction] | None:
        """Planned shares in `arm_order`, exact for the decimals as they were typed."""
        if self.arms is None:
            return None
        weights = [Fraction(repr(self.arms[arm])) for arm in arm_order(self.arms, self.control)]
        return [weight / sum(weights) for weight in weights]


class Plan(Frozen):
    id: str
    title: Text | None = None
    owner: Text | None = None
    hypothesis: Text | None = None
    population: Text | None = None
    closes_at: Moment | None = None
    looks: Annotated[tuple[Moment, ...], Field(max_length=100)] = ()
    interim_alpha: Annotated[Number, Field(ge=1e-7, lt=1)] | None = None
    subgroups: Columns = ()
    grace_minutes: Annotated[Number, Field(ge=0, le=525_600)] = 0.0
    alpha: Annotated[Number, Field(ge=1e-6, lt=1)] = 0.05
    estimand: Estimand = "sample"
    units: Units
    design: Design = Field(default_factory=Design)
    outcomes: Outcomes | None = None
    metrics: Annotated[tuple[Metric, ...], Field(min_length=1, max_length=200)]
    # No key of a plan's file: registration pins the versions of the day.
    method_versions: dict[Method, int] = Field(default_factory=lambda: dict(METHOD_VERSIONS))

    @model_validator(mode="before")
    @classmethod
    def _write_out_the_defaults(cls, given: Any) -> Any:
        """So that no later release can change them."""
        if not isinstance(given, dict) or not isinstance(given.get("metrics"), list | tuple):
            return given

        def named(metric: Any) -> Any:
            if not isinstance(metric, dict):
                return metric
            design = given["design"] if isinstance(given.get("design"), dict) else {}
            setting = Setting(
                estimand=given.get("estimand", "sample"),
                binary=kind_of(metric) == "binary",
                bernoulli=False,
                other_arms=False,
                strata=bool(design.get("strata")),
                clusters=bool(design.get("cluster")),
                covariates=bool(metric.get("adjust")),
            )
            return {"interval": default_method(setting), **metric}

        if given.get("looks") and isinstance(alpha := given.get("alpha", 0.05), float):
            given = {"interim_alpha": alpha / 10, **given}
        return {**given, "metrics": [named(metric) for metric in given["metrics"]]}

    @field_validator("id")
    @classmethod
    def _id_is_a_safe_name(cls, name: str) -> str:
        if not is_usable_id(name):
            raise ValueError(
                f"{name!r} cannot be an id; start with a letter, end with a letter or digit, use "
                "up to 80 letters, digits, '-', '_' or '.', and avoid true, false and null"
            )
        return name

    @field_validator("alpha")
    @classmethod
    def _alpha_is_no_confidence_level(cls, alpha: float) -> float:
        if alpha > 0.5:
            raise ValueError("is the chance of error, at most 0.5; for 95% confidence write 0.05")
        return alpha

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats((metric.name for metric in self.metrics), "metrics")
        refuse_repeats(self.units.balance, "balance columns")
        design = self.design
        needs_shares = not design_named(design.method).fixed_sizes and not design.strata
        if design.arms is None and (not self.assigned_elsewhere or needs_shares):
            raise ValueError(
                "[design] needs the planned ratio, such as arms = { control = 9, treatment = 1 }"
            )
        if self.assigned_elsewhere and (design.seed or design.witness):
            raise ValueError(
                "[units] arm says that the assignment was made elsewhere, so nothing is drawn; "
                "remove seed and witness from [design]"
            )
        if self.units.id is None and (self.outcomes is not None or not self.assigned_elsewhere):
            raise ValueError(
                '[units] needs id = "column"; only one table with arms and outcomes can do without'
            )
        if self.grace_minutes and self.closes_at is None:
            raise ValueError("grace_minutes counts from closes_at; add closes_at")
        self._check_unit_columns()
        self._check_times()
        self.check_methods(len(design.arms or ()))
        return self

    def _check_unit_columns(self) -> None:
        refuse_repeats(self.design.strata, "strata columns")
        refuse_repeats(self.subgroups, "subgroup columns")
        for metric in self.metrics:
            refuse_repeats(metric.adjust, f"covariates of {metric.name!r}")
        if self.estimand != "sample" and (
            self.design.strata or self.design.cluster or self.covariates
        ):
            raise ValueError(
                'strata, cluster and adjust need estimand = "sample", the effect on the enrolled '
                "units; remove estimand"
            )
        self._check_columns_are_earlier()
        arms = {*map(label_key, self.design.arms or ()), label_key(self.design.control)}
        if arms & {*map(label_key, self.units.not_randomized)}:
            raise ValueError("not_randomized lists one of the arms; remove it from one of the two")
        if self.units.repeats == "first" and self.units.id is None:
            raise ValueError('repeats = "first" finds a unit\'s rows by its id; add id = "column"')
        if self.units.not_randomized and not self.assigned_elsewhere:
            raise ValueError(
                '[units] not_randomized lists labels of the arm column; add arm = "column", or '
                "choose the rows to randomize with where"
            )

    def _check_columns_are_earlier(self) -> None:
        """Choosing or adjusting by the arm or by an outcome would void the guarantee."""
        later = [self.units.arm]
        if self.outcomes is None:
            later += [m.column for m in self.metrics if m.combine != "count"]
        for key, names in (
            ("adjust", self.covariates),
            ("strata", self.design.strata),
            ("subgroups", self.subgroups),
            ("where under [units]", [c for c in self.units.where if c != self.units.arm]),
        ):
            for name in names:
                if label_key(name) in map(label_key, filter(None, later)):
                    raise ValueError(
                        f"{key} takes columns from before the assignment, and {name!r} holds the "
                        "arm or an outcome; name another"
                    )

    def _check_times(self) -> None:
        if self.open_roster and not (self.assigned_elsewhere and self.closes_at):
            raise ValueError(
                'roster = "open" is for units that another system assigns until a closing date; '
                'add arm = "column" to [units], and closes_at above the first section'
            )
        dates = [*self.looks, self.closes_at]
        if self.looks and not all(a and b and a < b for a, b in pairwise(dates)):
            raise ValueError("looks must be in order of date and come before closes_at; give both")
        if bool(self.looks) != (self.interim_alpha is not None):
            raise ValueError("interim_alpha is shared by the looks; add looks, or remove it")
        if self.interim_alpha and self.interim_alpha >= self.alpha:
            raise ValueError(
                f"interim_alpha is a part of alpha, so it must be below {self.alpha:g}; "
                "leave it out for a tenth"
            )
        timed = self.units.time and (self.outcomes is None or self.outcomes.time)
        if not timed and (windowed := [m.name for m in self.metrics if m.window_days]):
            raise ValueError(
                f"window_days of {windowed[0]!r} counts from each unit's entry; give both [units] "
                'and [outcomes] a time = "column"'
            )

    @property
    def open_roster(self) -> bool:
        return self.units.roster == "open"

    @property
    def combines_unit_rows(self) -> bool:
        """Whether a unit's later rows in the unit table go into its outcomes."""
        return self.outcomes is None and any(m.combine != "refuse" for m in self.metrics)

    @property
    def covariates(self) -> tuple[str, ...]:
        return _distinct(name for metric in self.metrics for name in metric.adjust)

    @property
    def baseline_columns(self) -> tuple[str, ...]:
        """The unit columns that get the balance check, in the order in which they are stored."""
        return _distinct([*self.units.balance, *self.covariates])

    def cutoff(self, look: int | None) -> datetime | None:
        """The date up to which rows count, at a look (from 1) or in the final analysis (None)."""
        return self.closes_at if look is None else self.looks[look - 1]

    def alpha_at(self, look: int | None) -> float:
        """The part of `alpha` that one analysis has, before it is split over the comparisons."""
        interim = self.interim_alpha or 0.0
        return self.alpha - interim if look is None else interim / len(self.looks)

    def due_look(self, now: datetime) -> int | None:
        """The latest look whose date has come."""
        return sum(date <= now for date in self.looks) or None

    @property
    def assigned_elsewhere(self) -> bool:
        return self.units.arm is not None

    def check_methods(self, arm_count: int) -> None:
        """Raise ValueError if a metric names an interval that cannot serve it."""
        for metric in self.metrics:
            setting = Setting(
                estimand=self.estimand,
                binary=metric.binary,
                bernoulli=not design_named(self.design.method).fixed_sizes,
                other_arms=arm_count > 2,
                strata=bool(self.design.strata),
                clusters=bool(self.design.cluster),
                covariates=bool(metric.adjust),
            )
            if metric.interval == "betting-or-mixture":
                continue
            if reason := ruled_out_by_design(metric.interval, setting):
                raise ValueError(
                    f"metric {metric.name!r} cannot be decided by {metric.interval}: {reason}; "
                    "remove interval to use the default"
                )
