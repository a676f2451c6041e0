"""The shape of a plan as it is registered: all that decides a result, and no file path.

Stored plans of every format pass through these models, so their checks may never get stricter.
The rules between keys, which may, are in `record.plan_rules`.
"""

import re
from collections.abc import Collection, Iterable
from datetime import datetime
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..stats.designs.registry import DesignMethod, design_named
from ..stats.methods.registry import (
    METHOD_VERSIONS,
    Estimand,
    Method,
)
from ..stats.summary_versions import SUMMARY_VERSIONS, SummaryFormula
from .base import Frozen
from .metric import Metric as Metric
from .metric import default_interval
from .plan_values import Columns, Labels, Moment, Number, refuse_repeats
from .plan_values import Role as Role
from .plan_values import Text as Text
from .plan_values import Where as Where
from .plan_values import arm_order as arm_order
from .plan_values import label_key as label_key

Formula = Literal[Method, SummaryFormula]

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
    missing_codes: tuple[Number | Text, ...] = ()


class Outcomes(Frozen):
    id: Text | None = None
    unknown: Literal["refuse", "ignore"] = "refuse"
    time: Text | None = None
    distinct: Text | Annotated[tuple[Text, ...], Field(min_length=1)] | None = None

    @property
    def distinct_columns(self) -> tuple[str, ...]:
        return (self.distinct,) if isinstance(self.distinct, str) else self.distinct or ()


class Design(Frozen):
    method: DesignMethod = "mbcr"
    control: Text = "control"
    arms: dict[Text, Annotated[Number, Field(gt=0)]] | None = None
    witness: Text | None = None
    seed: str | None = None
    ratio_alpha: Annotated[Number, Field(gt=0, lt=1)] = 0.001
    strata: Columns = ()
    cluster: Text | None = None
    labels: dict[Text, Text] = Field(default_factory=dict)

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

    def check_labels(self, arms: Collection[str] | None = None) -> None:
        """Raise ValueError unless each label is for one of `arms`, and names only that one."""
        codes = {label_key(arm): arm for arm in (*self.labels, self.control, *(arms or ()))}
        labels = {label_key(code): label for code, label in self.labels.items()}
        refuse_repeats(self.labels, "arms in [design] labels")
        refuse_repeats((labels.get(key, code) for key, code in codes.items()), "labelled arms")
        for code, label in self.labels.items():
            if arms and label_key(code) not in map(label_key, arms):
                raise ValueError(
                    f"[design] labels names {code!r}, which is not among the arms "
                    f"({', '.join(arms)}); write each arm as the table has it"
                )
            if label_key(label) in codes.keys() - {label_key(code)}:
                raise ValueError(
                    f"[design] labels calls the arm {code!r} by another arm's name, {label!r}, "
                    "which would mislead a reader; choose another label"
                )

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
    opens_at: Moment | None = None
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
    method_versions: dict[Formula, int] = Field(
        default_factory=lambda: dict[Formula, int](METHOD_VERSIONS.items())
    )

    @model_validator(mode="before")
    @classmethod
    def _write_out_the_defaults(cls, given: Any) -> Any:
        """So that no later release can change them."""
        if not isinstance(given, dict) or not isinstance(given.get("metrics"), list | tuple):
            return given

        def named(metric: Any) -> Any:
            if not isinstance(metric, dict):
                return metric
            return {"interval": default_interval(metric, given), **metric}

        if given.get("looks") and isinstance(alpha := given.get("alpha", 0.05), float):
            given = {"interim_alpha": alpha / 10, **given}
        return {**given, "metrics": [named(metric) for metric in given["metrics"]]}

    @model_validator(mode="after")
    def _pin_the_summaries(self) -> Self:
        if "method_versions" not in self.model_fields_set:
            used = (name for metric in self.metrics for name in metric.formulas)
            self.method_versions.update({name: SUMMARY_VERSIONS[name] for name in used})
        return self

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

    @property
    def enrolment(self) -> Literal["fixed", "open", "waves"]:
        """How units get in. `enrolment.registry` has a class for each name."""
        return "waves" if self.units.roster == "open" and not self.units.arm else self.units.roster

    @property
    def waves_are_strata(self) -> bool:
        """With fixed arm sizes, each wave is randomized by itself."""
        return self.enrolment == "waves" and design_named(self.design.method).fixed_sizes

    @property
    def stratified(self) -> bool:
        """Whether the analysis compares the arms within strata."""
        return bool(self.design.strata) or self.waves_are_strata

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

    def alpha_of(self, metric: Metric, arm_count: int, look: int | None) -> float:
        """The α of each of a metric's comparisons. Secondary ones do not share it."""
        if metric.role == "secondary":
            return self.alpha_at(look)
        deciding = sum(each.role != "secondary" for each in self.metrics)
        return self.alpha_at(look) / ((arm_count - 1) * deciding)

    def due_look(self, now: datetime) -> int | None:
        """The latest look whose date has come."""
        return sum(date <= now for date in self.looks) or None

    @property
    def assigned_elsewhere(self) -> bool:
        return self.units.arm is not None
