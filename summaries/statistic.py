"""What the rest of trialseal may ask of a statistic, such as a mean."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple

from ..schemas.plan import Metric, Plan
from ..schemas.results import MetricSummary
from ..stats.arrays import Flags, Floats
from ..stats.decision import Verdict, verdict
from ..stats.methods.arm_pair import Ends
from ..stats.summaries.scores import Scores
from ..stats.units import AssignedUnits
from .fit import Fit, Question
from .scored import PermutationFit

# An array for each of a statistic's `columns`, with a value for each unit. NaN is a gap.
Outcomes = tuple[Floats, ...]
# How the report shows the arms. Each is a template in templates/arms.
Picture = Literal["rate", "histogram", "totals", "percentiles", "ordered", "curves"]


class Rule(NamedTuple):
    """A rule on a unit's stored values. `cause` follows "3 units", and holds no value."""

    cause: str
    fix: str
    broken_by: Callable[[Outcomes], Flags]


@dataclass(frozen=True)
class Statistic(ABC):
    metric: Metric

    # Why two arms that both have outcomes can have no estimate, where that can happen.
    without_estimate: ClassVar[str | None] = None
    # Whether an arm's figure is one of its units' values, and so is printed as that is.
    takes_values: ClassVar[bool] = False

    # The plan

    @abstractmethod
    def refusals(self, plan: Plan, arm_count: int) -> Iterator[str]:
        """Why the plan cannot be registered, each with the nearest one that can.

        They follow the metric's name. `permutation`'s own rules are checked apart.
        """

    def refusals_by_size(self, plan: Plan, sizes: Sequence[int]) -> Iterator[str]:
        """The same, once each arm's items are counted, control first."""
        yield from ()

    @property
    def permuted(self) -> bool:
        return self.metric.interval == "permutation"

    # The table

    @property
    def columns(self) -> tuple[Metric, ...]:
        """What is read and stored for each unit, each described as a plain metric of its own."""
        return (self.metric,)

    def plain_column(self, **keys: Any) -> Metric:
        """A column of any numbers, read under the metric's other keys unless `keys` differ."""
        plain = {"kind": "bounded", "summary": "mean", "bounds": None, "outside": "refuse"}
        unset = dict.fromkeys(("event", "above", "below", "status"))
        return self.metric.model_copy(update=plain | unset | keys)

    def rules(self) -> Iterator[Rule]:
        """What the stored values must keep, beyond the keys of each column."""
        yield from ()

    # The analysis

    @property
    def span(self) -> float:
        """The largest size that the effect can have, which may be infinite."""
        low, high = self.metric.limits
        return high - low

    @abstractmethod
    def describe(self, arms: Mapping[str, Outcomes]) -> MetricSummary:
        """Each arm's own figures, from stored arrays that it may overwrite."""

    @abstractmethod
    def prepare(self, stored: Outcomes) -> Outcomes:
        """The outcomes as the fits take them, with each gap in the first array. May overwrite."""

    @abstractmethod
    def guaranteed(
        self, outcomes: Outcomes, units: AssignedUnits, question: Question
    ) -> Fit | None:
        """The fit that holds at any size, or None where the plan gives too little for one."""

    def scores(self, outcomes: Outcomes, units: AssignedUnits, arm: int) -> Scores:
        """For `permutation`. A statistic that has none must refuse that interval."""
        raise NotImplementedError

    def fit(self, outcomes: Outcomes, units: AssignedUnits, question: Question) -> Fit:
        """The fit that decides."""
        guaranteed = partial(self.guaranteed, outcomes, units, question)
        if self.permuted:
            scores = self.scores(outcomes, units, question.arm)
            return PermutationFit(scores, question, self.span, guaranteed)
        fit = guaranteed()
        assert fit, "a plan that gives too little is refused"
        return fit

    def size(self, ends: Ends) -> float:
        """What rounding is measured against: the effect's range, or else the figures at hand."""
        finite = (abs(value) for value in (*ends, self.metric.margin) if math.isfinite(value))
        return self.span if math.isfinite(self.span) else max(finite) or 1.0

    def verdict(self, ends: Ends) -> Verdict:
        metric, size = self.metric, self.size(ends)
        return verdict(
            ends[0] / size,
            ends[1] / size,
            guardrail=metric.role == "guardrail",
            higher_is_better=metric.better == "higher" if metric.judges else None,
            margin=metric.margin / size,
        )

    def stand_in(self, units: int) -> tuple[Outcomes, str] | None:
        """Made-up stored outcomes for a forecast of the width, and what they assume, after "if"."""
        return None

    def warnings(self, units: AssignedUnits, arm: int) -> Iterator[str]:
        """What the design alone says against the plan's choice. They follow the metric's name."""
        yield from ()

    # The report

    @property
    @abstractmethod
    def figure(self) -> str:
        """What is compared between the arms, such as "median"."""

    @abstractmethod
    def subject(self, quoted_name: str) -> str:
        """What an arm changes, as in "It raised ..."."""

    def change(self, quoted_name: str, extent: str) -> str | None:
        """A sentence in place of "It raised ...". `extent` is like "between +1 and +3 days"."""
        return None

    @property
    def meaning(self) -> str:
        """Whole sentences that keep a reader from mistaking the effect for another."""
        return ""

    @property
    def in_percent(self) -> bool:
        """Whether figures are printed in percent, and effects in percentage points."""
        return self.metric.binary

    @property
    def picture(self) -> Picture:
        return "rate" if self.metric.binary else "histogram"
