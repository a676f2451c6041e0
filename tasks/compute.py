"""Compute the results from the stored outcomes, and store them."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

from ..analysis.replay import Draw, make_draw, replay_draw
from ..analysis.results import compute_results
from ..record.experiment import Experiment
from ..record.roster import StoredRoster
from ..stats.methods.wealth import load_compiled_loops
from ..stats.threads import WORTH_THREADS
from . import step


@contextmanager
def replaying_meanwhile(experiment: Experiment) -> Iterator[Future[Draw] | None]:
    """A large draw needs no outcome, so a second core replays it while the tables are read."""
    record = experiment.record if experiment.stage in ("running", "look sealed") else None
    roster = StoredRoster(record.registered) if record and record.assigned else None
    if not (record and record.assigned and roster and roster.facts.units >= WORTH_THREADS):
        yield None
        return
    pool = ThreadPoolExecutor(1)
    try:
        draw = pool.submit(replay_draw, record, roster, record.assigned)
        pool.submit(load_compiled_loops)
        yield draw
    finally:
        pool.shutdown(cancel_futures=True)


@step("Compute the intervals")
def compute(experiment: Experiment, replayed: Future[Draw] | None = None) -> None:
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
