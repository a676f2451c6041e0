"""Points from the results: harm, and limits of the method."""

from collections.abc import Iterator, Sequence

from ...schemas.points import Point
from ...schemas.report import ReportData
from ...stats.methods.registry import method_named
from ..findings import MetricFinding
from ..wording import HARMFUL, few, few_names, listed, quoted, short_name
from .kinds import point

_ALARMING_VERDICTS = {
    ("guardrail", "breached"): (
        "guardrail-breached",
        "Guardrail breached",
        "The harm to {} exceeds what the plan tolerates.",
    ),
    ("primary", "worse"): ("primary-worse", "Primary metric worse", "The data show harm to {}."),
    ("guardrail", "inconclusive"): (
        "guardrail-unsettled",
        "Guardrail not shown to hold",
        "The data cannot rule out more harm to {} than the plan tolerates.",
    ),
    ("secondary", "worse"): (
        "secondary-worse",
        "Secondary metric worse",
        "The data suggest harm to {}. This finding is exploratory.",
    ),
}


def result_points(data: ReportData, findings: Sequence[MetricFinding]) -> Iterator[Point]:
    yield from _verdicts(data, findings)
    yield from _earlier_breaches(data, findings)
    yield from _worst_cases(findings)
    yield from _subgroups(findings)
    yield from _methods(data, findings)


def _verdicts(data: ReportData, findings: Sequence[MetricFinding]) -> Iterator[Point]:
    for (role, verdict), (kind, title, text) in _ALARMING_VERDICTS.items():
        hit = [
            (finding.scale.name, effect.comparison.arm)
            for finding in findings
            for effect in finding.effects
            if (finding.metric.role, effect.comparison.verdict) == (role, verdict)
        ]
        if hit:
            metrics, arms = (list(dict.fromkeys(names)) for names in zip(*hit, strict=True))
            where = few_names(metrics)
            if len(findings[0].effects) > 1:
                # Two lists would suggest that each metric suffered in each arm.
                crossed = len(hit) < len(metrics) * len(arms)
                where += f" in {'one or more of ' if crossed else ''}{few_names(arms)}"
            # An early look has few units and a small share of α, so it seldom settles anything.
            expected = data.interim and verdict == "inconclusive"
            yield point(kind, title, text.format(where), serious=not expected)


def _earlier_breaches(data: ReportData, findings: Sequence[MetricFinding]) -> Iterator[Point]:
    breaches = [
        (str(look.number), each.metric)
        for look in data.looks
        if look.results and look.number != data.results.look
        for each in look.results.results
        if each.verdict == "breached"
    ]
    if breaches:
        numbers, metrics = (list(dict.fromkeys(each)) for each in zip(*breaches, strict=True))
        names = few_names([each.scale.name for each in findings if each.metric.name in metrics])
        looks = f"look{'s' if numbers[1:] else ''} {listed(numbers)}"
        text = f"At {looks}, the harm to {names} exceeded the margin. The experiment went on."
        yield point("breached-earlier", "Guardrail breached earlier", text)


def _worst_cases(findings: Sequence[MetricFinding]) -> Iterator[Point]:
    excluding = [each for each in findings if each.metric.missing == "exclude" and each.has_gaps]
    for text, applies in (
        ("For {}, the verdict does not survive the worst case.", lambda arm: arm.fails_worst_case),
        ("For {}, with no bounds, the worst case is unlimited.", lambda arm: not arm.worst_case),
    ):
        if names := [each.scale.name for each in excluding if any(map(applies, each.effects))]:
            yield point("fails-worst-case", "Verdict in doubt", text.format(few_names(names)))


def _subgroups(findings: Sequence[MetricFinding]) -> Iterator[Point]:
    """Harm in a group, unless the whole shows it too and so has its own point."""
    harmed = [
        f"{quoted(short_name(finding.scale.name))} for {group.name}"
        + (f" in {quoted(short_name(effect.comparison.arm))}" if finding.effects[1:] else "")
        for finding in findings
        for effect in finding.effects
        for group in (effect.subgroups.groups if effect.subgroups else ())
        if group.shows_harm and effect.comparison.verdict not in HARMFUL
    ]
    if harmed:
        text = f"The data suggest harm to {few(harmed)}. This finding is exploratory."
        yield point("subgroup-harm", "Harm in a subgroup", text)


def _methods(data: ReportData, findings: Sequence[MetricFinding]) -> Iterator[Point]:
    results = data.results
    unproven = [
        (finding.scale.name, method)
        for finding in findings
        for method in finding.methods
        if method != "permutation"
        and method_named(method, results.method_versions.get(method)).guarantee == "proof-gap"
    ]
    if unproven:
        names, method = few_names([name for name, _ in unproven]), unproven[0][1]
        version = f"version {results.method_versions[method]} of {method}"
        text = f"The plan decides {names} by {version}, whose proof has a gap."
        yield point("proof-gap", "Guarantee not fully proven", text)
