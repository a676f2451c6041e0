"""The process in which `trialseal serve` registers the deployments and runs their flows."""

import asyncio
import json
import logging
import os
import sys
from datetime import timedelta

from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.types.entrypoint import EntrypointType

from ...schemas.errors import TrialsealError
from ..experiments import analyze_experiment, assign_experiment, look_experiment
from ..runtime.session import require_server
from ..sweep import close_experiments
from .children import end_with_parent

_POLL_SECONDS = 1


def deployments(
    store: str, cron: str | None, every: float | None, publish: str | None
) -> list[RunnerDeployment]:
    interval = timedelta(seconds=every) if every else None
    of_sweep = {"publish": publish} if publish else {}
    served = [
        RunnerDeployment.from_flow(
            flow,
            name="default",
            parameters={"store": store, **(of_sweep if flow is close_experiments else {})},
            cron=cron if flow is close_experiments else None,
            interval=interval if flow is close_experiments else None,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for flow in (assign_experiment, analyze_experiment, close_experiments, look_experiment)
    ]
    for deployment in served:  # Setting these takes it back from a work pool that had it.
        deployment.work_pool_name = deployment.work_queue_name = None
    return served


async def _serve(store: str, cron: str | None, every: float | None, publish: str | None) -> None:
    # A run that is fetched ahead of its time would hold a slot while it waits.
    runner = Runner(name="trialseal", query_seconds=_POLL_SECONDS, prefetch_seconds=0)
    logging.getLogger("prefect.runner").setLevel(logging.WARNING)
    names = []
    for deployment in deployments(store, cron, every, publish):
        await runner.aadd_deployment(deployment)
        names.append(deployment.full_name)
    print(json.dumps(names), flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # The parent reads that one line only.
    await runner.start()


if __name__ == "__main__":
    end_with_parent()
    try:
        require_server("Start `trialseal serve` again.")
        asyncio.run(_serve(**json.loads(sys.argv[1])))
    except TrialsealError as error:
        sys.exit(str(error))
    except Exception as error:
        sys.exit(f"{type(error).__name__}: {error}")
