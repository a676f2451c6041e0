"""Gather what a report needs from the record."""

from collections.abc import Iterator

from ..record import names
from ..record.entry import StoredEntry
from ..record.ledger import IssuedReport, Record, Round
from ..record.roster import StoredRoster
from ..record.table_sources import source_changes
from ..record.timestamps import vouched_for
from ..report.points import points_of
from ..schemas.locations import ReportOptions
from ..schemas.plan import Plan
from ..schemas.points import Point
from ..schemas.record import Reading, Stop, Wave
from ..schemas.report import (
    Amendment,
    DrawnWave,
    EntryTimes,
    Look,
    QueryChange,
    ReadingChange,
    ReportData,
    Stopping,
    TableName,
)
from ..schemas.times import microseconds, moment_at
from .curves import width_curves
from .health.looks import check_since_looks


def report_data(record: Record, options: ReportOptions) -> ReportData:
    """For the report that is to be sealed next, or else for the latest that was."""
    if record.stage not in ("look analyzed", "stopping", "analyzed"):
        record = record.before(record.reports[-1].sealed)
    analysis, stopped = record.rounds[-1], record.latest("stopped")
    assert analysis.analyzed
    plan, registration, results = record.plan(), record.registration(), analysis.results()
    roster, seed_log = StoredRoster(analysis.roster), analysis.seed_log()
    units = roster.facts.reading if analysis.has_own_roster else None
    changes = list(table_changes(record, units, analysis.ingestion.reading))
    if record.format.number < 3:  # whose results hold only one of these checks
        unstored = (each for each in check_since_looks(record, analysis) if each.check != "roster")
        results = results.model_copy(update={"checks": (*results.checks, *unstored)})
    return ReportData(
        plan=plan,
        registration=registration,
        roster=roster.facts,
        seed_log=seed_log,
        ingestion=analysis.ingestion,
        results=results,
        amendments=tuple(_amendments(record)),
        history=tuple(stored.entry for stored in record.entries),
        entry_hashes=tuple(stored.hash for stored in record.entries),
        receipt=str(record.head.receipt),
        curves=width_curves(plan, results),
        options=options,
        plan_json=record.registered.read(names.PLAN),
        results_json=analysis.analyzed.read(names.RESULTS),
        looks=tuple(_looks(record, plan, None if stopped else analysis.look)),
        stop=_stopping(stopped) if stopped else None,
        enrolment=_entry_times(record, plan, analysis, roster),
        query_changes=tuple(each for each in changes if isinstance(each, QueryChange)),
        reading_changes=tuple(each for each in changes if isinstance(each, ReadingChange)),
        waves=tuple(_waves(record, plan, analysis)),
        earlier_draws=max(registration.earlier_draws, seed_log.earlier_draws),
        timestamps=vouched_for(record),
    )


def _waves(record: Record, plan: Plan, analysis: Round) -> Iterator[DrawnWave]:
    analyzed = {
        w.number for w in record.before(analysis.roster).waves_before(plan.cutoff(analysis.look))
    }
    for wave in record.all_of("enrolled"):
        sizes = wave.load(Wave).arm_sizes
        yield DrawnWave(time=wave.entry.time, arm_sizes=sizes, analyzed=wave.number in analyzed)


def _stopping(stopped: StoredEntry) -> Stopping:
    entry = stopped.entry
    return Stopping(time=entry.time, actor=entry.actor, reason=stopped.load(Stop).reason)


def _amendments(record: Record) -> Iterator[Amendment]:
    for analysis in record.rounds:
        if (amended := analysis.outcomes).entry.kind == "amended":
            earlier = record.before(amended).reports[-1]
            yield Amendment(
                time=amended.entry.time,
                actor=amended.entry.actor,
                reason=analysis.ingestion.reason or "",
                earlier=earlier.round.results(),
                earlier_receipt=str(earlier.sealed.receipt),
                earlier_pdf_sha256=earlier.sealed.entry.files[names.PDF],
                earlier_approvals=len(earlier.approvals),
            )


def _looks(record: Record, plan: Plan, up_to: int | None) -> Iterator[Look]:
    taken = {analysis.look: analysis for analysis in record.rounds}
    for number, date in enumerate(plan.looks[:up_to], start=1):
        analyzed = taken[number].analyzed if number in taken else None
        yield Look(
            number=number,
            date=date,
            alpha=plan.alpha_at(number),
            results=taken[number].results() if analyzed else None,
            analyzed=analyzed.entry.time if analyzed else None,
            receipt=str(analyzed.receipt) if analyzed else None,
        )


def _entry_times(
    record: Record, plan: Plan, analysis: Round, roster: StoredRoster
) -> EntryTimes | None:
    if (entered := roster.entered()) is None:
        return None
    if analysis.look and (until := plan.cutoff(analysis.look)):
        entered = entered[entered < microseconds(until)]
    if not len(entered):
        return None
    return EntryTimes(
        first=moment_at(entered.min()),
        last=moment_at(entered.max()),
        before_registration=int((entered < microseconds(record.registered.entry.time)).sum()),
    )


def table_changes(
    record: Record, units: Reading | None, outcomes: Reading | None
) -> Iterator[QueryChange | ReadingChange]:
    """How the tables that were read after registration differ from what it named."""
    registration = record.registration()
    readings: dict[TableName, Reading | None] = {"units": units, "outcomes": outcomes}
    if units and outcomes and (units.source, units.query) == (outcomes.source, outcomes.query):
        readings["units"] = units if record.plan().outcomes else None  # one table, said once
    for table, reading in readings.items():
        if reading is None or registration.queries is None:
            continue
        query = getattr(registration.queries, table)
        if other_query := (query or "").strip() != (reading.query or "").strip():
            yield QueryChange(table=table, registered=query, used=reading.query)
        if registration.sources and reading.source:
            changes = source_changes(table, getattr(registration.sources, table), reading.source)
            yield from (each for each in changes if not (other_query and each.key == "source"))


def issued_points(record: Record, issued: IssuedReport) -> tuple[Point, ...]:
    """The points of a sealed report, worked out from the record as it stood then."""
    return points_of(report_data(record.before(issued.sealed), ReportOptions()))
