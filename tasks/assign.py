"""Draw once, and hand the assignment out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ..analysis.replay import make_draw, stored_assignment
from ..record import names
from ..record.columns import read_roster
from ..record.experiment import Experiment
from ..record.ledger import Record
from ..schemas.answers import Assigned
from ..schemas.errors import InputError
from ..schemas.tables import UnitTable
from ..sources.export import check_export, write_assignment
from . import step
from .register import registered


def check_witness(experiment: Experiment, value: str | None) -> None:
    witness, name = experiment.plan.design.witness, experiment.plan.id
    if value is not None and not witness:
        raise InputError(f"The plan of {name} names no witness. Leave out --witness.")
    if not witness:
        return
    if experiment.state is None:
        raise InputError(
            f"{experiment.plan_path}: the witness must hold the receipt before supplying a value. "
            f"Run `trialseal register` first, send the receipt to {witness}, then assign with "
            "--witness VALUE."
        )
    if experiment.state == "registered" and not value:
        raise InputError(
            f"{name} waits for its witness. Send {witness} the receipt "
            f"{experiment.record.head.receipt}, then assign with --witness VALUE."
        )
    drawn = experiment.state != "registered"
    if drawn and value is not None and value != experiment.record.seed_log().witness_value:
        raise InputError(
            f"{name} was drawn with another witness value, and is drawn only once. "
            "Leave out --witness to get that assignment."
        )


@step("Assign the units")
def assign(experiment: Experiment, witness_value: str | None) -> None:
    check_witness(experiment, witness_value)
    if experiment.state == "registered":
        draw = make_draw(experiment.record, witness_value)
        files = {names.SEED_LOG: draw.seed_log._stored_bytes()}
        experiment.append("assigned", files | {names.ASSIGNMENT: draw.assignment.tobytes()})


def roster_of(
    experiment: Experiment, units: UnitTable | None
) -> tuple[pa.LargeStringArray, tuple[str, ...]]:
    """The ids and the arms' names, from the table just checked or else from the record."""
    if units is not None:
        return units.ids, units.arms
    registration = experiment.record.registration()
    return read_roster(experiment.record.entries[0], registration.units), registration.arms


@step("Check the export")
def check_output(experiment: Experiment, units: UnitTable | None, out: Path) -> None:
    experiment.store.refuse_as_output(out)
    tables = (experiment.locations.units, experiment.locations.outcomes)
    if any(table and table.source and table.source.resolve() == out.resolve() for table in tables):
        raise InputError(f"{out}: the plan reads this file, so it is not replaced. Name another.")
    check_export(out, *roster_of(experiment, units))


@step("Export the assignment")
def export_assignment(experiment: Experiment, units: UnitTable | None, out: Path) -> None:
    write_assignment(out, *roster_of(experiment, units), stored_assignment(experiment.record))


def assignment_frame(record: Record) -> pd.DataFrame:
    if record.state == "registered":
        raise InputError(f"{record.folder.name} has no assignment yet. Assign it first.")
    registration = record.registration()
    ids = read_roster(record.entries[0], registration.units)
    arms = np.array(registration.arms, dtype=object)[stored_assignment(record)]
    return pd.DataFrame({"unit_id": ids.to_pandas(), "arm": arms})


def assigned(experiment: Experiment, out: Path | None) -> Assigned:
    seed_log = experiment.record.seed_log()
    return Assigned(
        **dict(registered(experiment)),
        arms=seed_log.arm_sizes,
        provenance=seed_log.provenance,
        out=out,
    )
