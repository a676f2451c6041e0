"""Points from the order of events: what happened after registration."""

from collections.abc import Iterator, Sequence

from ...schemas.points import Point
from ...schemas.report import ReportData
from ...schemas.shapes.registry import shape_of
from ..findings import MetricFinding
from ..numbers import count, moment
from ..wording import few, few_names, listed, quoted, shortened
from .blind import cut_by_query
from .kinds import note, point


def history_points(data: ReportData, findings: Sequence[MetricFinding]) -> Iterator[Point]:
    yield from _amendments(data, findings)
    yield from _late_timestamp(data)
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


def _late_timestamp(data: ReportData) -> Iterator[Point]:
    plan = data.plan
    first_analysis = plan.looks[0] if plan.looks else plan.closes_at
    if data.timestamps and first_analysis:
        earliest = min(stamp.time for stamp in data.timestamps)
        if data.history[0].time < first_analysis <= earliest:
            text = (
                f"The earliest timestamp is from {moment(earliest)}. No outsider vouches that "
                f"the plan came before {'the first look' if plan.looks else 'the closing time'}."
            )
            yield note("late-timestamp", "Timestamp came late", text)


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
