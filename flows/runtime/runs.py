"""The flow runs that a sweep starts, follows and cancels."""

from datetime import UTC, datetime
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import filters
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed

from ...schedule.events import Notification
from ...schedule.runs import RunState
from ...schemas.errors import InputError
from ...schemas.urls import Address
from . import events


class PrefectRuns:
    def __init__(self, client: SyncPrefectClient, store: Address) -> None:
        self._client, self._store = client, store
        self._deployments: dict[str, UUID] = {}
        self._deployment("analyze")  # Only plans with looks or waves need the others.

    def _deployment(self, verb: str) -> UUID:
        name = f"{verb}-experiment/default"
        if verb not in self._deployments:
            try:
                self._deployments[verb] = self._client.read_deployment_by_name(name).id
            except ObjectNotFound:
                raise InputError(
                    f"The deployment {name} does not exist. Run `trialseal serve`, or `prefect "
                    "deploy --all` beside this release's prefect.yaml."
                ) from None
        return self._deployments[verb]

    def start(self, experiment: str, look: int | None, key: str) -> str:
        return self._start("analyze" if look is None else "look", experiment, key)

    def start_wave(self, experiment: str, key: str) -> str:
        return self._start("assign", experiment, key)

    def _start(self, verb: str, experiment: str, key: str) -> str:
        run = self._client.create_flow_run_from_deployment(
            self._deployment(verb),
            parameters={"experiment": experiment, "store": str(self._store)},
            name=f"{verb} {experiment}",
            idempotency_key=key,
        )
        return str(run.id)

    def state(self, run: str) -> RunState | None:
        try:
            flow_run = self._client.read_flow_run(UUID(run))
            if (state := flow_run.state) is None:
                return None
            if state.is_scheduled():
                # No worker will take the run of a deployment that has been deleted.
                deployed = flow_run.deployment_id and self._client.read_deployment(
                    flow_run.deployment_id
                )
                return RunState("queued", state.timestamp) if deployed else None
        except ObjectNotFound:
            return None
        if state.is_cancelled() or state.is_cancelling():
            return RunState("cancelled", state.timestamp)
        return RunState("ended" if state.is_final() else "taken", state.timestamp)

    def give_up(self, run: str, cause: str) -> None:
        if (state := self.state(run)) and state.phase == "taken":
            self._client.set_flow_run_state(UUID(run), Crashed(message=cause), force=True)

    def send(self, notification: Notification) -> bool:
        return events.send(notification)


def skip_missed_sweeps(client: SyncPrefectClient, this: FlowRun) -> None:
    """After an outage, or on too tight a schedule, analyses would queue behind all of them."""
    if this.deployment_id is None:
        return
    missed = filters.FlowRunFilter(
        deployment_id=filters.FlowRunFilterDeploymentId(any_=[this.deployment_id]),
        state=filters.FlowRunFilterState(
            type=filters.FlowRunFilterStateType(any_=[StateType.SCHEDULED])
        ),
        expected_start_time=filters.FlowRunFilterExpectedStartTime(before_=datetime.now(UTC)),
    )
    # All pages are read first, since cancelling a run shifts those after it.
    runs: list[FlowRun] = []
    while page := client.read_flow_runs(
        flow_run_filter=missed, sort=FlowRunSort.ID_DESC, offset=len(runs)
    ):
        runs += page
    for run in runs:
        if run.auto_scheduled and run.parameters == this.parameters:
            why = f"{this.name} does the same work."
            client.set_flow_run_state(run.id, Cancelled(name="Skipped", message=why))
