"""Hand the assignment out."""

import pandas as pd

from ..enrolment.registry import enrolment_of
from ..record.cloud.local_copy import as_file
from ..record.experiment import Experiment
from ..record.roster import StoredRoster
from ..record.store import Store
from ..schemas.errors import InputError
from ..schemas.tables import UnitTable
from ..schemas.urls import Address, is_within
from ..sources.export import assignment_table, check_export, write_assignment
from ..sources.formats.probe import files_of
from . import step


@step("Check the export")
def check_output(experiment: Experiment, units: UnitTable | None, out: Address) -> None:
    experiment.store.refuse_as_output(out)
    tables = (experiment.locations.units, experiment.locations.outcomes)
    read = (path for table in tables if table for path in (*table.paths, *files_of(table)))
    if any(is_within(out, path) and is_within(path, out) for path in read):
        raise InputError(f"{out}: the plan reads this file, so it is not replaced. Name another.")
    with as_file(out) as file:
        if units:
            check_export(file, units.ids, units.arms)
        elif experiment.stage == "unassigned":  # Once it is drawn, a refusal loses nothing.
            roster = StoredRoster(experiment.record.registered)
            check_export(file, roster.ids(), roster.facts.arms)


@step("Export the assignment")
def export_assignment(experiment: Experiment, out: Address) -> None:
    assignment = enrolment_of(experiment.plan).assignment(experiment.store, experiment.record)
    with as_file(out) as file:
        write_assignment(file, *assignment)


def assignment_frame(store: Store, experiment: str) -> pd.DataFrame:
    record = store.open(experiment)
    assignment = enrolment_of(record.plan()).assignment(store, record)
    frame: pd.DataFrame = assignment_table(*assignment).to_pandas()
    return frame
