"""End an experiment on its last look."""

import logging

from ..record.experiment import Experiment
from ..record.ledger import ENDED
from ..report.render import check_options
from ..schemas.errors import InputError
from ..schemas.record import Stop
from . import step

_log = logging.getLogger(__name__)


def check_stoppable(experiment: Experiment, reason: str) -> None:
    name = experiment.plan.id
    if not reason.strip():
        raise InputError("--reason is empty, and the report will show it. Say why, in words.")
    if experiment.stage in ("stopping", "stopped"):
        return
    if experiment.stage in ENDED:
        raise InputError(f"{name} has had its final analysis, so there is nothing to stop.")
    if experiment.stage != "look sealed":
        then = (
            "Run `trialseal look` once one is due, and then stop it."
            if experiment.plan.looks
            else "Its plan has none, so only `trialseal analyze` can end it."
        )
        raise InputError(f"{name} has had no look, and a stop ends it on its last one. {then}")
    check_options(experiment.locations.report)


@step("Stop the experiment")
def stop(experiment: Experiment, reason: str) -> None:
    check_stoppable(experiment, reason)
    stopped, reason = experiment.record.latest("stopped"), reason.strip()
    if stopped is None:
        experiment.append("stopped", Stop(look=experiment.record.last_look, reason=reason))
    elif stopped.load(Stop).reason != reason:
        _log.warning("%s is stopped already, and the reason given then stands.", experiment.plan.id)
