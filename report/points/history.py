"""Points from the order of events: what was fixed when, and what changed afterwards."""

from collections.abc import Iterator, Sequence

from ...schemas.points import Point
from ...schemas.report import ReportData
from ...schemas.shapes.registry import shape_of
from ..findings import MetricFinding
from ..numbers import count, moment, share
from ..plan_wording import fixed_columns
from ..wording import few, few_names, listed, quoted, short_name, shortened
from .blind import cut_by_query
from .kinds import note, point


def history_points(data: ReportData, findings: Sequence[MetricFinding]) -> Iterator[Point]:
    yield from _amendments(data, findings)
    yield from _registration(data)
    yield from _draw(data)
    yield from _closing(data)
    yield from _looks(data)
    yield from _skipped_looks(data)
    yield from _late_stop(data)


def _amendments(data: ReportData, findings: Sequence[MetricFinding]) -> Iterator[Point]:
    if not data.amendments:
        return
    labels = {finding.metric.name: finding.scale.name for finding in findings}
    verdicts = {(each.metric, each.arm): each.verdict for each in data.results.results}
    changes = {
        (before.metric, before.arm, f"from {before.verdict} to {now}"): None
        for amendment in data.amendments
        for before in amendment.earlier.results
        if (now := verdicts.get((before.metric, before.arm), "none")) != before.verdict
    }
    outcome = "No verdict changed"
    if changes:
        metrics = few_names(list(dict.fromkeys(labels[metric] for metric, _, _ in changes)))
        (_, _, how), *others = changes
        outcome = f"{'Verdicts changed' if others else f'A verdict changed {how}'} for {metrics}"
    times, latest = len(data.amendments), data.amendments[-1]
    approved = any(amendment.earlier_approvals for amendment in data.amendments)
    yield point(
        "amended",
        "Amended" if times == 1 else f"Amended {times} times",
        f"The outcomes were replaced after a report was issued. {outcome}. "
        f"{'Reason' if times == 1 else 'Latest reason'}: {quoted(shortened(latest.reason, 100))}."
        + (" Earlier approvals do not cover this report." if approved else ""),
    )


def _registration(data: ReportData) -> Iterator[Point]:
    plan = data.plan
    if data.seed_log.provenance == "elsewhere-after-outcomes":
        text = "The plan and the list of units could have been chosen to suit the results."
        yield point("registered-late", "Registered after the outcomes", text)
    elif data.registration.outcomes_seen and not plan.assigned_elsewhere:
        text = "Outcome data already existed at registration, before the arms were drawn."
        yield point("outcomes-before-draw", "Outcomes predate the draw", text)
    elif (
        plan.enrolment == "open"
        and data.enrolment
        and (early := data.enrolment.before_registration)
    ):
        text = (
            f"{count(early, 'unit')} ({share(early, data.results.units)}) entered before the plan "
            "was registered. Their outcomes could have shaped it."
        )
        yield point("units-before-plan", "Units came before the plan", text)
    first_analysis = plan.looks[0] if plan.looks else plan.closes_at
    if data.timestamps and first_analysis:
        earliest = min(stamp.time for stamp in data.timestamps)
        if data.history[0].time < first_analysis <= earliest:
            text = (
                f"The earliest timestamp is from {moment(earliest)}. No outsider vouches that "
                f"the plan came before {'the first look' if plan.looks else 'the closing time'}."
            )
            yield note("late-timestamp", "Timestamp came late", text)


def _draw(data: ReportData) -> Iterator[Point]:
    plan, provenance = data.plan, data.seed_log.provenance
    if provenance == "chosen":
        text = "The experimenter picked the seed, and could have tried many for a favourable draw."
        yield point("chosen-seed", "Chosen seed", text)
    if earlier := data.earlier_draws:
        text = f"The store held {count(earlier, 'earlier experiment')} on exactly these units."
        yield point("drawn-before", "Same units drawn before", text)
    if data.waves:
        text = (
            "The record cannot show that each wave was drawn only once, or that earlier arms and "
            "outcomes had no part in who entered and when entry ended."
        )
        yield note("drawn-in-waves", "Drawn in waves", text)
    elif provenance == "self-drawn":
        text = "No outsider vouches for the draw of the arms. It could be one of several tries."
        yield note("no-witness", "No witness", text)
    if provenance == "witnessed":
        witness = quoted(short_name(plan.design.witness or "the witness"))
        text = f"The plan names {witness}, but the record cannot show who took part in the draw."
        yield note("witnessed", "Ask the witness", text)
    if plan.assigned_elsewhere:
        text = "The experimenter states that the arms were drawn at random"
        if columns := fixed_columns(plan):
            text += f", and that the {columns} were fixed before the assignment"
        text += ". The record cannot show it."
        yield note("assigned-elsewhere", "Assigned elsewhere", text)


def _closing(data: ReportData) -> Iterator[Point]:
    closes_at = data.plan.closes_at
    if closes_at is None:
        text = "None was fixed, so the results could have swayed when to stop."
        yield note("no-closing-time", "No closing time", text)
    elif closes_at < data.history[0].time:
        text = (
            f"The closing time, {moment(closes_at)}, had already passed at registration, so it "
            "does not show that the end was chosen in advance."
        )
        yield note("closing-late", "Closing time set afterwards", text)


def _looks(data: ReportData) -> Iterator[Point]:
    plan, look = data.plan, data.results.look
    if look is None:
        ran = [str(each.number) for each in data.looks if each.results]
        if ran:
            text = (
                "The guarantee assumes that no look led to a change in the closing date, "
                "enrolment, the arms' shares or the treatments. The record cannot show that."
            )
            yield note("interim-looks", count(len(ran), "interim look"), text)
        return
    outcomes_cut = shape_of(plan).keys.time or cut_by_query(data.ingestion.reading)
    units_cut = plan.enrolment != "open" or plan.units.time or cut_by_query(data.roster.reading)
    if tables := [
        name for name, cut in (("units", units_cut), ("outcomes", outcomes_cut)) if not cut
    ]:
        read = next(entry for entry in reversed(data.history) if entry.kind == "looked").time
        text = (
            f"The rows of the {listed(tables)} have no time. So the look took "
            f"{'the tables as they' if tables[1:] else 'the table as it'} stood on {moment(read)}, "
            "and not at the look's own date."
        )
        yield note("look-without-times", "Rows have no time", text)


def _skipped_looks(data: ReportData) -> Iterator[Point]:
    last = data.results.look or len(data.looks)
    if skipped := [str(each.number) for each in data.looks[:last] if not each.results]:
        text = (
            f"Look{'s' if skipped[1:] else ''} {few(skipped)} of {len(data.plan.looks)} did not "
            "run. The intervals still hold, but nothing records what the data showed then."
        )
        yield point("look-skipped", "A planned look was skipped", text)


def _late_stop(data: ReportData) -> Iterator[Point]:
    plan, look = data.plan, data.results.look
    if data.stop is None or look is None:
        return
    following = look + 1 if look < len(plan.looks) else None
    if (date := plan.cutoff(following)) and data.stop.time >= date:
        text = (
            f"The stop on look {look} was recorded on {moment(data.stop.time)}, after "
            f"{f'the date of look {following}' if following else 'the closing time'}. Later data "
            "could be seen by then, and this report leaves them out."
        )
        yield point("stopped-late", "Stopped late", text)
