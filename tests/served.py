"""`trialseal serve` as a process, and small HTTP servers to put around it."""

import json
import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import httpx

from prefect_server import wait_for


@contextmanager
def serving(folder, *words, **environment):
    with (folder / "out").open("w") as out, (folder / "serve.log").open("a") as log:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "trialseal", "serve", "--store", "store", *words],
            cwd=folder,
            env={**os.environ, **environment},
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
