"""Freeze the plan, and with it the units unless the roster is open."""

import secrets
from datetime import UTC, datetime

from ..enrolment.registry import enrolment_of
from ..record import names
from ..record.draws import earlier_draws
from ..record.entry import sha256
from ..record.experiment import Experiment
from ..record.roster import describe_roster, roster_files
from ..record.table_sources import table_source
from ..report.points import BlindFacts, blind_points
from ..schemas.answers import Registered
from ..schemas.errors import SourceMissingError
from ..schemas.record import Queries, Registration, Roster, Sources
from ..schemas.tables import OutcomeTable, UnitTable
from ..sources.formats.header import column_key
from ..sources.formats.probe import column_names, exists
from . import step
from .check_units import refuse_another_roster


@step("Register the plan")
def register(
    experiment: Experiment, units: UnitTable | None, outcomes: OutcomeTable | None = None
) -> None:
    if units is not None:  # another run may have come first
        refuse_another_roster(experiment, units)
    if experiment.stage:
        return
    plan, locations = experiment.plan, experiment.locations
    outcomes_seen = outcomes is not None or outcomes_exist(experiment)
    registration = Registration(
        entropy=secrets.token_hex(32),
        outcomes_seen=outcomes_seen,
        earlier_draws=0,
        queries=Queries(units=locations.units.query, outcomes=locations.outcomes_table(plan).query),
        sources=_sources(experiment, units, outcomes, outcomes_seen=outcomes_seen),
    )
    if not enrolment_of(plan).registers_units:
        experiment.append("registered", plan, registration)
        return
    assert units, "a fixed roster is read before it is registered"
    files, roster = roster_files(units), describe_roster(units)
    earlier = earlier_draws(experiment, sha256(files[names.ROSTER]), roster)
    registration = registration.model_copy(update={"earlier_draws": len(earlier)})
    experiment.append("registered", plan, registration, roster, files=files)


def _sources(
    experiment: Experiment,
    units: UnitTable | None,
    outcomes: OutcomeTable | None,
    *,
    outcomes_seen: bool,
) -> Sources:
    """Where this run read its tables, or else where the plan says that they will be."""
    plan, locations = experiment.plan, experiment.locations
    of_units = units.reading.source if units else None
    of_outcomes = outcomes.reading.source if outcomes else None
    planned = table_source(locations.outcomes_table(plan), locations.folder)
    if units and plan.outcomes is None and not outcomes_seen:  # `--outcomes` may yet bring them
        planned = planned.model_copy(update={"name": None, "places": ()})
    return Sources(
        units=of_units or table_source(locations.units, locations.folder),
        outcomes=of_outcomes or planned,
    )


def outcomes_exist(experiment: Experiment) -> bool:
    """An assignment made elsewhere gets no benefit of the doubt."""
    plan, locations = experiment.plan, experiment.locations
    still_open = plan.closes_at is not None and datetime.now(UTC) < plan.closes_at
    if plan.assigned_elsewhere and plan.closes_at and not still_open:
        return True
    if plan.assigned_elsewhere and plan.units.time and not enrolment_of(plan).registers_units:
        return False  # The report counts the units who came earlier.
    table = locations.outcomes or locations.units
    if table.source is None:
        unknowable = table.query is not None or plan.outcomes is None
        return plan.assigned_elsewhere and unknowable and not still_open
    if locations.outcomes:
        return exists(table)
    try:
        present = set(map(column_key, column_names(table)))
    except SourceMissingError:
        return plan.assigned_elsewhere
    return any(column_key(metric.column) in present for metric in plan.metrics)


def registered(experiment: Experiment) -> Registered:
    record = experiment.record
    source = record.latest_wave() or (record.roster_entry and record.roster_entry.load(Roster))
    facts = BlindFacts(plan=experiment.plan, units_reading=source.reading if source else None)
    return Registered(
        experiment=experiment.plan.id,
        units=record.unit_count() or 0,
        record=record.folder.address,
        receipt=str(record.head.receipt),
        left_out={"units": source.reading.left_out if source else ()},
        points=blind_points(facts),
    )
