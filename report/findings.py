"""The results regrouped by metric, with the rounding and the axes that every section shares."""

from dataclasses import dataclass

from ..schemas.plan import Metric, Plan
from ..schemas.results import ArmSummary, Comparison, IntervalName, MetricSummary, Results
from .charts import Axis, forest_axis
from .labels import labelled
from .numbers import Scale, Shown, share, signed
from .subgroups import SubgroupPlot, subgroup_plot
from .wording import competing_note, few_names, verdict_sentence

_ROLE_ORDER = ("primary", "guardrail", "secondary")


@dataclass(frozen=True)
class ArmFinding:
    """One metric in one treatment arm. It has a `worst_case` where units lack an outcome.

    `beside` is the interval with the full guarantee, where `permutation` decides and there is one.
    A verdict `needs_smaller_promise` if that interval would be inconclusive.
    """

    comparison: Comparison
    shown: Shown
    sentence: str
    estimate_note: str
    brief_note: str
    worst_case: Shown | None
    fails_worst_case: bool
    subgroups: SubgroupPlot | None
    beside: Shown | None
    beside_method: IntervalName | None
    needs_smaller_promise: bool

    @property
    def worst_case_note(self) -> str:
        if self.worst_case is None:
            return ""
        return f"Worst case, if missing outcomes are extreme: {self.worst_case}."

    @property
    def beside_note(self) -> str:
        if self.beside is None:
            return ""
        unsettled = ", which would be inconclusive" * self.needs_smaller_promise
        return f"With the full guarantee, for reference: {self.beside}{unsettled}."


@dataclass(frozen=True)
class MetricFinding:
    """One metric, and its effect in each treatment arm.

    It `has_gaps` where outcomes are missing. Rows that an event log lacks are no gaps.
    """

    metric: Metric
    scale: Scale
    summary: MetricSummary
    effects: tuple[ArmFinding, ...]
    axis: Axis
    has_gaps: bool

    @property
    def places(self) -> int:
        return max(effect.shown.places for effect in self.effects)

    @property
    def methods(self) -> list[IntervalName]:
        """The methods that decide, which can differ by arm."""
        return list(dict.fromkeys(effect.comparison.method for effect in self.effects))

    @property
    def range_note(self) -> str:
        """The bounds that the plan declares, on which a guaranteed interval rests."""
        if self.metric.binary or not self.scale.bounds:
            return ""
        return f"declared range {self.scale.bounds}{' for each unit' * bool(self.metric.per)}"

    @property
    def rule_note(self) -> str:
        """What a verdict means where no sentence explains it: the direction and the margin."""
        metric = self.metric
        direction = f"{metric.better} is better" if metric.judges else ""
        limit = "tolerated harm:" if metric.role == "guardrail" else "must exceed"
        margin = f"{limit} {self.scale.margin}" if metric.margin else ""
        return "; ".join(filter(None, (direction, margin)))

    @property
    def loses_strata(self) -> bool:
        return any(effect.comparison.strata_left_out for effect in self.effects)

    def total(self, field: str) -> int:
        return sum(getattr(arm, field) for arm in self.summary.arms)

    def described(self, arm: ArmSummary) -> int:
        """The units behind an arm's own figures."""
        return arm.assigned if isinstance(self.metric.missing, float) else arm.observed

    def arm(self, name: str) -> ArmSummary:
        return next(arm for arm in self.summary.arms if arm.arm == name)


def findings_of(plan: Plan, results: Results) -> list[MetricFinding]:
    """The results by metric: primary ones, then guardrails, then secondary ones."""
    plan, results = labelled(plan, plan), labelled(results, plan)
    summaries = {summary.metric: summary for summary in results.metrics}
    findings = []
    for metric in sorted(plan.metrics, key=lambda metric: _ROLE_ORDER.index(metric.role)):
        scale, summary = Scale(metric), summaries[metric.name]
        comparisons = [each for each in results.results if each.metric == metric.name]
        effects = tuple(_effect(plan, results, scale, summary, each) for each in comparisons)
        axis, has_gaps = forest_axis(scale, comparisons), _has_gaps(metric, summary)
        findings.append(MetricFinding(metric, scale, summary, effects, axis, has_gaps))
    return findings


def _has_gaps(metric: Metric, summary: MetricSummary) -> bool:
    return not metric.no_rows_is_zero and any(arm.missing for arm in summary.arms)


def _effect(
    plan: Plan, results: Results, scale: Scale, summary: MetricSummary, comparison: Comparison
) -> ArmFinding:
    shown, worst_case, fails = scale.deciding(comparison), None, False
    if comparison.worst_case and any(arm.missing for arm in summary.arms):
        worst_case = scale.interval(*comparison.worst_case.ends)
        at_worst = scale.statistic.verdict(comparison.worst_case.ends)
        fails = comparison.verdict not in (at_worst, "inconclusive")
    beside, needs_smaller_promise = None, False
    if not comparison.guaranteed:
        beside = next((m for m in comparison.intervals if m not in ("permutation", "neyman")), None)
    if beside and comparison.verdict != "inconclusive":
        in_full = scale.statistic.verdict(comparison.intervals[beside].ends)
        needs_smaller_promise = in_full == "inconclusive"
    arms, competing = _arms(scale, summary, comparison, shown), competing_note(summary, comparison)
    adjusted = ", before adjusting" * bool(scale.metric.adjust or plan.stratified)
    figure = scale.statistic.figure
    brief = (
        f"{figure[0].upper()}{figure[1:]}{adjusted}: {arms}.",
        competing,
        "With the full guarantee, this would be inconclusive." * needs_smaller_promise,
    )
    notes = _estimate_note(plan, scale, comparison, shown, arms), competing
    return ArmFinding(
        comparison,
        shown,
        verdict_sentence(plan, comparison),
        " ".join(filter(None, notes)),
        " ".join(filter(None, brief)),
        worst_case,
        fails,
        subgroup_plot(scale, comparison.arm, results, shown.places),
        beside and scale.interval(*comparison.intervals[beside].ends, places=shown.places),
        beside,
        needs_smaller_promise,
    )


def _arms(scale: Scale, summary: MetricSummary, comparison: Comparison, shown: Shown) -> str:
    """Each arm's own figure, with no weights or covariates."""
    if chances := comparison.chances:
        higher, lower, tied = map(share, (chances.higher, chances.lower, chances.tied))
        return f"higher in {higher} of pairs, lower in {lower}, and tied in {tied}"
    levels = {arm.arm: scale.level(arm.value, shown.places) for arm in summary.arms}
    return f"{levels[comparison.arm]} against {levels[summary.arms[0].arm]} in control"


def _estimate_note(
    plan: Plan, scale: Scale, comparison: Comparison, shown: Shown, arms: str
) -> str:
    """The estimate, and the arms' own figures, whose gap is the estimate only in a plain design."""
    if comparison.estimate is None:
        return ""
    estimate = f"Estimate {signed(shown.estimate)}"
    if scale.metric.adjust:
        unadjusted = scale.difference(comparison.unadjusted, shown.places)
        estimate += f", adjusted for {few_names(scale.metric.adjust)}. Unadjusted: {unadjusted}"
    elif plan.stratified:
        estimate += ", from comparisons within strata"
    else:
        return f"{estimate}: {arms}."
    return f"{estimate}. Plain figures{', which ignore strata' * plan.stratified}: {arms}."


def grouped_by_flow(findings: list[MetricFinding]) -> list[list[MetricFinding]]:
    """Metrics whose units flow alike, so that the flow is shown once for all of them."""
    groups: dict[object, list[MetricFinding]] = {}
    for finding in findings:
        counts = tuple((arm.observed, arm.missing, arm.clipped) for arm in finding.summary.arms)
        treatment = (finding.metric.missing, finding.has_gaps) if finding.total("missing") else None
        analyzed = tuple(effect.comparison.units for effect in finding.effects)
        groups.setdefault((counts, treatment, analyzed), []).append(finding)
    return list(groups.values())
