"""`trialseal serve` as a process, and small HTTP servers to put around it."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import httpx

import shifted_clock
from prefect_server import Api, free_port, wait_for
from trialseal.record.store import Store

LOGIN = "analyst:sesame-3307"
# Dozens of processes start here, so they get the command's own settings for a quick start.
_SITE = """\
import atexit, gc, sys
import shifted_clock

shifted_clock.follow({clock!r})
gc.set_threshold(1_000_000)
atexit.register(gc.freeze)
sys.modules["hypothesis"] = None
"""


class System:
    """A store, and a server with a password. Processes in `shifted` obey `set_clock`."""

    def __init__(self, folder):
        self.folder, self.store, self.port = folder, Store(folder / "store"), free_port()
        self.api = Api(f"http://127.0.0.1:{self.port}/api", auth=tuple(LOGIN.split(":")))
        self.clock, home, site = folder / "clock", folder / "client", folder / "site"
        home.mkdir()
        site.mkdir()
        shutil.copy(shifted_clock.__file__, site)
        (site / "sitecustomize.py").write_text(_SITE.format(clock=str(self.clock)))
        path = filter(None, [str(site), os.environ.get("PYTHONPATH")])
        self.shifted = {"PYTHONPATH": os.pathsep.join(path)}
        self.client = {
            "PREFECT_API_URL": self.api.url,
            "PREFECT_API_AUTH_STRING": LOGIN,
            "PREFECT_HOME": str(home),
            **self.shifted,
        }

    @contextmanager
    def serving(self, *words, **environment):
        folder = self.folder
        login = {"PREFECT_SERVER_API_AUTH_STRING": LOGIN, "PREFECT_API_AUTH_STRING": LOGIN}
        with (folder / "out").open("w") as out, (folder / "serve.log").open("a") as log:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "trialseal", "serve", "--store", "store", *words],
                cwd=folder,
                env={**os.environ, **login, **self.shifted, **environment},
                stdout=out,
                stderr=log,
                start_new_session=True,
            )
        try:
            wait_for(lambda: process.poll() is not None or (folder / "out").read_text(), "serve")
            assert process.poll() is None, (folder / "serve.log").read_text()
            yield process
        finally:
            process.terminate()
            process.wait(120)

    def as_client(self, *words, **environment):
        return subprocess.run(
            words,
            cwd=self.folder / "client",
            env={**os.environ, **self.client, "COLUMNS": "400", **environment},
            capture_output=True,
            text=True,
            timeout=600,
        )

    def set_clock(self, moment):
        """None is the real time."""
        part = self.clock.with_suffix(".part")
        part.write_text(str((moment - datetime.now(UTC)).total_seconds()) if moment else "0")
        part.rename(self.clock)

    def pause_sweeps(self):
        sweep = self.api.deployment("close-experiments")
        schedule = f"/deployments/{sweep['id']}/schedules/{sweep['schedules'][0]['id']}"
        self.api.call("PATCH", schedule, {"active": False})

    def miss_sweeps(self, count):
        """What the scheduler leaves behind while no worker runs."""
        sweep = self.api.deployment("close-experiments")["id"]
        span = {"start_time": "2020-01-01T00:00:00Z", "min_runs": count, "max_runs": count}
        self.api.call("POST", f"/deployments/{sweep}/schedule", span)
        path = self.store.path / ".prefect" / "prefect.db"
        with closing(sqlite3.connect(path, timeout=60)) as database, database:
            database.execute("update flow_run set auto_scheduled = 1")


@contextmanager
def _answering(answer):
    """`answer(request, body)` returns a status and JSON text. Yields the server's address."""

    class Handler(BaseHTTPRequestHandler):
        def handle_any(self):
            status, content = answer(
                self, self.rfile.read(int(self.headers["Content-Length"] or 0))
            )
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = handle_any

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def webhook():
    """Keeps the messages that it is sent."""
    messages = []

    def keep(_request, body):
        messages.append(json.loads(body)["text"])
        return 200, b"{}"

    with _answering(keep) as url:
        yield SimpleNamespace(url=url, messages=messages)


@contextmanager
def proxy_without_websockets(port):
    """In front of our own server on `port`. It also fails events whose name ends in `refuses`."""
    proxy = SimpleNamespace(refuses=None, websockets_refused=0)

    def forward(request, body):
        if request.headers["Upgrade"]:
            proxy.websockets_refused += 1
            return 400, b"{}"
        events = json.loads(body) if request.path == "/api/events" else []
        if proxy.refuses and any(event["event"].endswith(proxy.refuses) for event in events):
            return 500, b"{}"
        url = f"http://127.0.0.1:{port}{request.path}"
        answer = client.request(request.command, url, content=body, headers=dict(request.headers))
        return answer.status_code, answer.content

    with httpx.Client(trust_env=False, timeout=120) as client, _answering(forward) as url:
        proxy.url = f"{url}/api"
        yield proxy
