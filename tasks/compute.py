"""Compute the results from the stored outcomes, and store them."""

from ..analysis.replay import replay_draw
from ..analysis.results import compute_results
from ..record import names
from ..record.experiment import Experiment
from . import step


@step("Compute the intervals")
def compute(experiment: Experiment) -> None:
    if experiment.state in ("ingested", "amended"):
        record = experiment.record
        results = compute_results(record, record.head, replay_draw(record))
        experiment.append("analyzed", {names.RESULTS: results._stored_bytes()})
