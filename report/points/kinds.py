"""Every kind of point: its weight, the section that says more, and what to ask the team."""

from collections.abc import Iterable
from typing import NamedTuple

from ...schemas.points import Point


class Kind(NamedTuple):
    """`ask` completes "Ask ...". A point joins that of its `cause`, where both are raised."""

    section: str
    ask: str = ""
    cause: str | None = None


_READERS = "any other kind, from the readers of tables"
_WHY_MISSING = "why they are missing"

# Heaviest first: harm, then what could have steered the result, then what weakens it.
KINDS = {
    "guardrail-breached": Kind("metrics", "what was done about it"),
    "primary-worse": Kind("metrics", "what was done about it"),
    "breached-earlier": Kind("looks", "why it went on", "guardrail-breached"),
    "selection-differs": Kind("flow", "whether the treatment can decide who is left out"),
    "arm-sizes": Kind("health", "whether units were lost", "selection-differs"),
    "rival-plan": Kind("plan", "for the other results, and why this plan is the one to sign"),
    "amended": Kind("plan", "for evidence that the first outcomes were wrong"),
    "reading-changed": Kind("plan", "why, and whether anyone had seen outcomes by then"),
    "units-changed": Kind("health", "why they changed"),
    "design-changed": Kind("health", "why they changed"),
    "events-removed": Kind("health", "why they were removed"),
    "stopped-late": Kind("looks", "what the later data showed"),
    "registered-late": Kind("randomization", "for a dated protocol from before the outcomes"),
    "closing-late": Kind("plan", cause="registered-late"),
    "drawn-before": Kind("randomization", "which arms the units really got"),
    "outcomes-before-draw": Kind("randomization", "what those data were", "drawn-before"),
    "high-alpha": Kind("plan", "why such a risk is acceptable"),
    "chosen-seed": Kind("randomization", "how it was picked"),
    "units-before-plan": Kind("randomization", "who had seen those outcomes"),
    "misdeclared-design": Kind("health", "how the arms were really assigned"),
    "covariate-imbalance": Kind("health", "when it was measured"),
    "uneven-baseline": Kind("health", "how the arms were assigned", "covariate-imbalance"),
    "untimed-roster": Kind("randomization", "who ended the list, and by what rule"),
    "look-without-times": Kind("looks", cause="untimed-roster"),
    "look-skipped": Kind("looks", "why, and what it would have shown"),
    "guardrail-unsettled": Kind("metrics", "whether that risk is acceptable"),
    "missing-excluded": Kind("flow", _WHY_MISSING),
    "fails-worst-case": Kind("metrics", cause="missing-excluded"),
    "missing-filled": Kind("flow", _WHY_MISSING),
    "missing-outcomes": Kind("flow", _WHY_MISSING),
    "log-ends-early": Kind("flow", "whether the export is complete"),
    "log-has-gap": Kind("flow", "whether the export is complete", cause="log-ends-early"),
    "unfinished-windows": Kind("flow", "whether the later events could change the verdict"),
    "units-left-out": Kind("flow", "why so many strata lack an arm"),
    "few-at-horizon": Kind("metrics", "why follow-up ended early"),
    "quantile-on-filled": Kind("metrics", "what happened among the other units"),
    "mostly-clipped": Kind("flow", "why the range was set so narrow"),
    _READERS: Kind("flow", "whether the table was read as meant"),
    "secondary-worse": Kind("metrics", "whether it will be followed up"),
    "subgroup-harm": Kind("subgroups", "whether it will be followed up"),
    "proof-gap": Kind("methods", "whether another interval agrees"),
    "wide-interval": Kind("intervals"),
    "few-clusters": Kind("randomization", cause="wide-interval"),
    "late-timestamp": Kind("audit"),
    "drawn-in-waves": Kind("randomization"),
    "no-witness": Kind("randomization"),
    "witnessed": Kind("randomization"),
    "assigned-elsewhere": Kind("randomization"),
    "no-closing-time": Kind("plan"),
    "interim-looks": Kind("looks"),
    "clipped": Kind("flow", cause="mostly-clipped"),
    "strata-left-out": Kind("flow"),
    "rows-ignored": Kind("flow"),
    "timezone-assumed": Kind("audit"),
}
# These can void the guarantee itself, and page 1 says so where it states the promise.
VOIDING = (
    "selection-differs",
    "rival-plan",
    "units-changed",
    "design-changed",
    "events-removed",
    "misdeclared-design",
    "covariate-imbalance",
)


def point(kind: str, title: str, text: str, *, serious: bool = True) -> Point:
    assert kind in KINDS, "each kind has its line in the table"
    return Point(kind=kind, title=title, text=text, serious=serious)


def note(kind: str, title: str, text: str) -> Point:
    return point(kind, title, text, serious=False)


def kind_of(raised: Point) -> Kind:
    return KINDS.get(raised.kind, KINDS[_READERS])


def arranged(raised: Iterable[Point]) -> tuple[Point, ...]:
    """One point for each cause, with what to ask: those to resolve by weight, then the notes."""
    weights = {kind: place for place, kind in enumerate(KINDS)}
    ordered = sorted(
        dict.fromkeys(raised),
        key=lambda each: (not each.serious, weights.get(each.kind, weights[_READERS])),
    )
    by_cause: dict[str, list[Point]] = {}
    for each in ordered:
        cause = kind_of(each).cause
        by_cause.setdefault(cause if cause in by_cause else each.kind, []).append(each)
    return tuple(map(_merged, by_cause.values()))


def _merged(points: list[Point]) -> Point:
    """Under the first one's kind and title, with no sentence lost and none said twice."""
    first = points[0]
    sentences = first.text.removesuffix(".").split(". ")
    for later in points[1:]:
        if later.kind == first.kind and later.title != first.title:
            sentences.append(later.title.removesuffix("."))
        sentences += [s for s in later.text.removesuffix(".").split(". ") if s not in sentences]
    asked = any(sentence.startswith("Ask ") for sentence in sentences)
    if first.serious and not asked and (ask := kind_of(first).ask):
        sentences.append(f"Ask {ask}")
    update = {"title": first.title.removesuffix("."), "text": ". ".join(sentences) + "."}
    return first.model_copy(update=update)
