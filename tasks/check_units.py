"""Read the units, and hold them against the roster if one is frozen."""

from functools import partial

import pandas as pd

from ..enrolment.registry import enrolment_of
from ..record import names
from ..record.entry import sha256
from ..record.experiment import Experiment
from ..record.ledger import ENDED
from ..record.locations import recall_locations
from ..record.roster import StoredRoster, roster_columns
from ..record.table_sources import table_source, with_source
from ..schemas.errors import InputError
from ..schemas.plan import label_key
from ..schemas.tables import UnitTable
from ..sources.formats.probe import exists, source_digest
from ..sources.units import read_units
from . import step


@step("Check the units")
def check_units(
    experiment: Experiment, frame: pd.DataFrame | None, look: int | None = None
) -> UnitTable | None:
    """None where the frozen roster stands and there is nothing new to hold against it."""
    plan, frozen = experiment.plan, frozen_roster(experiment)
    if frame is None and frozen and not _may_have_changed(experiment, frozen):
        return None
    read_table = partial(read_unit_table, experiment, frame, look)
    units = enrolment_of(plan).units_to_analyze(experiment, read_table, look)
    refuse_another_roster(experiment, units)
    return units


def read_unit_table(
    experiment: Experiment, frame: pd.DataFrame | None, look: int | None = None
) -> UnitTable:
    plan = experiment.plan
    if frame is None and not experiment.locations.units.named:
        raise InputError(
            f'{experiment.plan_path or plan.id}: [units] names no table. Add source = "FILE".'
        )
    table = experiment.locations.units if frame is None else frame
    keys, outcomes = experiment.locations.units, experiment.locations.outcomes_table(plan)
    one_table = keys.named and all(
        getattr(keys, key) == getattr(outcomes, key)
        for key in ("source", "query", "sheet", "member")
    )
    with experiment.advising():
        until = enrolment_of(plan).latest_entry(look)
        units = read_units(table, plan, until=until, keys=keys, holds_outcomes=one_table)
    source = table_source(keys, experiment.locations.folder, frame=frame is not None)
    return with_source(units, source)


def frozen_roster(experiment: Experiment) -> StoredRoster | None:
    """The units, once they can no longer change: at the latest, when the experiment ends."""
    frozen = enrolment_of(experiment.plan).registers_units or experiment.stage in ENDED
    stored = experiment.record.roster_entry if experiment.stage and frozen else None
    return StoredRoster(stored) if stored else None


def _may_have_changed(experiment: Experiment, frozen: StoredRoster) -> bool:
    """A query or a log moves on, and is not read again: what was frozen is in the record."""
    table = experiment.locations.units
    if experiment.plan_path is None or not enrolment_of(experiment.plan).registers_units:
        return False
    if table.source is None or not exists(table):
        return False
    # Another time zone or decimal mark makes other values of the same bytes.
    read_alike = table == recall_locations(experiment.store, experiment.plan.id).units
    return not read_alike or source_digest(table) != frozen.facts.reading.sha256


def refuse_another_roster(experiment: Experiment, units: UnitTable) -> None:
    if (frozen := frozen_roster(experiment)) is None:
        return
    listed, facts = frozen.stored.entry.files, frozen.facts
    changed = {
        name for name, data in roster_columns(units).items() if sha256(data) != listed.get(name)
    }
    same_names = [*map(label_key, units.arms)] == [*map(label_key, facts.arms)]
    if names.ROSTER in changed:
        what = f"its ids differ ({len(units.ids):,} now, {facts.units:,} registered)"
    elif names.GIVEN_ARMS in changed or not same_names:
        what = "its arms differ"
    elif changed & {names.STRATA, names.CLUSTERS}:
        what = "its strata or clusters differ"
    elif names.ENTERED in changed:
        what = "its times of entry differ"
    elif changed:
        what = "its balance columns, covariates or subgroups differ"
    else:
        return
    raise InputError(
        f"{units.reading.name}: a registered roster cannot change, and {what}. Restore the table, "
        f"or give the id {experiment.plan.id} in place of the plan to go on with what was "
        "registered."
    )
