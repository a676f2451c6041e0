"""Draw once."""

import logging

from ..analysis.replay import make_draw
from ..enrolment.registry import enrolment_of
from ..record import names
from ..record.draws import earlier_draws
from ..record.experiment import Experiment
from ..record.roster import StoredRoster
from ..schemas.answers import Assigned
from ..schemas.errors import InputError
from ..schemas.record import SeedLog
from ..schemas.urls import Address
from . import step
from .register import registered

_log = logging.getLogger(__name__)


def check_assignable(experiment: Experiment, value: str | None) -> None:
    witness, name = experiment.plan.design.witness, experiment.plan.id
    enrolment_of(experiment.plan).check_assignable()
    if value is not None and not witness:
        raise InputError(f"The plan of {name} names no witness. Leave out --witness.")
    if not witness:
        return
    if experiment.stage is None:
        raise InputError(
            f"{experiment.plan_path}: the witness must hold the receipt before supplying a value. "
            f"Run `trialseal register` first, send the receipt to {witness}, then assign with "
            "--witness VALUE."
        )
    drawn = experiment.record.assigned
    if not drawn and not value:
        raise InputError(
            f"{name} waits for its witness. Send {witness} the receipt "
            f"{experiment.record.head.receipt}, then assign with --witness VALUE."
        )
    if drawn and value is not None and value != drawn.load(SeedLog).witness_value:
        raise InputError(
            f"{name} was drawn with another witness value, and is drawn only once. "
            "Leave out --witness to get that assignment."
        )


@step("Assign the units")
def assign(experiment: Experiment, witness_value: str | None) -> None:
    check_assignable(experiment, witness_value)
    if experiment.stage != "unassigned":
        return
    record = experiment.record
    roster = StoredRoster(record.registered)
    draw = make_draw(record, roster, witness_value)
    earlier = earlier_draws(experiment, draw.seed_log.roster_sha256, roster.facts)
    seed_log = draw.seed_log.model_copy(update={"earlier_draws": len(earlier)})
    experiment.append("assigned", seed_log, files={names.ASSIGNMENT: draw.assignment.tobytes()})
    if not experiment.plan.assigned_elsewhere and (earlier or record.registration().outcomes_seen):
        cause = f"{earlier[-1]} drew for the same units" if earlier else "Outcomes exist already"
        _log.warning(
            "%s, and this is a NEW draw. It says nothing of units that were treated under "
            "another. The report will note this.",
            cause,
        )


def assigned(experiment: Experiment, out: Address | None) -> Assigned:
    assert experiment.record.assigned
    seed_log = experiment.record.assigned.load(SeedLog)
    return Assigned(
        **dict(registered(experiment)),
        arms=seed_log.arm_sizes,
        provenance=seed_log.provenance,
        out=out,
    )
