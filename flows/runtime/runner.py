"""Runs steps as Prefect tasks, with readable names and with retries for transient errors."""

import os
from pathlib import PurePath
from typing import Any

from prefect import State, get_client, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run

from ...record.experiment import Experiment
from ...schemas.errors import TransientError
from ...tasks import P, R, Step
from ..pipeline import Runner
from .parameters import current_run
from .privacy import RunFailedError, without_unit_data

RETRY_DELAYS_SECONDS = [1.0, 3.0, 9.0]


def _is_transient(_task: Any, _run: Any, state: State[Any]) -> bool:
    error = state.data
    return isinstance(error, RunFailedError) and isinstance(error.in_full, TransientError)


def short_name(plan_or_id: str | os.PathLike[str]) -> str:
    """What a run is called until its plan has been read."""
    return PurePath(plan_or_id).name


class PrefectRunner(Runner):
    """`experiment` is known from the first step on, and its id then names the run."""

    def __init__(self, verb: str) -> None:
        self.flow_run = flow_run.get_id()
        self.experiment: Experiment | None = None
        self._verb = verb

    def __call__(self, step: Step[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        # Tables go in and out by this closure, so that Prefect never walks, hashes or stores them.
        returned: list[R] = []

        @task(
            name=step.title,
            task_run_name=step.title + (f" ({self.experiment.plan.id})" if self.experiment else ""),
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=len(RETRY_DELAYS_SECONDS),
            retry_delay_seconds=RETRY_DELAYS_SECONDS,
            retry_condition_fn=_is_transient,
        )
        def run_step() -> None:
            with without_unit_data():
                returned.append(step(*args, **kwargs))

        run_step()
        if isinstance(returned[0], Experiment):
            self._name_run_after(returned[0])
        return returned.pop()

    def _name_run_after(self, experiment: Experiment) -> None:
        self.experiment = experiment
        name, run = f"{self._verb} {experiment.plan.id}", current_run()
        if run.name != name:
            with get_client(sync_client=True) as client:
                client.set_flow_run_name(run.id, name)
            run.name = name
