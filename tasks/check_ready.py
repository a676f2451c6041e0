"""Refuse an analysis or a look that may not run, before a single outcome is read."""

from datetime import UTC, datetime

from ..record.experiment import Experiment
from ..record.ledger import ENDED
from ..report.render import check_options
from ..schemas.errors import InputError, TransientError
from ..schemas.times import clock
from . import step


@step("Check that the analysis may run")
def check_final(experiment: Experiment, amend: str | None) -> None:
    plan = experiment.plan
    _refuse_if_stopped(experiment)
    if plan.closes_at and datetime.now(UTC) < plan.closes_at:
        interim = " For a planned look, run `trialseal look`." if plan.looks else ""
        raise InputError(
            f"{plan.id} is open until {clock(plan.closes_at)} (closes_at), and an unplanned look "
            f"at the data voids the guarantee. Run it again once it has closed.{interim}"
        )
    _require_assignment(experiment)
    if amend is not None and not amend.strip():
        raise InputError("--amend needs a reason, which the report will show. Give one in words.")
    if amend is not None and experiment.stage not in ENDED:
        raise InputError(f"{plan.id} has no final outcomes to amend yet. Leave out --amend.")
    if experiment.stage != "sealed" or amend is not None:
        experiment.require_sound_plan()
        check_options(experiment.locations.report)


@step("Check that a look is due")
def check_look(experiment: Experiment) -> int:
    """The number of the latest look whose date has come."""
    plan = experiment.plan
    if not plan.looks:
        raise InputError(
            f"The plan of {plan.id} has no looks, and an unplanned one voids the guarantee. "
            "Run `trialseal analyze` once it has closed."
        )
    _refuse_if_stopped(experiment)
    if experiment.stage in ENDED:
        raise InputError(
            f"{plan.id} has had its final analysis, so no look can follow. `trialseal analyze "
            f"{plan.id}` shows the result."
        )
    if (look := plan.due_look(datetime.now(UTC))) is None:
        raise InputError(
            f"The first look at {plan.id} is on {clock(plan.looks[0])}, and an earlier one voids "
            "the guarantee. Run it again then."
        )
    _require_assignment(experiment)
    if experiment.stage and experiment.record.last_look < look:
        experiment.require_sound_plan()
    check_options(experiment.locations.report)
    return look


def enrolment_clock(experiment: Experiment) -> tuple[datetime, str | None]:
    """The date that a wave drawn now would bear and, if none may be drawn, the reason."""
    plan, now = experiment.plan, datetime.now(UTC)
    if plan.closes_at and now >= plan.closes_at:
        return now, f"{plan.id} closed on {clock(plan.closes_at)}"
    if experiment.stage in ENDED:
        return now, f"{plan.id} has ended"
    if experiment.stage and (look := experiment.record.last_look) and now < plan.looks[look - 1]:
        raise TransientError(
            f"This machine's clock is before the date of look {look}, which has been taken. Set "
            "the clock, and run it again."
        )
    return now, None


def _refuse_if_stopped(experiment: Experiment) -> None:
    if experiment.stage in ("stopping", "stopped"):
        name, look = experiment.plan.id, experiment.record.last_look
        raise InputError(
            f"{name} was stopped on look {look}, which is its final result: no analysis can "
            f"follow. `trialseal status {name}` shows its report."
        )


def _require_assignment(experiment: Experiment) -> None:
    if not experiment.plan.assigned_elsewhere and experiment.stage in (None, "unassigned"):
        raise InputError(
            f"{experiment.plan.id} has no assignment in {experiment.store.path}. If trialseal drew "
            "it, give --store the folder that it used. If it was made elsewhere, name its column "
            'in [units]: arm = "COLUMN". Run `trialseal assign` only if no unit was treated yet.'
        )
