"""A Prefect server for one command: the one that Prefect's settings name, or an embedded one."""

import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from http import HTTPStatus
from tempfile import TemporaryDirectory

from ...schemas.errors import InputError, TrialsealError

_log = logging.getLogger(__name__)


@contextmanager
def prefect_session() -> Iterator[None]:
    """Enter this before importing Prefect. Errors that users see come with their example rows."""
    # The command reports progress and errors itself; the server still gets every log line.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    with ExitStack() as stack:
        if configured_api_url():
            require_server("Start it, or set PREFECT_API_URL to nothing to run without it.")
        else:
            stack.enter_context(_embedded_server())
        try:
            yield
        except TrialsealError as error:
            raise getattr(error, "in_full", error) from None


def configured_api_url() -> str | None:
    """From the environment, the active profile, `.env` or `prefect.toml`, as Prefect reads them."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of a home folder that it cannot make
            from prefect.settings import get_current_settings

            return get_current_settings().api.url or None
    except ValueError as error:  # Its text may quote a password.
        raise InputError(
            f"Prefect cannot read its settings ({type(error).__name__}). Run `prefect config view` "
            "to see which one is wrong."
        ) from None


def require_server(fix: str) -> None:
    """`fix` is the advice for a server that does not answer."""
    from httpx import HTTPStatusError
    from prefect import get_client

    server = "The Prefect server at PREFECT_API_URL"
    if not os.environ.get("PREFECT_API_URL"):
        server += " (from your Prefect profile or settings file; see `prefect config view`)"
    not_the_api = "Check the address, which ends in /api for a server of your own."
    try:
        with get_client(sync_client=True) as client:
            answer = client.hello()  # Unlike /health, this needs the password.
    except HTTPStatusError as error:
        code = error.response.status_code
        if code in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise TrialsealError(
                f"{server} refused the login (HTTP {code}). Set PREFECT_API_AUTH_STRING to its "
                "user:password, or PREFECT_API_KEY for Prefect Cloud."
            ) from None
        advice = not_the_api if code == HTTPStatus.NOT_FOUND else fix
        raise TrialsealError(f"{server} does not answer (HTTP {code}). {advice}") from None
    except Exception as error:  # A malformed URL fails before any request.
        raise TrialsealError(f"{server} does not answer ({type(error).__name__}). {fix}") from None
    if "html" in answer.headers.get("content-type", ""):
        raise TrialsealError(f"{server} answers with a web page. {not_the_api}")


def use_home(home: str) -> None:
    """Move Prefect's files to `home`, unless the user has chosen a place."""
    if not os.environ.get("PREFECT_HOME"):
        os.environ["PREFECT_HOME"] = home
        os.environ.pop("PREFECT_PROFILE", None)  # The profiles stay behind.


@contextmanager
def _embedded_server() -> Iterator[None]:
    _log.info("Start Prefect's embedded server")
    # A home of its own: first starts on a shared one race, and would migrate the user's database.
    with TemporaryDirectory(prefix="trialseal-prefect-", ignore_cleanup_errors=True) as home:
        use_home(home)
        os.environ["PREFECT_SERVER_ALLOW_EPHEMERAL_MODE"] = "true"
        from prefect.context import refresh_global_settings_context

        refresh_global_settings_context()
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
