"""What a reader must know before signing.

Flags of one kind are merged and names are shortened, so that page 1 always has room for all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..schemas.report import ReportData
from .findings import Finding
from .numbers import count, moment, share, typed
from .wording import few_names, quoted, short_name, shortened

_ALARMING_VERDICTS = {
    ("guardrail", "breached"): (
        "Guardrail breached",
        "The harm to {} exceeds what the plan tolerates.",
    ),
    ("primary", "worse"): ("Primary metric worse", "The data show harm to {}."),
    ("guardrail", "inconclusive"): (
        "Guardrail not shown to hold",
        "The data cannot rule out more harm to {} than the plan tolerates.",
    ),
    ("secondary", "worse"): (
        "Secondary metric worse",
        "The data suggest harm to {}; this finding is exploratory.",
    ),
}


@dataclass(frozen=True)
class Flag:
    """A `serious` flag should stop a signature until it is explained. `section` says more."""

    title: str
    text: str
    section: str
    serious: bool = True


def flags(data: ReportData, found: Sequence[Finding]) -> list[Flag]:
    raised = [
        *_checks(data),
        *_verdicts(found),
        *_amendments(data, found),
        *_order_of_events(data),
        *_outcomes(data, found),
        *_methods(found),
    ]
    return sorted(raised, key=lambda flag: not flag.serious)


def _checks(data: ReportData) -> Iterator[Flag]:
    """The checks on missing and clipped values are left to `_outcomes`, which says what follows."""
    checks = data.results.checks
    for check in checks:
        if check.check == "ratio" and check.status != "passed":
            title = f"Arm sizes: {'check failed' if check.status == 'failed' else check.status}"
            yield Flag(title, shortened(check.note, 280), "health", check.status != "not checked")
    if uneven := [
        check.subject or ""
        for check in checks
        if check.check == "balance" and check.status in ("warning", "failed")
    ]:
        text = f"The arms differ in {few_names(uneven)} by more than chance explains."
        yield Flag("Uneven at baseline", text, "health")


def _verdicts(found: Sequence[Finding]) -> Iterator[Flag]:
    for (role, verdict), (title, text) in _ALARMING_VERDICTS.items():
        hit = [
            (finding.scale.name, effect.comparison.arm)
            for finding in found
            for effect in finding.effects
            if (finding.metric.role, effect.comparison.verdict) == (role, verdict)
        ]
        if hit:
            metrics, arms = (list(dict.fromkeys(names)) for names in zip(*hit, strict=True))
            where = few_names(metrics)
            if len(found[0].effects) > 1:
                # Two lists would suggest that each metric suffered in each arm.
                crossed = len(hit) < len(metrics) * len(arms)
                where += f" in {'one or more of ' if crossed else ''}{few_names(arms)}"
            yield Flag(title, text.format(where), "metrics")


def _amendments(data: ReportData, found: Sequence[Finding]) -> Iterator[Flag]:
    if not data.amendments:
        return
    labels = {finding.metric.name: finding.scale.name for finding in found}
    changes = {
        (now.metric, now.arm, f"from {before.verdict} to {now.verdict}"): None
        for amendment in data.amendments
        for before, now in zip(amendment.earlier.results, data.results.results, strict=True)
        if before.verdict != now.verdict
    }
    if changes:
        metrics = few_names(list(dict.fromkeys(labels[metric] for metric, _, _ in changes)))
        (_, _, how), *others = changes
        outcome = (
            f"verdicts changed for {metrics}"
            if others
            else f"a verdict changed {how} for {metrics}"
        )
    else:
        outcome = "no verdict changed"
    times, latest = len(data.amendments), data.amendments[-1]
    yield Flag(
        "Amended" if times == 1 else f"Amended {times} times",
        f"The outcomes were replaced after a result was sealed, and {outcome}. "
        f"{'Reason' if times == 1 else 'Latest reason'}: {quoted(shortened(latest.reason, 100))}.",
        "plan",
    )


def _order_of_events(data: ReportData) -> Iterator[Flag]:
    provenance, closes_at = data.seed_log.provenance, data.plan.closes_at
    if provenance == "chosen":
        text = "The experimenter picked the seed, and could have tried many for a favourable draw."
        yield Flag("Chosen seed", text, "randomization")
    if provenance == "elsewhere-after-outcomes":
        text = "The record cannot show that the plan and the list of units were fixed beforehand."
        yield Flag("Registered after the outcomes", text, "randomization")
    elif data.registration.outcomes_seen and not data.plan.assigned_elsewhere:
        text = "Outcome data already existed at registration, before the arms were drawn."
        yield Flag("Outcomes predate the draw", text, "randomization")
    if earlier := data.earlier_draws:
        text = f"The store held {count(earlier, 'earlier experiment')} on exactly these units."
        yield Flag("Same units drawn before", text, "randomization")
    if provenance == "self-drawn":
        text = "The record cannot rule out that several draws were registered and one was kept."
        yield Flag("No witness", text, "randomization", serious=False)
    if provenance == "witnessed":
        witness = quoted(short_name(data.plan.design.witness or "the witness"))
        text = f"The plan names {witness}, but the record cannot show who took part in the draw."
        yield Flag("Ask the witness", text, "randomization", serious=False)
    if data.plan.assigned_elsewhere:
        text = "That the arms were drawn at random is the experimenter's own declaration."
        yield Flag("Assigned elsewhere", text, "randomization", serious=False)
    if closes_at is None:
        text = "None was fixed, so the results could have swayed when to stop."
        yield Flag("No closing time", text, "plan", serious=False)
    elif closes_at < data.history[0].time:
        text = f"{moment(closes_at)} had already passed at registration, so it bound no one."
        yield Flag("Closing time set afterwards", text, "plan", serious=False)


def _outcomes(data: ReportData, found: Sequence[Finding]) -> Iterator[Flag]:
    def extent(hit: Sequence[Finding], field: str) -> str:
        most = max(finding.total(field) for finding in hit)
        units = f"{count(most, 'unit')} ({share(most, data.results.units)})"
        names = few_names([finding.scale.name for finding in hit])
        return f"{'Up to ' if len(hit) > 1 else ''}{units} for {names}"

    gaps = [finding for finding in found if finding.total("missing")]
    if bounded := [finding for finding in gaps if finding.metric.missing == "worst-case"]:
        text = "the intervals allow for the worst case, while the estimates leave them out"
        yield Flag("Missing outcomes", f"{extent(bounded, 'missing')}; {text}.", "flow")
    if filled := [finding for finding in gaps if finding.metric.missing != "worst-case"]:
        first, *others = {finding.metric.missing for finding in filled}
        value = "the plan's value" if others else typed(float(first))
        text = f"each counts as {value}, and the result relies on that value"
        yield Flag("Missing outcomes filled in", f"{extent(filled, 'missing')}; {text}.", "flow")
    if clipped := [finding for finding in found if finding.total("clipped")]:
        text = f"{extent(clipped, 'clipped')}; the verdict is about the clipped values."
        yield Flag("Clipped to the planned range", text, "flow", serious=False)
    if ignored := data.ingestion.reading.unknown_rows_ignored:
        text = f"{count(ignored, 'outcome row')} named no enrolled unit."
        yield Flag("Rows ignored, as planned", text, "flow", serious=False)


def _methods(found: Sequence[Finding]) -> Iterator[Flag]:
    if names := [each.scale.name for each in found if each.metric.interval == "studentized"]:
        text = f"The plan decides {few_names(names)} by studentized, whose proof has a gap."
        yield Flag("Guarantee not fully proven", text, "methods")
