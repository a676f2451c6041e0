"""The points that need no arm's outcomes, and so can be raised before any analysis."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from ...schemas.plan import Metric, Plan
from ...schemas.points import Point
from ...schemas.record import Reading
from ...schemas.report import QueryChange, ReadingChange, ReportData
from ...schemas.results import HealthCheck
from ..labels import labelled
from ..numbers import Scale, count, share, typed
from ..wording import few_names, listed
from .health import health_points
from .kinds import arranged, note, point
from .reading import reading_points
from .registration import Beginning, registration_points
from .width import expected_width

# Of the values clipped, or the units left out: beyond this, the result answers another question.
_TOO_MUCH = 0.2


@dataclass(frozen=True, kw_only=True)
class BlindFacts:
    """The plan, the units, and the outcomes over all arms together. Leave out what is unknown.

    `missing` and `clipped` count units, by metric. `strata_left_out` and `units_left_out` are
    those of the comparison that loses most. `wide` names the metrics whose interval is forecast to
    be over twice as wide as the usual one, where there are no results yet.
    """

    plan: Plan
    units: int = 0
    units_reading: Reading | None = None
    outcomes_reading: Reading | None = None
    missing: Mapping[str, int] = field(default_factory=dict)
    clipped: Mapping[str, int] = field(default_factory=dict)
    strata_left_out: int = 0
    units_left_out: int = 0
    wide: Sequence[str] = ()
    changes: Sequence[QueryChange | ReadingChange] = ()
    rivals: Sequence[str] = ()
    checks: Sequence[HealthCheck] = ()
    beginning: Beginning | None = None

    @classmethod
    def of_report(cls, data: ReportData) -> Self:
        results = data.results
        worst = max(results.results, key=lambda each: each.units_in_strata_left_out)
        return cls(
            plan=data.plan,
            units=results.units,
            units_reading=data.roster.reading,
            outcomes_reading=data.ingestion.reading,
            missing={m.metric: sum(arm.missing for arm in m.arms) for m in results.metrics},
            clipped={m.metric: sum(arm.clipped for arm in m.arms) for m in results.metrics},
            strata_left_out=worst.strata_left_out,
            units_left_out=worst.units_in_strata_left_out,
            changes=(*data.query_changes, *data.reading_changes),
            rivals=data.ingestion.rivals,
            checks=results.checks,
            beginning=Beginning(
                registered=data.history[0].time,
                outcomes_seen=data.registration.outcomes_seen,
                earlier_draws=data.earlier_draws,
                early_units=data.enrolment.before_registration if data.enrolment else 0,
            ),
        )


def blind_points(facts: BlindFacts) -> tuple[Point, ...]:
    """The points that a report would raise, whichever arm each outcome belongs to."""
    return arranged(raise_blind(labelled(facts, facts.plan)))


def raise_blind(facts: BlindFacts) -> Iterator[Point]:
    readings = [each for each in (facts.units_reading, facts.outcomes_reading) if each]
    yield from (notice for reading in readings for notice in reading.notices)
    yield from reading_points(facts.changes)
    yield from health_points(facts.plan, facts.checks)
    if facts.beginning:
        yield from registration_points(facts.plan, facts.beginning, facts.units)
    yield from _rivals(facts.rivals)
    yield from _untimed_roster(facts)
    yield from _missing(facts)
    yield from _clipped(facts)
    yield from _left_out(facts)
    yield from expected_width(facts.plan, facts.wide)
    if zones := list(dict.fromkeys(each.timezone for each in readings if each.timezone)):
        text = f"Times with no zone were taken to be in {listed(zones)}."
        yield note("timezone-assumed", "Time zone assumed", text)


def _rivals(rivals: Sequence[str]) -> Iterator[Point]:
    if rivals:
        names = few_names(rivals, limit=80)
        text = (
            f"The store also holds {names}, on mostly the same units in the same arms. Trying "
            "several plans and showing one raises the risk of a false verdict."
        )
        title = "Other plans" if rivals[1:] else "Another plan"
        yield point("rival-plan", f"{title} on the same units", text)


def cut_by_query(reading: Reading | None) -> bool:
    return reading is not None and ":until" in (reading.query or "")


def _untimed_roster(facts: BlindFacts) -> Iterator[Point]:
    if facts.plan.enrolment != "open" or facts.plan.units.time:
        return
    title, by_query = "The units have no time of entry", cut_by_query(facts.units_reading)
    text = (
        "Their query is given the closing time, but the record cannot show that it ends there."
        if by_query
        else "So whoever exports the list chooses where it ends, and could end it where the "
        "result looks best."
    )
    yield point("untimed-roster", title, text, serious=not by_query)


def _extent(metrics: Sequence[Metric], counts: Mapping[str, int], units: int) -> str:
    most = max(counts[metric.name] for metric in metrics)
    names = few_names([Scale(metric).name for metric in metrics])
    return (
        f"{'Up to ' * (len(metrics) > 1)}{count(most, 'unit')} ({share(most, units)}) for {names}"
    )


def _missing(facts: BlindFacts) -> Iterator[Point]:
    gaps = [m for m in facts.plan.metrics if facts.missing.get(m.name) and not m.no_rows_is_zero]

    def gap(kind: str, title: str, metrics: Sequence[Metric], text: str) -> Point:
        return point(kind, title, f"{_extent(metrics, facts.missing, facts.units)}. {text}")

    if bounded := [metric for metric in gaps if metric.missing == "worst-case"]:
        text = "The intervals allow for the worst case. The estimates leave these units out."
        yield gap("missing-outcomes", "Missing outcomes", bounded, text)
    if excluded := [metric for metric in gaps if metric.missing == "exclude"]:
        text = (
            "The verdict assumes that the arm never decides whether a unit has an outcome. "
            "No data can show that."
        )
        yield gap("missing-excluded", "Missing outcomes left out", excluded, text)
    if filled := [metric for metric in gaps if not isinstance(metric.missing, str)]:
        first, *others = {metric.missing for metric in filled}
        value = "the plan's value" if others else typed(float(first))
        text = f"Each counts as {value}, and the result relies on that value."
        yield gap("missing-filled", "Missing outcomes filled in", filled, text)


def _clipped(facts: BlindFacts) -> Iterator[Point]:
    def mostly(metric: Metric) -> bool:
        values = facts.units - facts.missing.get(metric.name, 0)
        return facts.clipped[metric.name] > _TOO_MUCH * values

    clipped = [metric for metric in facts.plan.metrics if facts.clipped.get(metric.name)]
    if many := [metric for metric in clipped if mostly(metric)]:
        text = (
            f"{_extent(many, facts.clipped, facts.units)} lay outside the planned range. The "
            "verdict is about the clipped values, and the true effect may even point the other way."
        )
        yield point("mostly-clipped", "Over a fifth of the values were clipped", text)
    if some := [metric for metric in clipped if not mostly(metric)]:
        text = f"{_extent(some, facts.clipped, facts.units)}."
        if many:
            yield note("clipped", "Clipped to the planned range", f"Also clipped: {text}")
        else:
            text += " The verdict is about the clipped values."
            yield note("clipped", "Clipped to the planned range", text)


def _left_out(facts: BlindFacts) -> Iterator[Point]:
    if left_out := facts.units_left_out:
        several = len(facts.plan.metrics) > 1 or len(facts.plan.design.arms or ()) > 2
        text = (
            f"{'Up to ' * several}{count(left_out, 'unit')}, in "
            f"{count(facts.strata_left_out, 'stratum', 'strata')} where one of the two arms is "
            "absent. The effect is that on the others"
        )
        if left_out > _TOO_MUCH * facts.units:
            text += f", only {share(facts.units - left_out, facts.units)} of all, and may not hold "
            yield point("units-left-out", "Many units left out", text + "for the rest.")
        else:
            yield note("strata-left-out", "Strata left out", text + ".")
    if facts.outcomes_reading and (ignored := facts.outcomes_reading.unknown_rows_ignored):
        text = f"{count(ignored, 'outcome row')} named no enrolled unit."
        yield note("rows-ignored", "Rows ignored, as planned", text)
