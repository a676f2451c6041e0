"""Compute the results from the stored outcomes, and store them."""

from concurrent.futures import Future

from ..analysis.replay import Draw, make_draw, replay_draw
from ..analysis.results import compute_results
from ..record.experiment import Experiment
from ..record.roster import StoredRoster
from . import step
from .check_own_columns import check_stored_outcomes


@step("Compute the intervals")
def compute(experiment: Experiment, replayed: Future[Draw] | None = None) -> None:
    if experiment.record.format.number < 3:
        with experiment.advising():
            check_stored_outcomes(experiment.record)
    if experiment.stage not in ("look ingested", "ingested"):
        return
    record = experiment.record
    analysis = record.rounds[-1]
    roster = StoredRoster(analysis.roster)
    if analysis.draw:
        draw = replayed.result() if replayed else replay_draw(record, roster, analysis.draw)
        experiment.append("analyzed", compute_results(record, analysis, draw))
    else:
        draw = make_draw(record, roster, None)
        experiment.append("analyzed", compute_results(record, analysis, draw), draw.seed_log)
