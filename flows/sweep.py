"""The scheduled flow. It starts analyses and never waits for them, so one slot is enough."""

from . import runtime  # noqa: F401  (turns usage reports off, before Prefect is imported)

# isort: split
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from uuid import UUID

from prefect import flow, get_client, get_run_logger
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import filters
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed

from ..schedule.sweep import RunState, sweep_experiment
from ..schemas.errors import InputError, TrialsealError
from .runtime.announce import emit_failed
from .runtime.parameters import current_run, open_store
from .runtime.privacy import RunFailedError, without_unit_data

ANALYSIS = "analyze-experiment/default"


class PrefectRuns:
    def __init__(self, client: SyncPrefectClient, store: Path) -> None:
        self._client, self._store = client, store
        try:
            self._deployment = client.read_deployment_by_name(ANALYSIS).id
        except ObjectNotFound:
            raise InputError(
                f"The deployment {ANALYSIS} does not exist. Run `trialseal serve`, or "
                "`prefect deploy --all` beside prefect.yaml."
            ) from None

    def start(self, experiment: str, key: str) -> str:
        run = self._client.create_flow_run_from_deployment(
            self._deployment,
            parameters={"experiment": experiment, "store": str(self._store)},
            name=f"analyze {experiment}",
            idempotency_key=key,
        )
        return str(run.id)

    def state(self, run: str) -> RunState | None:
        try:
            found = self._client.read_flow_run(UUID(run))
        except ObjectNotFound:
            return None
        if (state := found.state) is None:
            return None
        if state.is_scheduled():
            # No worker will take the run of a deployment that has been deleted and made anew.
            stranded = found.deployment_id != self._deployment
            return None if stranded else RunState("queued", state.timestamp)
        if state.is_cancelled() or state.is_cancelling():
            return RunState("cancelled", state.timestamp)
        return RunState("ended" if state.is_final() else "taken", state.timestamp)

    def give_up(self, run: str, cause: str) -> None:
        if (state := self.state(run)) and state.phase == "taken":
            self._client.set_flow_run_state(UUID(run), Crashed(message=cause), force=True)

    def report(self, experiment: str, run: str, cause: str) -> None:
        emit_failed(experiment, cause, run)


def _run_name() -> str:
    return f"sweep {datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"


@flow(name="close-experiments", flow_run_name=_run_name, persist_result=False)
def close_experiments(store: str | None = None) -> dict[str, str]:
    """Start one analysis for each experiment that has closed and is not sealed.

    Args:
        store: The absolute path of the folder of records.
    """
    log = get_run_logger()
    with without_unit_data(), get_client(sync_client=True) as client:
        records = open_store(store)
        if not records.path.is_dir():
            raise InputError(f"{records.path}: no such store. Make it, or mount it on this worker.")
        runs = PrefectRuns(client, records.path)
        _skip_overdue_sweeps(client, current_run())
        actions: dict[str, str] = {}
        faults = []
        for experiment in records.experiments():
            try:
                with without_unit_data():
                    decision = sweep_experiment(records, experiment, runs)
            except RunFailedError as error:
                faults.append(f"{experiment}: {error}")
                continue
            actions[experiment] = decision.action
            if decision.action != "not due":
                say = log.warning if decision.action in ("failed", "damaged") else log.info
                say("%s: %s. %s", experiment, decision.action, decision.reason)
        counts = ", ".join(f"{n} {action}" for action, n in Counter(actions.values()).items())
        log.info("Swept %s: %s.", records.path, counts or "no experiments")
        if faults:
            raise TrialsealError("\n".join(["These experiments could not be swept:", *faults]))
        return actions


def _skip_overdue_sweeps(client: SyncPrefectClient, this: FlowRun) -> None:
    """After an outage, or on too tight a schedule, analyses would queue behind all of them."""
    if this.deployment_id is None:
        return
    overdue = filters.FlowRunFilter(
        deployment_id=filters.FlowRunFilterDeploymentId(any_=[this.deployment_id]),
        state=filters.FlowRunFilterState(
            type=filters.FlowRunFilterStateType(any_=[StateType.SCHEDULED])
        ),
        expected_start_time=filters.FlowRunFilterExpectedStartTime(before_=datetime.now(UTC)),
    )
    for run in client.read_flow_runs(flow_run_filter=overdue):
        if run.auto_scheduled and run.parameters == this.parameters:
            why = f"{this.name} does the same work."
            client.set_flow_run_state(run.id, Cancelled(name="Skipped", message=why))
