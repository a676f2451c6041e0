"""A Prefect server for one command: the one at `PREFECT_API_URL`, or else the embedded one."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory

from ...schemas.errors import TrialsealError

_log = logging.getLogger(__name__)


@contextmanager
def prefect_session() -> Iterator[None]:
    """Enter this before importing Prefect. Errors that users see come with their example rows."""
    # The command reports progress and errors itself; the server still gets every log line.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    with _named_server() if os.environ.get("PREFECT_API_URL") else _embedded_server():
        try:
            yield
        except TrialsealError as error:
            raise getattr(error, "in_full", error) from None


def require_named_server(fix: str) -> None:
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            fault = client.api_healthcheck()
    except Exception as error:  # A malformed URL fails before any request.
        fault = error
    if fault:
        raise TrialsealError(
            f"The Prefect server at PREFECT_API_URL does not answer ({type(fault).__name__}). {fix}"
        )


@contextmanager
def _named_server() -> Iterator[None]:
    require_named_server("Start it, or unset PREFECT_API_URL to run in this process.")
    yield


@contextmanager
def _embedded_server() -> Iterator[None]:
    _log.info("Start Prefect's embedded server")
    # A home of its own: first starts on a shared one race, and would migrate the user's database.
    with TemporaryDirectory(prefix="trialseal-prefect-", ignore_cleanup_errors=True) as home:
        os.environ.setdefault("PREFECT_HOME", home)
        os.environ["PREFECT_SERVER_ALLOW_EPHEMERAL_MODE"] = "true"
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker
        from prefect.server.api.server import SubprocessASGIServer

        server = SubprocessASGIServer()
        try:
            try:
                with _children_write_to(os.devnull):
                    server.start(timeout=180)
            except RuntimeError as error:
                raise TrialsealError(
                    f"{error} Run `prefect server start` to see why, or set PREFECT_API_URL."
                ) from None
            yield
        finally:
            APILogWorker.drain_all(timeout=5)
            EventsWorker.drain_all(timeout=5)
            server.stop()


@contextmanager
def _children_write_to(path: str) -> Iterator[None]:
    """The embedded server prints tracebacks as it shuts down, and has no setting against it."""
    sys.stderr.flush()
    saved, sink = os.dup(2), os.open(path, os.O_WRONLY)
    try:
        os.dup2(sink, 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(sink)
