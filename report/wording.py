"""Verdicts, effects, ledger entries and users' names in plain words."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from itertools import dropwhile

from ..schemas.plan import Metric, Plan
from ..schemas.record import EntryKind
from ..schemas.results import Comparison, MetricSummary, RelativeEffect
from .labels import labelled
from .numbers import Scale, Shown, decimal, magnitude, round_outwards, signed

# Control characters have no glyph, and a direction override could reverse the figures after it.
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)

HARMFUL = ("worse", "breached")
ENTRIES: dict[EntryKind, str] = {
    "registered": "Plan registered",
    "assigned": "Assignment recorded",
    "enrolled": "Wave drawn",
    "looked": "Interim outcomes read",
    "ingested": "Outcomes read",
    "amended": "Outcomes replaced",
    "analyzed": "Results computed",
    "stopped": "Stopped early",
    "sealed": "Report issued",
    "approved": "Signed report filed",
}


def verdict_sentence(plan: Plan, comparison: Comparison) -> str:
    """What follows from the deciding interval, then the interval itself."""
    plan, comparison = labelled(plan, plan), labelled(comparison, plan)
    scale = Scale(metric_named(plan, comparison.metric))
    arm, control = arm_name(comparison.arm), control_name(plan.design.control)
    shown = scale.deciding(comparison)
    if comparison.estimate is None and comparison.verdict == "inconclusive":
        lack = f"There are no outcomes to compare {arm} with {control}."
        if (cause := scale.statistic.without_estimate) and cause in (comparison.note or ""):
            lack = f"There is no estimate for {arm}, because {cause}."
        return f"{lack} It may have changed {_subject(scale)} by {_between(scale, shown)}."
    conclusion = _conclusion if scale.metric.judges else _difference
    sentences = [conclusion(scale, comparison, shown, arm, control), _change(scale, shown)]
    if scale.metric.outside == "clip" and scale.bounds:
        what = "Each unit's ratio is" if scale.metric.per else "Values are"
        sentences.append(f"{what} clipped to the range {scale.bounds}.")
    if comparison.role == "secondary":
        sentences.append("This is exploratory.")
    text = " ".join(sentences)
    return text[0].upper() + text[1:]


def competing_note(summary: MetricSummary, comparison: Comparison) -> str:
    """Each arm's count of competing events, which can make an arm look better than it is."""
    arms = {arm.arm: arm.follow_up for arm in summary.arms}
    treated, control = arms[comparison.arm], summary.arms[0].follow_up
    if not (treated and control and treated.competing + control.competing):
        return ""
    return (
        f"Competing events: {treated.competing:,} against {control.competing:,} in control. Those "
        "units count as never having the event, so an arm with more of them can show fewer events."
    )


def arm_name(label: str) -> str:
    """An arm in a sentence, where a bare code such as “1” or “B” would not read as a name."""
    return quoted(label) if len(label) > 2 and not label.isdigit() else f"arm {quoted(label)}"


def control_name(label: str) -> str:
    return quoted(label) if "control" in label.lower() else f"the control arm {quoted(label)}"


def metric_named(plan: Plan, name: str) -> Metric:
    return next(metric for metric in plan.metrics if metric.name == name)


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda match: f"[U+{ord(match[0]):04X}]", text)


def quoted(name: str) -> str:
    return set_apart(f"“{name}”")


def set_apart(text: str) -> str:
    """Keeps what follows an Arabic or Hebrew name from jumping over it."""
    right_to_left = any(unicodedata.bidirectional(each) in ("R", "AL") for each in text)
    return text + ("\u200e" if right_to_left else "")


def shortened(text: str, limit: int) -> str:
    return text if len(text) <= limit else text[: limit - 1].rstrip() + "…"


def short_name(name: str, limit: int = 32) -> str:
    """Shortens a name in the middle, since long names often differ only at their ends."""
    if len(name) <= limit:
        return name
    end = dropwhile(lambda each: unicodedata.category(each).startswith("M"), name[-10:])
    return shortened(name, limit - 10) + "".join(end)


def listed(items: Sequence[str], conjunction: str = "and") -> str:
    return f" {conjunction} ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def few_names(names: Sequence[str], limit: int = 32) -> str:
    """A list that stays short, however many and long the names are."""
    return few([quoted(short_name(name, limit)) for name in names])


def few(items: Sequence[str]) -> str:
    return listed(items if len(items) <= 3 else [*items[:2], f"{len(items) - 2} more"])


def inapplicable(methods: Sequence[str], reason: str) -> str:
    """Lists methods with the reason that they share, which is written for a single one."""
    if len(methods) > 1 and reason.startswith("it "):
        reason = re.sub("^it ", "each ", re.sub("^it does not ", "they do not ", reason))
    return f"{listed(methods)} ({reason.rstrip('.')})"


def relative_effect(relative: RelativeEffect) -> str:
    """The ratio of means as a percentage change, or nothing where no part of it is defined."""
    ratio, lower, upper = (
        None if value is None else decimal(value, 100) - 100
        for value in (relative.ratio, relative.lower, relative.upper)
    )
    if lower is None:
        if ratio is None:
            return ""
        return f"{signed(round_outwards(ratio, ratio, ratio, ()).estimate)}% (no interval)"
    shown = round_outwards(lower, lower if upper is None else upper, ratio, [Decimal(0)])
    end = "or more" if upper is None else f"to {signed(shown.upper)}%"
    interval = f"{signed(shown.lower)}% {end}"
    return interval if ratio is None else f"{signed(shown.estimate)}% ({interval})"


def _subject(scale: Scale) -> str:
    return scale.statistic.subject(quoted(scale.name))


def _between(scale: Scale, shown: Shown) -> str:
    if shown.lower.is_infinite() and shown.upper.is_infinite():
        return "any amount, with no lower or upper limit"
    if shown.lower.is_infinite():
        return f"at most {scale.with_unit(signed(shown.upper))}, with no lower limit"
    if shown.upper.is_infinite():
        return f"at least {scale.with_unit(signed(shown.lower))}, with no upper limit"
    return f"between {signed(shown.lower)} and {scale.with_unit(signed(shown.upper))}"


def _change(scale: Scale, shown: Shown) -> str:
    if own := scale.statistic.change(quoted(scale.name), _between(scale, shown)):
        return own
    if shown.lower.is_infinite() or shown.upper.is_infinite():
        return f"The change in {_subject(scale)} could be {_between(scale, shown)}."
    subject, low, high = _subject(scale), magnitude(shown.lower), magnitude(shown.upper)
    if shown.lower == shown.upper == 0:
        return f"It left {subject} unchanged."
    if shown.lower > 0:
        return f"It raised {subject} by between {low} and {scale.with_unit(high)}."
    if shown.upper < 0:
        return f"It lowered {subject} by between {high} and {scale.with_unit(low)}."
    return f"The change in {subject} is {_between(scale, shown)}."


def _difference(scale: Scale, comparison: Comparison, shown: Shown, arm: str, control: str) -> str:
    """The conclusion where neither direction is better."""
    margin = decimal(scale.metric.margin, scale.factor)
    if comparison.verdict != "inconclusive":
        beyond = f", by more than {scale.margin}" if margin else ""
        return f"{arm} came out {comparison.verdict} than {control}{beyond}."
    if not margin:
        return f"The data cannot tell whether {arm} came out higher or lower than {control}."
    if -margin <= shown.lower and shown.upper <= margin:
        return f"{arm} does not differ from {control} by more than {scale.margin}."
    return f"The data cannot tell whether {arm} differs from {control} by more than {scale.margin}."


def _conclusion(scale: Scale, comparison: Comparison, shown: Shown, arm: str, control: str) -> str:
    margin = decimal(scale.metric.margin, scale.factor)
    required, tolerated = f"the required {scale.margin}", f"the tolerated {scale.margin}"
    harm = f"more harm than {tolerated}" if margin else "harm"
    better = f"{arm} did better than {control}"
    smallest_gain, largest_gain = shown.lower, shown.upper
    if scale.metric.better == "lower":
        smallest_gain, largest_gain = -largest_gain, -smallest_gain
    match comparison.verdict:
        case "better":
            return f"{better}, by more than {required}." if margin else f"{better}."
        case "worse":
            return f"{arm} did worse than {control}."
        case "held" if margin and smallest_gain <= 0:
            return f"Any harm from {arm} is less than {tolerated}."
        case "held":
            return f"{arm} did not harm this metric."
        case "breached":
            return f"{arm} did {harm}." if margin else f"{arm} did harm, and none is tolerated."
    if comparison.role == "guardrail":
        return f"The data cannot tell whether {arm} did {harm}."
    if smallest_gain > 0:
        return f"{better}, but {'perhaps ' if largest_gain >= margin else ''}not by {required}."
    if largest_gain < margin:
        return f"{arm} did not beat {control} by {required}."
    if (smallest_gain == 0) != (largest_gain == 0):
        side = "better" if largest_gain else "worse"
        return f"The data cannot tell whether {arm} did {side} than {control}, or the same."
    return f"The data cannot tell whether {arm} did better or worse than {control}."
