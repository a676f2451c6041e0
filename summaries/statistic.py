"""What the rest of trialseal may ask of a statistic, such as a mean."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..schemas.plan import Metric, Plan
from ..schemas.results import ArmSummary, Minimax, RelativeEffect
from ..stats.arrays import Floats
from ..stats.intervals import Ends
from ..stats.methods.registry import Decider, Method
from ..stats.units import AssignedUnits

# An array for each of a statistic's `columns`, with a value for each unit. NaN is a gap.
Outcomes = tuple[Floats, ...]
# A statistic's estimated value had every unit been treated, and had none been.
Levels = tuple[float, float]


@dataclass(frozen=True)
class Question:
    """One treatment arm against control. `arm` is a place in `arm_names`."""

    plan: Plan
    arm_names: tuple[str, ...]
    arm: int
    alpha: float


class Fit(ABC):
    """The answer to a question on one set of units, in the metric's own units.

    Intervals take any gap at its worst. `sizes` counts the two arms' items that can be compared.
    """

    sizes: tuple[int, int]
    units: int
    strata_left_out = units_left_out = 0

    @abstractmethod
    def levels(self, *, adjusted: bool) -> Levels | None:
        """Asked only where both arms have items, and no outcome is missing."""

    @abstractmethod
    def method(self, named: Decider | None) -> Method:
        """The method that decides: the one the plan names, or for None the one for a subgroup."""

    @abstractmethod
    def interval(self, method: Method) -> Ends:
        """The effect's whole range if the method lacks units, since no other may take its place."""

    @abstractmethod
    def relative(self, method: Method, levels: Levels | None) -> RelativeEffect: ...

    def intervals(self, deciding: Method) -> tuple[dict[Method, Ends], dict[Method, str]]:
        """Every interval to report, and why each of the others does not apply."""
        return {deciding: self.interval(deciding)}, {}

    def minimax(self) -> Minimax | None:
        """The reference of Sandoval et al., which is for the mean of a bounded outcome only."""
        return None


@dataclass(frozen=True)
class Statistic(ABC):
    metric: Metric

    @property
    def columns(self) -> tuple[Metric, ...]:
        """What is read and stored for each unit, each described as a plain metric of its own."""
        return (self.metric,)

    @property
    @abstractmethod
    def span(self) -> float:
        """The largest size that the effect can have."""

    @abstractmethod
    def refusal(self, plan: Plan, arm_count: int) -> str | None:
        """Why the plan cannot be registered, and the fix, to follow the metric's name."""

    @abstractmethod
    def subject(self, quoted_name: str) -> str:
        """What an arm changes, as in "It raised ..."."""

    @abstractmethod
    def describe(self, arm: str, stored: Outcomes) -> ArmSummary:
        """One arm's figures, from arrays that it may overwrite."""

    @abstractmethod
    def prepare(self, stored: Outcomes) -> Outcomes:
        """The outcomes as `fit` takes them, with each gap in the first array. It may overwrite."""

    @abstractmethod
    def fit(self, outcomes: Outcomes, units: AssignedUnits, question: Question) -> Fit: ...
