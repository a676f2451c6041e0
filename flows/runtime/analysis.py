"""An analysis under Prefect: the pipeline, with the notes, artifact and events around it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, cast

from ...record.experiment import Experiment
from ...record.store import Store
from ...schedule.attempt import Attempt
from ...schemas.answers import Analysis
from ...tasks import P, R, Step
from ...tasks.check_outcomes import check_outcomes
from ...tasks.seal import seal, sealed_analysis
from .. import pipeline
from .announce import emit_failed, emit_sealed, leave_artifact
from .parameters import current_run
from .privacy import RunFailedError, without_unit_data
from .runner import PrefectRunner, short_name


class AnalysisRun(PrefectRunner):
    def __init__(self, plan_or_id: str) -> None:
        super().__init__("analyze")
        self._plan_or_id = plan_or_id
        self._attempt: Attempt | None = None
        self._step: Step[..., Any] | None = None
        self._published: str | None = None
        self._waiting = False

    @contextmanager
    def reporting_failure(self) -> Iterator[None]:
        try:
            with without_unit_data():
                yield
        except RunFailedError as error:
            if not self._waiting:
                name = self.experiment.plan.id if self.experiment else short_name(self._plan_or_id)
                emit_failed(name, str(error), self.flow_run)
            raise

    def analyze(self, store: Store, outcomes: str | None, amend: str | None) -> Analysis:
        with ExitStack() as stack:
            if store.has(self._plan_or_id):
                stack.enter_context(self._attempt_at(store, self._plan_or_id).alive())
            try:
                found = pipeline.analyze_experiment(
                    self, self._plan_or_id, store.path, outcomes=outcomes, amend=amend
                )
                assert self.experiment
                self._publish(self.experiment)
            except Exception as error:
                # The notes are about the planned table, and say nothing of another.
                if self._attempt and outcomes is None and amend is None:
                    self._waiting = self._attempt.failed(
                        getattr(error, "in_full", error),
                        reading_outcomes=self._step is check_outcomes,
                    )
                raise
            self._attempt_at(store, found.experiment).succeeded()
            return found

    def __call__(self, step: Step[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        self._step, experiment = step, self.experiment
        if experiment is None:
            return super().__call__(step, *args, **kwargs)
        attempt = self._attempt_at(experiment.store, experiment.plan.id)
        reading = self._step is check_outcomes
        if reading and attempt.swept and experiment.stage == "sealed":
            return cast(R, None)  # A sweep only completes a record; newer outcomes need --amend.
        try:
            result = super().__call__(step, *args, **kwargs)
        except RunFailedError:
            if reading:  # A table that is being written looks like bad data.
                attempt.require_settled(experiment.plan)
            raise
        if reading:
            attempt.require_settled(experiment.plan)
        elif self._step is seal:  # At once: the run may go on to an amendment, or fail.
            self._publish(experiment)
        return result

    def _attempt_at(self, store: Store, experiment: str) -> Attempt:
        if self._attempt is None:
            key = current_run().idempotency_key
            self._attempt = Attempt(store, experiment, self.flow_run, key)
        return self._attempt

    def _publish(self, experiment: Experiment) -> None:
        record = experiment.record
        if self._published != str(record.head.receipt):
            found = sealed_analysis(record)
            leave_artifact(found)
            attempt = self._attempt_at(experiment.store, found.experiment)
            attempt.announce_once(record, lambda: emit_sealed(found))
            self._published = found.receipt
