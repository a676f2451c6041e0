"""One `trialseal serve`, with its real server, shared by these tests in their order."""

import base64
import json
import os
import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
from markdown_it import MarkdownIt

import trialseal
from experiments import METRICS, ROOT, command, command_json, drawn_here
from prefect_server import (
    PREFECT,
    Api,
    deploy_to_work_pool,
    family,
    free_port,
    living_processes,
    wait_for,
)
from trialseal.record.store import Store
from trialseal.schedule.status import experiment_status
from trialseal.schedule.sweep import sweep_experiment

CLOSED = "closes_at = 2020-01-01T00:00:00Z"
MARKUP = "[a](b) <i>`c`</i> *d*"
STRANGER, OUTCOME, PASSWORD = "stranger-5417", "73.1937", "hunter-8841"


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


@pytest.fixture(scope="module")
def chat():
    """A webhook that keeps what it is sent."""
    messages = []

    class Keep(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            messages.append(json.loads(body)["text"])
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Keep) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield SimpleNamespace(url=f"http://127.0.0.1:{server.server_port}/", messages=messages)
        server.shutdown()


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("serve"), free_port()
    (folder / "prefect.py").write_text("raise SystemExit('a user file was imported')")
    (folder / "client").mkdir()
    api = Api(f"http://127.0.0.1:{port}/api")
    words = ("--every", "2", "--port", str(port), "--json")
    # One slot, which a sweep that waited for its analyses would never give up.
    with serving(
        folder, *words, PREFECT_RUNNER_PROCESS_LIMIT="1", WAREHOUSE=f"oops://me:{PASSWORD}@/db"
    ) as process:
        client = {"PREFECT_API_URL": api.url, "PREFECT_HOME": str(folder / "client")}
        yield SimpleNamespace(
            folder=folder,
            store=Store(folder / "store"),
            port=port,
            api=api,
            process=process,
            client=client,
        )


def new_trial(system, name, **options):
    return drawn_here(system.folder / name, id=name, store=system.store.path, **options)


def state(system, name):
    return experiment_status(system.store, name).state


def as_client(system, *words, **environment):
    return subprocess.run(
        words,
        cwd=system.folder / "client",
        env={**os.environ, **system.client, "COLUMNS": "400", **environment},
        capture_output=True,
        text=True,
        timeout=600,
    )


def deployment_run(system, flow, **parameters):
    words = [word for name, value in parameters.items() for word in ("--param", f"{name}={value}")]
    return as_client(system, *PREFECT, "deployment", "run", f"{flow}/default", *words, "--watch")


def pause_sweeps(system):
    sweep = system.api.deployment("close-experiments")
    schedule = f"/deployments/{sweep['id']}/schedules/{sweep['schedules'][0]['id']}"
    system.api.call("PATCH", schedule, {"active": False})


@pytest.fixture(scope="module")
def swept(system, chat):
    """The schedule has sealed `good` and refused `bad`, and is then paused."""
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/prefect.md").read_text(), re.DOTALL)
    done = as_client(system, sys.executable, "-c", example[1], WEBHOOK_URL=chat.url)
    assert done.returncode == 0, done.stderr

    metrics = METRICS.replace('name = "spend"', f'name = "{MARKUP}"\ncolumn = "spend"')
    trials = {
        "good": new_trial(system, "good", top=CLOSED, metrics=metrics),
        "bad": new_trial(system, "bad", top=CLOSED),
        "open": new_trial(system, "open", top="closes_at = 2999-01-01T00:00:00Z"),
        "late": new_trial(system, "late", top=CLOSED),
    }
    (system.store.path / "broken" / "0001-registered").mkdir(parents=True)
    for name, trial in trials.items():
        trial.assign()
        if name == "late":
            continue
        table = trialseal.read_assignment(name, store=trial.store)
        table["converted"] = (table.pop("arm") != "control").astype(int)
        table["spend"] = OUTCOME
        if name == "bad":
            table.loc[0, "unit_id"] = STRANGER
        table.to_csv(trial.folder / "part", index=False)
        (trial.folder / "part").rename(trial.outcomes)
    wait_for(lambda: (state(system, "good"), state(system, "bad")) == ("sealed", "failed"), "runs")
    # The one slot cannot keep up with the schedule, so this shows that no backlog grows.
    skipped = {"state": {"name": {"any_": ["Skipped"]}}}
    wait_for(lambda: system.api.find("flow_runs", flow_runs=skipped), "a skipped sweep")
    pause_sweeps(system)
    return trials


def test_it_says_where_it_serves_and_has_a_ui(system):
    said = json.loads((system.folder / "out").read_text())
    assert (said["api_url"], said["store"]) == (system.api.url, str(system.store.path))
    assert said["deployments"] == [
        "assign-experiment/default",
        "analyze-experiment/default",
        "close-experiments/default",
    ]
    assert "<html" in httpx.get(said["ui_url"], trust_env=False, follow_redirects=True).text
    assert system.api.call("GET", "/admin/settings")["server"]["analytics_enabled"] is False


def test_the_schedule_seals_a_closed_experiment_and_leaves_an_open_one_alone(system, swept):
    api = system.api
    done = api.find("flow_runs", flow_runs={"state": {"type": {"any_": ["COMPLETED"]}}})
    assert any(run["auto_scheduled"] for run in done)
    assert api.finished(api.start("close-experiments"))["state_type"] == "COMPLETED"

    assert swept["good"].verify().ok
    listed = command_json("status", "--store", system.store.path)["experiments"]
    assert {one["experiment"]: one["state"] for one in listed} == {
        "bad": "failed",
        "broken": "damaged",
        "good": "sealed",
        "late": "waiting",
        "open": "open",
    }
    runs = {name: [run["state_type"] for run in api.runs(f"analyze {name}")] for name in swept}
    assert runs == {"good": ["COMPLETED"], "bad": ["FAILED"], "open": [], "late": []}


def test_the_artifact_has_verdicts_receipt_and_report_as_text(system, swept):
    (artifact,) = system.api.find("artifacts", artifacts={"key": {"any_": ["good"]}})
    tokens = [t for block in MarkdownIt().parse(artifact["data"]) for t in block.children or ()]
    status = experiment_status(system.store, "good")
    literal = {token.content for token in tokens if token.type == "code_inline"}
    assert {MARKUP, status.receipt, str(status.report)} <= literal
    assert not {"link_open", "html_inline", "em_open"} & {token.type for token in tokens}
    assert re.search(r"converted.*\*\*better\*\*", artifact["data"])


def test_the_documented_automation_tells_of_both_events(system, swept, chat):
    wait_for(lambda: len(chat.messages) >= 2, "two messages")
    failed, sealed = sorted(chat.messages)
    assert failed.startswith("trialseal.experiment.failed: bad, outcomes.csv: ")
    report = experiment_status(system.store, "good").report
    assert sealed == f"trialseal.experiment.sealed: good, {report}"


def test_a_run_through_prefect_and_one_in_process_give_the_same_results(system, swept):
    good, second = swept["good"], system.folder / "second"
    shutil.copytree(good.record, second / "good", ignore=shutil.ignore_patterns("000[3-9]-*"))
    here = trialseal.analyze(good.plan, store=second)
    there = command_json("analyze", "good", "--store", good.store, "--prefect", **system.client)
    assert there["results"] == here.model_dump(mode="json")["results"]
    assert Store(second).open("good").head.entry.flow_run is None
    assert system.store.open("good").head.entry.flow_run


def test_the_command_amends_and_each_seal_has_one_event(system, swept):
    good = swept["good"]
    first = experiment_status(system.store, "good").receipt
    corrected = good.folder / "corrected.csv"
    corrected.write_text(good.outcomes.read_text().replace(OUTCOME, "1", 1))
    done = deployment_run(
        system, "analyze-experiment", experiment="good", outcomes=corrected, amend=123
    )
    assert done.returncode == 0, done.stdout
    (amended,) = system.store.open("good").all_of("amended")
    assert json.loads(amended.read("ingestion.json"))["reason"] == "123"

    def receipts():
        return [event["payload"]["receipt"] for event in system.api.events("sealed", "good")]

    second = experiment_status(system.store, "good").receipt
    wait_for(lambda: second in receipts(), "the second event")
    assert sorted(receipts()) == sorted([first, second])


def test_the_command_fails_on_a_relative_path(system, swept):
    done = deployment_run(system, "analyze-experiment", experiment="late", outcomes="bad/units.csv")
    assert done.returncode != 0
    (run,) = system.api.runs("analyze late")
    assert "outcomes must be an absolute path" in run["state"]["message"]


def test_a_passing_fault_is_retried_and_a_validation_error_is_not(system, swept):
    def tries(name):
        wanted = {"name": {"any_": [f"Check the outcomes ({name})"]}}
        wanted["state"] = {"type": {"any_": ["FAILED"]}}
        (task,) = wait_for(lambda: system.api.find("task_runs", task_runs=wanted), "the task")
        return task["run_count"]

    (system.folder / "export" / "_temporary").mkdir(parents=True)
    run = system.api.start(
        "analyze-experiment", experiment="late", outcomes=str(system.folder / "export")
    )
    wait_for(lambda: "Retry 1/3" in (system.folder / "serve.log").read_text(), "a retry")
    (system.folder / "export" / "_temporary").rmdir()
    assert "holds no Parquet parts" in system.api.finished(run)["state"]["message"]
    assert tries("late") > 1
    assert tries("bad") == 1


def test_an_export_that_begins_while_the_run_queues_is_not_sealed(system, swept):
    trial = new_trial(system, "graced", top=f"{CLOSED}\ngrace_minutes = 30")
    trial.assign()
    trial.write_outcomes()
    os.utime(trial.outcomes, (0, 0))
    runs = []

    def start(experiment, key):
        trial.write_outcomes(seed=1)
        runs.append(system.api.start("analyze-experiment", key, experiment=experiment))
        return runs[0]

    sweep_experiment(system.store, "graced", SimpleNamespace(start=start))
    assert "must stay unchanged" in system.api.finished(runs[0])["state"]["message"]
    assert (state(system, "graced"), system.store.open("graced").state) == ("waiting", "assigned")


def test_assigning_through_prefect_gives_the_draw_made_in_process(system, swept):
    trial = new_trial(system, "drawn", design=f'seed = "{"5a" * 32}"')
    there, here = trial.folder / "there.csv", trial.folder / "here.csv"
    # The command's own run, where relative paths start at the user's directory.
    words = ("assign", "plan.toml", "--out", "there.csv", "--store", trial.store)
    command_json(*words, cwd=trial.folder, **system.client)
    trialseal.assign(trial.plan, out=here, store=trial.folder / "second")
    assert there.read_bytes() == here.read_bytes()
    (run,) = system.api.runs("assign drawn")
    assert system.store.open("drawn").head.entry.flow_run == run["id"]


def test_a_witness_value_that_arrives_as_a_number_is_exact_or_refused(system, swept):
    trial = new_trial(system, "watched", design='witness = "the auditor"')
    trialseal.register(trial.plan, store=trial.store)
    api = system.api
    refused = api.finished(api.start("assign-experiment", experiment="watched", witness=1.5))
    assert "double quotes" in refused["state"]["message"]
    api.finished(api.start("assign-experiment", experiment="watched", witness=42))
    assert system.store.open("watched").seed_log().witness_value == "42"


def test_no_unit_level_data_or_secret_reaches_prefect(system, swept):
    trial = new_trial(system, "queried", top=CLOSED)
    trial.edit_plan('source = "outcomes.csv"', 'query = "select 1"\nurl_env = "WAREHOUSE"')
    trial.assign()
    api = system.api
    run = api.finished(api.start("analyze-experiment", experiment="queried"))
    wait_for(lambda: api.events("failed", "queried"), "the event")
    logged = {"flow_run_id": {"any_": [run["id"]]}}
    wait_for(lambda: "WAREHOUSE" in str(api.find("logs", logs=logged)), "the log")

    home = system.store.path / ".prefect"
    with closing(sqlite3.connect(f"file:{home / 'prefect.db'}?mode=ro", uri=True)) as database:
        tables = database.execute("select name from sqlite_master where type = 'table'").fetchall()
        rows = [database.execute(f'select * from "{name}"').fetchall() for (name,) in tables]
    logs = (system.folder / "serve.log").read_text() + (home / "server.log").read_text()
    pickles = [base64.b64decode(path.read_bytes()) for path in (home / "storage").iterdir()]
    key = Path(os.environ["TRIALSEAL_KEY"]).read_text().splitlines()[1]
    for place in map(str, (rows, logs, pickles)):
        assert "never enrolled" in place  # The cause is there, so the search can find things.
        assert [s for s in (STRANGER, "unit-00", OUTCOME, PASSWORD, key) if s in place] == []
    assert STRANGER in command("status", "bad", "--store", system.store.path).stdout


def test_sigterm_stops_it_with_a_run_at_work_and_all_its_children(system, swept):
    swept["late"].write_outcomes()
    with system.store.lock("late"):  # Keeps the run from finishing.
        run = system.api.start("analyze-experiment", experiment="late")
        path = f"/flow_runs/{run}"
        wait_for(lambda: system.api.call("GET", path)["state_type"] == "RUNNING", "the run")
        members = family(system.process.pid)
        assert len(members) >= 4
        system.process.terminate()
        assert system.process.wait(120) == 0
    assert not set(members) & set(living_processes())
    assert json.loads((system.folder / "out").read_text())


def test_a_restart_keeps_the_history_matches_prefect_yaml_and_stops_on_ctrl_c(system, swept):
    api = system.api
    with serving(system.folder, "--cron", "0 3 29 2 *", "--port", str(system.port)) as process:
        assert f"export PREFECT_API_URL={api.url}\n" in (system.folder / "out").read_text()
        assert len(api.runs("analyze bad")) == 1
        (schedule,) = api.deployment("close-experiments")["schedules"]
        assert (schedule["schedule"]["cron"], schedule["active"]) == ("0 3 29 2 *", True)

        def deployed(*fields):
            return {d["flow_id"]: [d[field] for field in fields] for d in api.find("deployments")}

        served = deployed("name", "entrypoint", "parameters")
        store = {"TRIALSEAL_STORE": str(system.store.path)}
        deploy_to_work_pool({**os.environ, **system.client, **store})
        assert deployed("name", "entrypoint", "parameters") == served
        assert list(deployed("work_pool_name").values()) == [["trialseal"]] * 3

        members = family(process.pid)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(120) == 0
    assert not set(members) & set(living_processes())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--every", "0"], "--every must be"),
        (["--every", "nan"], "--every must be"),
        (["--every", "5", "--cron", "* * * * *"], "not allowed with"),
        (["--port", "70000"], "--port must be"),
        (["--cron", "hourly"], "not a cron expression"),
    ],
)
def test_bad_arguments_are_refused_before_anything_starts(tmp_path, words, cause):
    done = command("serve", "--store", tmp_path / "store", "--port", free_port(), *words)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert cause in done.stderr
    assert not (tmp_path / "store").exists()


def test_a_taken_port_is_refused(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = command("serve", "--store", tmp_path, "--port", taken.getsockname()[1], "--json")
    assert done.returncode == 2
    assert "Give another --port" in json.loads(done.stdout)["error"]


def test_a_dead_server_is_reported(tmp_path):
    with socket.socket() as silent:  # Ours, and not listening.
        silent.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{silent.getsockname()[1]}/api"
        done = command("serve", "--store", tmp_path, PREFECT_API_URL=url, PREFECT_HOME=tmp_path)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "does not answer" in done.stderr
