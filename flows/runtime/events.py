"""Posts events over HTTP. Prefect's `emit_event` needs a WebSocket, and fails in silence."""

import logging
from uuid import NAMESPACE_URL, uuid4, uuid5

import httpx
from prefect import get_client, get_run_logger
from prefect.events import Event, Resource
from prefect.events.related import related_resources_from_run_context
from prefect.exceptions import PrefectException
from prefect.utilities.asyncutils import run_coro_as_sync

from ...schedule.events import Notification

_log = logging.getLogger(__name__)


def send(notification: Notification) -> bool:
    """Whether the server has accepted it. A failure is logged, and must not undo a run's work."""
    experiment, identity = notification.experiment, notification.identity
    resource = {
        "prefect.resource.id": f"trialseal.experiment.{experiment}",
        "prefect.resource.name": experiment,
    }
    event = Event(
        id=uuid5(NAMESPACE_URL, identity) if identity else uuid4(),
        event=f"trialseal.experiment.{notification.kind}",
        resource=Resource(resource),
        payload={"experiment": experiment, **notification.payload},
    )
    try:
        run_coro_as_sync(_post(event))
    except (httpx.HTTPError, PrefectException) as error:
        answer = error.response if isinstance(error, httpx.HTTPStatusError) else None
        cause = f"HTTP {answer.status_code}" if answer else type(error).__name__
        warning = f"Prefect did not accept the event {event.event} of {experiment} ({cause})."
        get_run_logger().warning(warning)
        _log.warning(warning)
        return False
    return True


async def _post(event: Event) -> None:
    async with get_client() as client:
        # As `emit_event` does: automations can match on the flow run and its deployment.
        event.related += await related_resources_from_run_context(client)
        await client.request("POST", "/events", json=[event.model_dump(mode="json")])
