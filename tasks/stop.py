"""End an experiment on its last look."""

import logging

from ..record.experiment import Experiment
from ..record.ledger import ENDED
from ..report.render import check_options
from ..schemas.errors import InputError
from ..schemas.record import Stop
from . import step

_log = logging.getLogger(__name__)


@step("Stop the experiment")
def stop(experiment: Experiment, reason: str) -> None:
    name, reason = experiment.plan.id, reason.strip()
    if not reason:
        raise InputError("--reason is empty, and the report will show it. Say why, in words.")
    if experiment.stage and (stopped := experiment.record.latest("stopped")):
        if stopped.load(Stop).reason != reason:
            _log.warning("%s is stopped already, and the reason given then stands.", name)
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
    experiment.append("stopped", Stop(look=experiment.record.last_look, reason=reason))
