"""Read the tables as an analysis would, and say what was understood. Nothing is written."""

from datetime import UTC, datetime

import pandas as pd

from ..analysis.blind import checked_metric, one_arm_strata, unit_checks
from ..analysis.forecast import Forecast, forecast_widths, pooled_outcomes
from ..analysis.report_data import table_changes
from ..analysis.rivals import rivals_of
from ..enrolment.registry import enrolment_of
from ..record.experiment import Experiment
from ..record.ledger import ENDED
from ..record.roster import stored_assignment
from ..report.points import BlindFacts, blind_points
from ..report.points.registration import Beginning
from ..schemas.dry_run import Checked, TableRead
from ..schemas.errors import SourceMissingError
from ..schemas.record import Reading, SeedLog
from ..schemas.tables import OutcomeTable, UnitTable
from ..schemas.times import microseconds
from ..schemas.urls import Address
from ..stats.designs.draw import arm_sizes, count_arms
from . import step
from .check_design import check_design
from .check_outcomes import check_outcomes
from .check_units import check_units, frozen_roster
from .draw_wave import check_arrivals
from .register import outcomes_exist

Given = Address | pd.DataFrame | None

# The file's digest is not among them: it changes with the order of the outcomes.
_CHOICES = (
    *("compression", "member", "sheet", "encoding", "separator", "decimal", "thousands"),
    *("header_row", "timezone", "parts", "rows_skipped"),
)


@step("Check the plan and its tables")
def dry_run(experiment: Experiment, frame: pd.DataFrame | None, given: Given) -> Checked:
    if experiment.stage not in ENDED:
        experiment.require_sound_plan()
    units, outcomes, awaited = None, None, {}
    try:
        units = _units(experiment, frame)
        outcomes = _outcomes(experiment, units, given)
    except SourceMissingError as error:
        if units and given is not None:
            raise
        awaited["outcomes" if units else "units"] = str(error)
    return _checked(experiment, units, outcomes, awaited)


def _is_enrolling(experiment: Experiment) -> bool:
    closes_at = experiment.plan.closes_at
    closed = experiment.stage in ENDED or (closes_at and closes_at <= datetime.now(UTC))
    return not closed and not enrolment_of(experiment.plan).registers_units


def _units(experiment: Experiment, frame: pd.DataFrame | None) -> UnitTable:
    if experiment.plan.enrolment == "waves" and _is_enrolling(experiment):
        arrivals = check_arrivals(experiment, frame)
        if not (experiment.stage and experiment.record.latest_wave()):
            return arrivals
    units = check_units(experiment, frame)
    if frozen := frozen_roster(experiment):
        drawn = experiment.stage != "unassigned" or experiment.plan.assigned_elsewhere
        return frozen.as_table(stored_assignment(experiment.record, frozen) if drawn else None)
    assert units, "the units are read unless a roster is frozen"
    check_design(experiment, units)
    return units


def _outcomes(experiment: Experiment, units: UnitTable, given: Given) -> OutcomeTable | None:
    plan = experiment.plan
    in_unit_table = given is None and plan.outcomes is None and not experiment.locations.outcomes
    if in_unit_table and not plan.assigned_elsewhere and not outcomes_exist(experiment):
        raise SourceMissingError("The table of units has no column of outcomes yet.")
    return check_outcomes(experiment, units, given, None)


def _checked(
    experiment: Experiment,
    units: UnitTable | None,
    outcomes: OutcomeTable | None,
    awaited: dict[str, str],
) -> Checked:
    plan = experiment.plan
    pooled = pooled_outcomes(plan, units, outcomes) if units and outcomes else {}
    forecasts = [Forecast(metric.name, metric.interval) for metric in plan.metrics]
    if units:
        forecasts = forecast_widths(plan, units, pooled)
    metrics = tuple(
        checked_metric(plan, metric, forecast, pooled.get(metric.name))
        for metric, forecast in zip(plan.metrics, forecasts, strict=True)
    )
    tables = {"units": units, "outcomes": outcomes}
    readings = {name: table.reading for name, table in tables.items() if table}
    read_anew = None if frozen_roster(experiment) else readings.get("units")
    strata_left_out, units_left_out = one_arm_strata(units) if units else (0, 0)
    facts = BlindFacts(
        plan=plan,
        units=len(units.ids) if units else 0,
        units_reading=readings.get("units"),
        outcomes_reading=readings.get("outcomes"),
        missing={each.metric: each.missing or 0 for each in metrics},
        clipped={each.metric: each.clipped or 0 for each in metrics},
        strata_left_out=strata_left_out,
        units_left_out=units_left_out,
        wide=[forecast.metric for forecast in forecasts if forecast.wide and not forecast.assumed],
        changes=list(table_changes(experiment.record, read_anew, readings.get("outcomes")))
        if experiment.stage
        else (),
        rivals=rivals_of(experiment, units, remember=False),
        checks=unit_checks(plan, units, enrolling=_is_enrolling(experiment)) if units else (),
        beginning=_beginning(experiment, units),
    )
    return Checked(
        experiment=plan.id,
        tables={name: _table_read(reading) for name, reading in readings.items()},
        awaited=awaited,
        units=facts.units,
        arms=_arms(experiment, units) if units else {},
        drawn=units is not None and units.assignment is not None,
        left_out={
            name: tuple(rows.model_copy(update={"by_arm": {}}) for rows in reading.left_out)
            for name, reading in readings.items()
        },
        points=blind_points(facts),
        metrics=metrics,
    )


def _beginning(experiment: Experiment, units: UnitTable | None) -> Beginning:
    """As it is recorded, or as it would be if the plan were registered at this moment."""
    if experiment.stage:
        record = experiment.record
        registered, registration = record.registered.entry.time, record.registration()
        outcomes_seen = registration.outcomes_seen
        draw = record.assigned.load(SeedLog) if record.assigned else registration
        earlier_draws = max(registration.earlier_draws, draw.earlier_draws)
    else:
        registered, outcomes_seen, earlier_draws = datetime.now(UTC), outcomes_exist(experiment), 0
    entered = units.entered if units else None
    return Beginning(
        registered=registered,
        outcomes_seen=outcomes_seen,
        earlier_draws=earlier_draws,
        early_units=0 if entered is None else int((entered < microseconds(registered)).sum()),
    )


def _arms(experiment: Experiment, units: UnitTable) -> dict[str, int]:
    if units.assignment is None:
        sizes = arm_sizes(len(units.ids), experiment.plan.design.shares() or [])
    else:
        sizes = count_arms(units.assignment, len(units.arms))
    return dict(zip(units.arms, sizes, strict=True))


def _table_read(reading: Reading) -> TableRead:
    choices = reading.model_dump(include=set(_CHOICES), exclude_defaults=True)
    return TableRead(name=reading.name, format=reading.format, rows=reading.rows, choices=choices)
