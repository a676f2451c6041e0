"""Read the outcomes, and check them against the plan and the roster."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from ..record.experiment import Experiment
from ..record.ledger import ENDED
from ..record.roster import stored_assignment
from ..record.table_sources import table_source, with_source
from ..schemas.errors import SourceMissingError
from ..schemas.locations import Location
from ..schemas.record import Reading
from ..schemas.tables import OutcomeTable, UnitTable
from ..schemas.urls import Address
from ..sources.outcomes import read_outcomes
from ..sources.units import read_units
from . import step
from .check_own_columns import check_own_columns
from .check_units import frozen_roster

_log = logging.getLogger(__name__)


def _table_at(path: Address, planned: Location) -> Location:
    """The plan's reading keys carry over, save those that belong to the planned file alone."""
    dropped = ["query", "url_env"]
    if planned.paths and Path(planned.paths[0]).suffixes != Path(path).suffixes:
        dropped += ["format", "member", "sheet"]
    return planned.model_copy(update={**dict.fromkeys(dropped), "source": path})


@step("Check the outcomes")
def check_outcomes(
    experiment: Experiment,
    units: UnitTable | None,
    given: Address | pd.DataFrame | None,
    amend: str | None,
    look: int | None = None,
) -> OutcomeTable | None:
    """None where the table is gone and the record already holds its outcomes."""
    plan, locations = experiment.plan, experiment.locations
    table = locations.outcomes_table(plan)
    if isinstance(given, str | Path):
        table = _table_at(given, table)
        if look is None:  # A look's file must not become the table of the final analysis.
            experiment.locations = locations.model_copy(update={"outcomes": table})
    source = given if isinstance(given, pd.DataFrame) else table
    try:
        if isinstance(source, Location) and not source.named:
            raise SourceMissingError(
                f"No table of outcomes is known for {plan.id}. Give --outcomes FILE, or a plan "
                "that names one."
            )
        place = table_source(table, locations.folder, frame=isinstance(source, pd.DataFrame))
        with experiment.advising():
            return with_source(_read(experiment, source, units, look), place)
    except SourceMissingError:
        if given is not None or amend is not None or experiment.stage not in ENDED:
            raise
    _log.warning("The outcomes' table is not there, so the outcomes in the record stand.")
    return None


def _read(
    experiment: Experiment,
    source: Location | pd.DataFrame,
    units: UnitTable | None,
    look: int | None,
) -> OutcomeTable:
    plan, frozen = experiment.plan, frozen_roster(experiment)
    if units:
        ids, arms, entered, left_out = units.ids, units.arms, units.entered, units.left_out
        unit_reading = units.reading
    else:
        assert frozen, "the units are read unless a roster is frozen"
        ids, arms, unit_reading = frozen.ids(), frozen.facts.arms, frozen.facts.reading
        entered, left_out = frozen.entered(), frozen.left_out()
    assignment = units.assignment if units else None
    if frozen and (plan.assigned_elsewhere or experiment.stage != "unassigned"):
        assignment = stored_assignment(experiment.record, frozen)
    until, keys = plan.cutoff(look), experiment.locations.outcomes_table(plan)
    outcomes = read_outcomes(
        source,
        plan,
        ids=ids,
        arms=arms,
        assignment=assignment,
        entered=entered,
        left_out=left_out,
        until=until,
        keys=keys,
        unit_keys=experiment.locations.units,
        unit_timezone=unit_reading.timezone,
    )
    if roster := units or frozen:
        as_units = partial(read_units, source, plan, until=until, keys=experiment.locations.units)
        check_own_columns(plan, roster, outcomes, as_units)
    if plan.enrolment != "waves":  # There accept also overrules refusals of a draw.
        _warn_of_idle_accepts([experiment.locations.units, keys], [unit_reading, outcomes.reading])
    return outcomes


def _warn_of_idle_accepts(tables: Sequence[Location], readings: Sequence[Reading]) -> None:
    used = {notice.kind for reading in readings for notice in reading.notices}
    for guess in sorted({guess for table in tables for guess in table.accept}):
        if f"accepted-{guess}" not in used:
            _log.warning('accept = ["%s"] changed nothing, since no such doubt arose.', guess)
