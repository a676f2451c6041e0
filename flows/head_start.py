"""Work for a large analysis that needs no outcome, done on a second core while the steps run."""

from concurrent.futures import Future, ThreadPoolExecutor

from ..analysis.replay import Draw, replay_draw
from ..record.experiment import Experiment
from ..record.roster import StoredRoster
from ..report.pdf.pango import import_weasyprint
from ..stats.methods.betting import load_compiled_loops
from ..stats.threads import WORTH_THREADS


class HeadStart:
    """`draw` is the replay of the recorded draw, if one was begun."""

    def __init__(self, experiment: Experiment) -> None:
        self.draw: Future[Draw] | None = None
        self._thread = ThreadPoolExecutor(1)
        if experiment.stage in ("running", "look sealed"):
            record = experiment.record
            roster = StoredRoster(record.registered) if record.assigned else None
            if record.assigned and roster and roster.facts.units >= WORTH_THREADS:
                self.draw = self._thread.submit(replay_draw, record, roster, record.assigned)

    def load_libraries(self) -> None:
        """For after the reading, which takes both cores. Any error recurs in a later step."""
        if self.draw:
            self._thread.submit(load_compiled_loops)
            self._thread.submit(import_weasyprint)

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
