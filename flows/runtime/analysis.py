"""A look or a final analysis under Prefect: the pipeline, with its notes, artifact and events."""

from contextlib import ExitStack
from typing import Any

from ...record.experiment import Experiment
from ...record.store import Store
from ...schedule import events
from ...schedule.attempt import Attempt, PostponedError
from ...schemas.answers import Analysis
from ...tasks import P, R, Step
from ...tasks.check_design import check_design
from ...tasks.check_outcomes import check_outcomes
from ...tasks.check_ready import check_final, check_look
from ...tasks.check_units import check_units
from ...tasks.seal import seal, sealed_analysis
from .. import pipeline
from .artifact import leave_artifact
from .events import send
from .parameters import Words, as_text, check_experiment, current_run, open_store, require_absolute
from .privacy import RunFailedError, without_unit_data
from .runner import PrefectRunner, short_name

_READS_TABLES = (check_units, check_design, check_outcomes)


class _NothingLeft(Exception):
    """What the sweep started this run for is done, or is no longer due."""


class AnalysisRun(PrefectRunner):
    def __init__(self, plan_or_id: str, *, interim: bool) -> None:
        super().__init__("look" if interim else "analyze")
        self._plan_or_id, self._interim = plan_or_id, interim
        self._attempt: Attempt | None = None
        self._step: Step[..., Any] | None = None
        self._look: int | None = None
        self._summarized: str | None = None
        self._waiting = False

    def run(self, store: str | None, outcomes: str | None, amend: Words) -> Analysis:
        """Check the flow's parameters and run it. A failure sends its event."""
        try:
            with without_unit_data():
                records = open_store(store)
                check_experiment(records, self._plan_or_id)
                require_absolute("outcomes", outcomes)
                return self._analyze(records, outcomes, as_text("amend", amend))
        except RunFailedError as error:
            if not self._waiting:
                name = self.experiment.plan.id if self.experiment else short_name(self._plan_or_id)
                send(events.failed(name, str(error), self.flow_run))
            raise

    def _analyze(self, store: Store, outcomes: str | None, amend: str | None) -> Analysis:
        with ExitStack() as stack:
            if store.has(self._plan_or_id):
                stack.enter_context(self._attempt_at(store, self._plan_or_id).alive())
            try:
                analysis = self._run_pipeline(store, outcomes, amend)
                if self._summarized is None:  # An earlier run may still owe the report's events.
                    with store.lock(analysis.experiment):
                        record = store.open(analysis.experiment)
                        self._attempt_at(store, analysis.experiment).announce(record, send)
                self._summarize(analysis)
            except Exception as error:
                # The notes are about the planned table, and say nothing of another.
                if self._attempt and outcomes is None and amend is None:
                    self._waiting = self._attempt.failed(
                        getattr(error, "in_full", error),
                        reading_tables=self._step in _READS_TABLES,
                    )
                raise
            self._attempt_at(store, analysis.experiment).succeeded()
            return analysis

    def _run_pipeline(self, store: Store, outcomes: str | None, amend: str | None) -> Analysis:
        target = self._plan_or_id
        try:
            if self._interim:
                return pipeline.look_experiment(self, target, store.path, outcomes=outcomes)
            return pipeline.analyze_experiment(
                self, target, store.path, outcomes=outcomes, amend=amend
            )
        except _NothingLeft:
            assert self.experiment
            if not self.experiment.record.reports:
                raise PostponedError("The experiment closed before this look could run.") from None
            return sealed_analysis(self.experiment.record)

    def __call__(self, step: Step[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        self._step, experiment = step, self.experiment
        if experiment is None:
            return super().__call__(step, *args, **kwargs)
        attempt = self._attempt_at(experiment.store, experiment.plan.id)
        self._before(experiment, attempt)
        try:
            result = super().__call__(step, *args, **kwargs)
        except RunFailedError:
            if self._step in _READS_TABLES:  # A table that is being written looks like bad data.
                attempt.require_settled(experiment.plan, self._look)
            raise
        self._after(experiment, attempt, result)
        return result

    def _before(self, experiment: Experiment, attempt: Attempt) -> None:
        if self._step is seal:
            attempt.before_sealing(experiment.record)
        # A sweep's run seals one report at most, and never amends.
        beginning = attempt.swept and self._step in (check_final, check_look)
        if beginning and (self._summarized or not attempt.is_due(experiment.record)):
            raise _NothingLeft

    def _after(self, experiment: Experiment, attempt: Attempt, result: Any) -> None:
        if self._step is check_look:
            self._look = result
        elif self._step is check_outcomes:
            attempt.require_settled(experiment.plan, self._look)
        elif self._step is seal:  # At once: the run may go on to an amendment, or fail.
            attempt.announce(experiment.record, send)
            self._summarize(sealed_analysis(experiment.record))

    def _attempt_at(self, store: Store, experiment: str) -> Attempt:
        if self._attempt is None:
            key = current_run().idempotency_key
            self._attempt = Attempt(store, experiment, self.flow_run, key, interim=self._interim)
        return self._attempt

    def _summarize(self, analysis: Analysis) -> None:
        if self._summarized != analysis.receipt:
            leave_artifact(analysis)
            self._summarized = analysis.receipt
