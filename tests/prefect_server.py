"""A real Prefect server and its processes, seen from outside, for tests and benchmarks."""

import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx

PREFECT = [sys.executable, "-m", "prefect"]
# Through the Python client, because `prefect work-pool create` fetches from the internet.
_CREATE_POOL = """
from prefect import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.workers.process import ProcessWorker

template = ProcessWorker.get_default_base_job_template()
pool = WorkPoolCreate(name="trialseal", type="process", base_job_template=template)
with get_client(sync_client=True) as client:
    client.create_work_pool(pool)
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(find, what, seconds=600):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.25)
    return found


def living_processes():
    """Each process's parent, by id. Zombies have ended."""
    parents = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, parent = path.read_text().rpartition(")")[2].split()[:2]
        except OSError:
            continue
        if state != "Z":
            parents[int(path.parent.name)] = int(parent)
    return parents


def family(pid):
    """The process and all its descendants."""
    parents, found = living_processes(), [pid]
    for member in found:
        found += [child for child, parent in parents.items() if parent == member]
    return found


def deploy_to_work_pool(environment):
    """Create the pool, and deploy the repository's prefect.yaml to it."""
    recipe = Path(__file__).parents[1] / "prefect.yaml"
    for words in (
        [sys.executable, "-c", _CREATE_POOL],
        [*PREFECT, "--no-prompt", "deploy", "--all", "--prefect-file", recipe],
    ):
        done = subprocess.run(
            words, env=environment, cwd=environment["PREFECT_HOME"], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr


class Api:
    """Plain HTTP, so that the caller's process needs none of Prefect's settings."""

    def __init__(self, url, auth=None):
        self.url = url
        self._http = httpx.Client(
            timeout=120, trust_env=False, headers={"Connection": "close"}, auth=auth
        )

    def call(self, method, path, body=None):
        def served():  # 503 means that SQLite is busy, and Prefect's own client asks again too.
            response = self._http.request(method, self.url + path, json=body)
            return response.status_code != 503 and response

        response = wait_for(served, path).raise_for_status()
        return response.json() if response.content else None

    def answers(self):
        try:
            return self.call("GET", "/health")
        except httpx.HTTPError:
            return False

    def find(self, things, **filters):
        return self.call("POST", f"/{things}/filter", filters)

    def deployment(self, flow):
        return self.call("GET", f"/deployments/name/{flow}/default")

    def start(self, flow, key=None, **parameters):
        path = f"/deployments/{self.deployment(flow)['id']}/create_flow_run"
        return self.call("POST", path, {"parameters": parameters, "idempotency_key": key})["id"]

    def finished(self, run):
        def ended():
            found = self.call("GET", f"/flow_runs/{run}")
            return found["state_type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") and found

        return wait_for(ended, f"run {run}")

    def runs(self, name):
        return self.find("flow_runs", flow_runs={"name": {"any_": [name]}})

    def events(self, kind, experiment):
        wanted = {
            "event": {"name": [f"trialseal.experiment.{kind}"]},
            "resource": {"id": [f"trialseal.experiment.{experiment}"]},
        }
        return self.find("events", filter=wanted)["events"]
