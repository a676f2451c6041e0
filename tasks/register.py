"""Freeze the plan, and with it the units unless the roster is open."""

import secrets
from datetime import UTC, datetime

from ..enrolment.registry import enrolment_of
from ..record import names
from ..record.draws import earlier_draws
from ..record.entry import sha256
from ..record.experiment import Experiment
from ..record.roster import describe_roster, roster_files
from ..schemas.answers import Point, Registered
from ..schemas.errors import SourceMissingError
from ..schemas.record import Queries, Registration, Roster
from ..schemas.tables import UnitTable
from ..sources.formats.header import column_key
from ..sources.formats.probe import column_names, exists
from . import step
from .check_units import refuse_another_roster


@step("Register the plan")
def register(experiment: Experiment, units: UnitTable | None, *, with_outcomes: bool) -> None:
    if units is not None:  # another run may have come first
        refuse_another_roster(experiment, units)
    if experiment.stage:
        return
    plan, locations = experiment.plan, experiment.locations
    registration = Registration(
        entropy=secrets.token_hex(32),
        outcomes_seen=with_outcomes or _outcomes_seen(experiment),
        earlier_draws=0,
        queries=Queries(units=locations.units.query, outcomes=locations.outcomes_table(plan).query),
    )
    if not enrolment_of(plan).registers_units:
        experiment.append("registered", plan, registration)
        return
    assert units, "a fixed roster is read before it is registered"
    files, roster = roster_files(units), describe_roster(units)
    earlier = earlier_draws(experiment, sha256(files[names.ROSTER]), roster)
    registration = registration.model_copy(update={"earlier_draws": len(earlier)})
    experiment.append("registered", plan, registration, roster, files=files)


def _outcomes_seen(experiment: Experiment) -> bool:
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
    notices = source.reading.notices if source else ()
    return Registered(
        experiment=experiment.plan.id,
        units=record.unit_count() or 0,
        record=record.folder.address,
        receipt=str(record.head.receipt),
        left_out={"units": source.reading.left_out if source else ()},
        points=tuple(Point(title=n.title, text=n.text, serious=n.serious) for n in notices),
    )
