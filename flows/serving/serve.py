"""`trialseal serve`: a server, unless one is named, and a runner for the deployments."""

import json
import logging
import os
import signal
import socket
import subprocess
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NoReturn
from urllib.parse import urlsplit

import httpx
from filelock import FileLock, Timeout
from platformdirs import user_data_path

from ...record.keys import public_key
from ...record.store import Store
from ...schemas.errors import InputError, TrialsealError
from ...schemas.schedule import Serving
from ...schemas.urls import Address
from ..runtime.session import configured_api_url, require_server, use_home
from .children import child

DEFAULT_PORT = 4200
_HOST = "127.0.0.1"
_START_SECONDS = 300
_STOP_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP")]

_log = logging.getLogger(__name__)


class _Stop(BaseException):
    """We were told to stop."""


def serve(
    store: Store,
    *,
    cron: str | None,
    every: float | None,
    port: int | None,
    publish: Address | None,
    ready: Callable[[Serving], None],
) -> None:
    """Call `ready` once runs can be started, and return when a signal has stopped everything."""
    with suppress(_Stop), _stopped_by_signals(), ExitStack() as stack:
        if publish:
            from ...audit.register_folder import RegisterFolder

            RegisterFolder(store, publish)  # raises for a place that must not hold it
        named = _server_to_join(port)
        port = port or DEFAULT_PORT
        home = Path(os.environ.get("PREFECT_HOME") or _default_home(store)).expanduser()
        if not named:
            _require_free(port)
            use_home(str(home))
            os.environ["PREFECT_HOME"] = str(home.absolute())
            os.environ["PREFECT_API_URL"] = _api_url(port)
        if cron is not None:
            _check_cron(cron)
        if named:
            require_server("Start it, or set PREFECT_API_URL to nothing to have one started here.")
        _settle_key(store)
        if not store.exists():  # A bucket that is missing raises.
            Path(store.path).mkdir(parents=True, exist_ok=True)

        watched = {}
        if not named:
            log = home / "server.log"
            watched[f"The Prefect server has stopped. See {log}."] = stack.enter_context(
                _own_server(port, home, log)
            )
        sweep = {"cron": cron, "every": every, "publish": publish and str(publish)}
        settings = json.dumps({"store": str(store.path), **sweep})
        runner = stack.enter_context(child("deployments", settings, stdout=subprocess.PIPE))
        assert runner.stdout
        if not (names := runner.stdout.readline()):
            raise TrialsealError("The deployments could not be registered; the cause is above.")
        watched["The runner has stopped; the cause is above. Does the server still answer?"] = (
            runner
        )

        url = urlsplit(named or _api_url(port))
        ready(
            Serving(
                api_url=url._replace(netloc=url.netloc.rpartition("@")[2]).geturl(),
                ui_url=None if named else f"http://{_HOST}:{port}",
                store=store.path,
                deployments=json.loads(names),
                cron=cron,
                every=every,
                publish=publish,
            )
        )
        _watch(watched)


def _default_home(store: Store) -> Path:
    """For the server's database, which needs a disk."""
    folder = store.path if isinstance(store.path, Path) else user_data_path("trialseal")
    return folder / ".prefect"


def _api_url(port: int) -> str:
    return f"http://{_HOST}:{port}/api"


def _server_to_join(port: int | None) -> str | None:
    """The address of a server that is not ours to start."""
    if os.environ.get("PREFECT_API_URL"):
        if port is not None:
            raise InputError(
                "--port starts a server here, but PREFECT_API_URL names another one. Leave out "
                "one of the two."
            )
    elif port is not None:
        return None  # The command line outranks a profile.
    elif configured_api_url() == _api_url(DEFAULT_PORT) and not _answers(DEFAULT_PORT):
        return None  # Prefect's stock profile `local` names the very server that we start.
    return configured_api_url()


def _watch(children: "dict[str, subprocess.Popen[bytes]]") -> NoReturn:
    while True:
        for complaint, process in children.items():
            if process.poll() is not None:
                raise TrialsealError(complaint)
        time.sleep(0.5)


@contextmanager
def _stopped_by_signals() -> Iterator[None]:
    def stop(*_: object) -> None:
        for number in before:  # A second signal must not cut the clean-up short.
            signal.signal(number, lambda *_: None)
        _log.info("Stopping")
        raise _Stop

    before = {number: signal.getsignal(number) for number in _STOP_SIGNALS}
    # Under nohup, a hang-up must stay ignored.
    before = {s: old for s, old in before.items() if (s.name, old) != ("SIGHUP", signal.SIG_IGN)}
    for number in before:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _check_cron(cron: str) -> None:
    with warnings.catch_warnings(action="ignore"):  # Prefect's home may not be there yet.
        from prefect.client.schemas.schedules import CronSchedule

    try:
        CronSchedule(cron=cron)
    except ValueError:
        raise InputError(
            f"--cron {cron!r} is not a cron expression. Give five fields in quotes, such as "
            "'*/15 * * * *'."
        ) from None


def _settle_key(store: Store) -> None:
    """A bad key is refused now, and not by the first analysis."""
    public_key(store.path)
    if (key := os.environ.get("TRIALSEAL_KEY")) and "-----BEGIN" not in key:
        os.environ["TRIALSEAL_KEY"] = str(Path(key).expanduser().absolute())


def _require_free(port: int) -> None:
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. Give another --port "
            f"or, if a Prefect server is there, set PREFECT_API_URL={_api_url(port)}."
        ) from None


@contextmanager
def _own_server(port: int, home: Path, log: Path) -> Iterator["subprocess.Popen[bytes]"]:
    home.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(home / "trialseal-serve.lock", timeout=0))
        except Timeout:
            raise InputError(
                f"Another `trialseal serve` has its server's database in {home}. Stop it first."
            ) from None
        for name, value in {
            # Prefect copies its UI into its own package otherwise, which may be read-only.
            "PREFECT_UI_STATIC_DIRECTORY": stack.enter_context(TemporaryDirectory()),
            "PREFECT_UI_API_URL": "/api",
            "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
            # With these, `--watch` shows a failed run's cause.
            "PREFECT_SERVER_LOGS_STREAM_OUT_ENABLED": "true",
            "PREFECT_SERVER_LOGS_STREAM_PUBLISHING_ENABLED": "true",
            # Prefect's default lets any web page that the user opens call the API.
            "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{_HOST}:{port}",
        }.items():
            os.environ.setdefault(name, value)

        _log.info("Start a Prefect server, with its database in %s", home)
        output = stack.enter_context(log.open("ab"))
        words = ("server", "start", "--host", _HOST, "--port", str(port))
        server = stack.enter_context(child("server", *words, stdout=output, stderr=output))
        deadline = time.monotonic() + _START_SECONDS
        while not _answers(port):
            if server.poll() is not None or time.monotonic() > deadline:
                raise TrialsealError(f"The Prefect server did not start. See {log}.")
            time.sleep(0.2)
        yield server


def _answers(port: int) -> bool:
    with suppress(httpx.HTTPError):
        return httpx.get(f"{_api_url(port)}/health", trust_env=False).is_success
    return False
