"""Hand the assignment out."""

import numpy as np
import pandas as pd

from ..analysis.replay import stored_assignment
from ..record.cloud.local_copy import as_file
from ..record.experiment import Experiment
from ..record.ledger import Record
from ..record.roster import StoredRoster
from ..schemas.errors import InputError
from ..schemas.tables import UnitTable
from ..schemas.urls import Address, is_within
from ..sources.export import check_export, write_assignment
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
def export_assignment(experiment: Experiment, units: UnitTable | None, out: Address) -> None:
    roster = StoredRoster(experiment.record.registered)
    assignment = stored_assignment(experiment.record, roster)
    with as_file(out) as file:
        write_assignment(file, units.ids if units else roster.ids(), roster.facts.arms, assignment)


def assignment_frame(record: Record) -> pd.DataFrame:
    if record.roster_entry is None:
        raise InputError(f"{record.folder.name} has an open roster, which has not been read yet.")
    if record.stage == "unassigned":
        raise InputError(f"{record.folder.name} has no assignment yet. Assign it first.")
    roster = StoredRoster(record.roster_entry)
    arms = np.array(roster.facts.arms, dtype=object)[stored_assignment(record, roster)]
    return pd.DataFrame({"unit_id": roster.ids().to_pandas(), "arm": arms})
