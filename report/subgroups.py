"""The subgroups of each comparison, and whether any of them shows harm."""

from dataclasses import dataclass

from ..schemas.results import Results, SubgroupComparison
from ..stats.decision import verdict
from .charts import Axis, shared_axis
from .numbers import Scale, Shown, count
from .wording import listed, quoted, short_name


@dataclass(frozen=True)
class Subgroup:
    """One group's result. Harm is any loss, or for a guardrail a loss beyond its margin."""

    comparison: SubgroupComparison
    shown: Shown
    shows_harm: bool
    rules_out_harm: bool

    @property
    def name(self) -> str:
        return quoted(f"{short_name(self.comparison.by)}: {short_name(self.comparison.level)}")


@dataclass(frozen=True)
class SubgroupPlot:
    """One metric in one treatment arm."""

    groups: tuple[Subgroup, ...]
    axis: Axis
    sentence: str


def subgroup_plot(scale: Scale, arm: str, results: Results, places: int) -> SubgroupPlot | None:
    own = [
        each for each in results.subgroups if (each.metric, each.arm) == (scale.metric.name, arm)
    ]
    if not own:
        return None
    groups = tuple(_subgroup(scale, each, places) for each in own)
    sentence = _sentence(scale, groups) if scale.metric.judges else ""
    return SubgroupPlot(groups, shared_axis(scale, own), sentence)


def _subgroup(scale: Scale, comparison: SubgroupComparison, places: int) -> Subgroup:
    metric = scale.metric
    span = scale.statistic.size(comparison.ends)
    # The guardrail's own rule, so that an end which only touches the line decides nothing.
    outcome = verdict(
        comparison.ends[0] / span,
        comparison.ends[1] / span,
        guardrail=True,
        higher_is_better=metric.better == "higher" if metric.judges else None,
        margin=metric.margin / span if metric.role == "guardrail" else 0.0,
    )
    shown = scale.interval(*comparison.ends, comparison.estimate, places)
    # Permutation can miss a rare harm, so it clears no group, just as it decides no guardrail.
    cleared = outcome == "held" and comparison.guaranteed
    return Subgroup(comparison, shown, outcome == "breached", cleared)


def _sentence(scale: Scale, groups: tuple[Subgroup, ...]) -> str:
    tolerant = scale.metric.role == "guardrail" and scale.metric.margin
    harm = f"harm beyond the tolerated {scale.margin}" if tolerant else "harm"
    such = "such harm" if tolerant else "harm"
    harmed = [group.name for group in groups if group.shows_harm]
    unsettled = sum(not (group.shows_harm or group.rules_out_harm) for group in groups)
    if harmed:
        first = f"{listed(harmed)} {'shows' if len(harmed) == 1 else 'show'} {harm}."
    else:
        first = f"No group shows {harm}."
    if len(harmed) == len(groups) or not groups[0].comparison.guaranteed:
        return first
    if unsettled:
        return f"{first} For {unsettled} of {count(len(groups), 'group')}, {such} is not ruled out."
    return f"{first} {such.capitalize()} is ruled out for every {'other ' if harmed else ''}group."
