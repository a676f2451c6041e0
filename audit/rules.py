"""The rules that a record must keep, beyond the order of entries that its format states.

No step of trialseal breaks them. Someone who holds the key and writes entries by hand could.
"""

import re
from datetime import UTC, datetime

from ..enrolment.registry import enrolment_of
from ..record import names
from ..record.entry import StoredEntry
from ..record.ledger import Record
from ..record.plan_rules import require_known_methods
from ..record.roster import StoredRoster
from ..schemas.attestations import CLOCK_TOLERANCE
from ..schemas.errors import RecordError
from ..schemas.plan import Plan
from ..schemas.record import Roster, Stop
from .roster_rules import check_roster

# The files that results rest on. Each belongs in certain entries, and may stand in no other.
_COLUMNS = re.compile(r"(baseline|subgroup|metric)-\d+\.f64")
_PLACED = {
    *(names.ROSTER, names.ROSTER_FACTS, names.GIVEN_ARMS, names.STRATA, names.CLUSTERS),
    *(names.ENTERED, names.SEED_LOG, names.ASSIGNMENT, names.WAVE, names.WAVE_UNITS),
}


def check_rules(record: Record) -> None:
    plan = record.plan()
    _check_registration(record, plan)
    for stored in record.entries:
        _check_files(record, plan, stored)
    _check_looks(record, plan)
    _check_dates(record, plan)
    _check_reasons(record)
    if enrolment_of(plan).registers_units:
        check_roster(record, plan, StoredRoster(record.registered), until=None)
    for analysis in record.rounds:
        if analysis.roster is analysis.outcomes:
            until = enrolment_of(plan).latest_entry(analysis.look)
            check_roster(record, plan, StoredRoster(analysis.roster), until=until)


def _check_registration(record: Record, plan: Plan) -> None:
    registered, registration = record.registered, record.registration()
    if plan.id != registered.entry.experiment:
        raise registered.damaged(names.PLAN, "it is another experiment's plan")
    require_known_methods(plan)
    late = plan.closes_at and registered.entry.time - plan.closes_at > CLOCK_TOLERANCE
    if late and plan.enrolment == "open" and not registration.outcomes_seen:
        cause = "it is dated after closes_at, yet says that no outcomes existed"
        raise registered.damaged(names.REGISTRATION, cause)


def _check_files(record: Record, plan: Plan, stored: StoredEntry) -> None:
    enrolment, kind, planned = enrolment_of(plan), stored.entry.kind, set[str]()
    if kind in enrolment.roster_in:
        planned |= _roster_files(record, plan)
    if kind in ("looked", "ingested", "amended"):
        planned |= set(map(names.metric_file, range(len(plan.metrics))))
    if kind == "assigned":
        planned.add(names.ASSIGNMENT)
    if kind == "enrolled" and plan.enrolment == "waves":
        planned |= {names.WAVE, names.WAVE_UNITS}
    if kind == enrolment.seed_log_in:
        planned.add(names.SEED_LOG)
    listed = {name for name in stored.entry.files if name in _PLACED or _COLUMNS.fullmatch(name)}
    for name in sorted(listed ^ planned):
        has = "has no place for it here" if name in listed else "needs it, and the entry lacks it"
        raise stored.damaged(name, f"the plan {has}")


def _roster_files(record: Record, plan: Plan) -> set[str]:
    needed = {
        names.ROSTER: True,
        names.ROSTER_FACTS: record.format.documents[Roster].file == names.ROSTER_FACTS,
        names.GIVEN_ARMS: plan.assigned_elsewhere or plan.enrolment == "waves",
        names.STRATA: plan.stratified,
        names.CLUSTERS: plan.design.cluster,
        names.ENTERED: plan.units.time,
    }
    return {
        *(name for name, is_needed in needed.items() if is_needed),
        *map(names.baseline_file, range(len(plan.baseline_columns))),
        *map(names.subgroup_file, range(len(plan.subgroups))),
    }


def _check_looks(record: Record, plan: Plan) -> None:
    """A look that is repeated, or not planned, would spend more than the plan's alpha."""
    last = 0
    for analysis in record.rounds:
        name, look = analysis.outcomes.folder.name, analysis.look
        if (analysis.outcomes.entry.kind == "looked") != (look is not None):
            raise RecordError(f"{name} mixes up an interim look and the final analysis.")
        if look is None:
            continue
        if not 1 <= look <= len(plan.looks):
            raise RecordError(f"{name} is look {look}, and the plan has no such look.")
        if look <= last:
            raise RecordError(f"{name} is look {look}, after look {last}. Each runs once.")
        last = look
    if (stopped := record.latest("stopped")) and stopped.load(Stop).look != last:
        raise RecordError(f"{stopped.folder.name} does not stop on the last look, look {last}.")


def _check_dates(record: Record, plan: Plan) -> None:
    now = datetime.now(UTC)  # The signer writes the time, so this machine's clock has a say too.
    for analysis in record.rounds:
        until = plan.cutoff(analysis.look)
        for stored in record.entries[analysis.outcomes.entry.number - 1 :]:
            if until and min(stored.entry.time, now) < until:
                date = f"the date of look {analysis.look}" if analysis.look else "closes_at"
                raise RecordError(f"{stored.folder.name} was written before {date}.")


def _check_reasons(record: Record) -> None:
    for analysis in record.rounds:
        stored = analysis.outcomes
        if stored.entry.kind == "amended" and not (analysis.ingestion.reason or "").strip():
            raise RecordError(f"{stored.folder.name} replaces the outcomes with no reason.")
    if (stopped := record.latest("stopped")) and not stopped.load(Stop).reason.strip():
        raise RecordError(f"{stopped.folder.name} stops the experiment with no reason.")


def describe_timing(record: Record) -> str:
    plan, registered = record.plan(), record.registered
    what = "the plan was"
    if enrolment_of(plan).registers_units:
        what = f"the plan and its {registered.load(Roster).units:,} units were"
    when = "before the outcomes came in"
    if record.registration().outcomes_seen:
        when = "when outcomes may already have existed"
    elif plan.closes_at and registered.entry.time >= plan.closes_at:
        when += ", though after closes_at"
    closing = "no outcomes came in before closes_at" if plan.closes_at else "it has no closes_at"
    if taken := [str(analysis.look) for analysis in record.rounds if analysis.look]:
        closing += f", except at planned looks ({', '.join(taken)} of {len(plan.looks)})"
    return f"By the signer's account, {what} registered {when}; {closing}."
