"""What an analysis found, in each metric's own units. Undefined figures are None, with a note."""

from typing import Literal

from ..stats.decision import Verdict
from ..stats.methods.registry import Estimand, Method
from .base import Frozen
from .plan import Role

Status = Literal["passed", "warning", "failed", "not checked"]


class Bounds(Frozen):
    lower: float
    upper: float


class RelativeEffect(Frozen):
    """The treatment arm's mean over control's: 1.1 is a rise of 10%. It never decides."""

    ratio: float | None
    lower: float | None
    upper: float | None
    note: str | None


class Minimax(Frozen):
    """Worst-case root mean square errors. They are no floor on the width for the data at hand."""

    effective_n: float
    floor_population: float | None
    floor_sample: float | None
    ceiling: float | None
    note: str | None


class Comparison(Frozen):
    """One metric in one treatment arm, minus control. `method` names the interval that decides.

    It is about `units` units. `unadjusted` is the estimate with no covariates. `worst_case` is
    the interval that assumes nothing about missing outcomes, where the plan excludes them.
    """

    metric: str
    arm: str
    role: Role
    alpha: float
    estimate: float | None
    note: str | None
    method: Method
    lower: float
    upper: float
    verdict: Verdict
    warnings: tuple[str, ...]
    intervals: dict[Method, Bounds]
    not_applicable: dict[Method, str]
    relative: RelativeEffect
    minimax: Minimax | None
    units: int
    unadjusted: float | None
    worst_case: Bounds | None = None
    strata_left_out: int = 0
    units_in_strata_left_out: int = 0


class SubgroupComparison(Frozen):
    """A comparison among the units whose column `by` has this `level`. It has no verdict."""

    by: str
    level: str
    metric: str
    arm: str
    role: Role
    alpha: float
    estimate: float | None
    unadjusted: float | None
    note: str | None
    method: Method
    lower: float
    upper: float
    units: int


class ArmSummary(Frozen):
    """`mean`, `sd` and `histogram` describe values after clipping and after any fixed filling.

    Under `worst-case` they leave the missing units out; the intervals never do.
    """

    arm: str
    assigned: int
    observed: int
    missing: int
    clipped: int
    mean: float | None
    sd: float | None
    histogram: tuple[int, ...]


class MetricSummary(Frozen):
    """Histograms cut the declared bounds into equal bins: two for a binary metric."""

    metric: str
    arms: tuple[ArmSummary, ...]


class HealthCheck(Frozen):
    """`subject` is the metric or the unit column that was checked, if there is one."""

    check: Literal["ratio", "missing", "clipped", "balance", "design", "roster"]
    subject: str | None
    status: Status
    p_value: float | None
    note: str


class BaselineRow(Frozen):
    """By arm: a column's mean, or the share at one `level`.

    `difference` is the largest standardized difference between a treatment arm and control.
    """

    column: str
    level: str | None
    values: dict[str, float | None]
    missing: dict[str, int]
    difference: float | None


class Results(Frozen):
    """`arms` gives the sizes, control first. `look` is None for the final analysis.

    `strata` is their number, and `clusters` their number in each arm, where the plan has any.
    """

    experiment: str
    units: int
    estimand: Estimand
    control: str
    arms: dict[str, int]
    method_versions: dict[Method, int]
    results: tuple[Comparison, ...]
    metrics: tuple[MetricSummary, ...]
    checks: tuple[HealthCheck, ...]
    baseline: tuple[BaselineRow, ...]
    look: int | None = None
    strata: int | None = None
    clusters: dict[str, int] | None = None
    subgroups: tuple[SubgroupComparison, ...] = ()
