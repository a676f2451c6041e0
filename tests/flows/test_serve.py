"""One `trialseal serve`, with its real server, shared by these tests in their order."""

import base64
import json
import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import httpx
import pandas as pd
import pytest
from markdown_it import MarkdownIt

import trialseal
from authorities import TimestampAuthority
from experiments import METRICS, ROOT, command, command_json, drawn_here
from prefect_server import (
    PREFECT,
    deploy_to_work_pool,
    family,
    living_processes,
    wait_for,
)
from served import LOGIN, System, proxy_without_websockets, webhook
from shifted_clock import shift_clock
from sweep_bench import CLOSED, GUARDRAIL, Died, FlowRun, dates
from trialseal.flows.pipeline import stop_experiment
from trialseal.record.store import Store
from trialseal.record.timestamps import vouched_for
from trialseal.schedule.runs import KEY_PREFIX
from trialseal.schedule.status import experiment_status
from trialseal.schedule.sweep import sweep_experiment
from trialseal.schemas.record import SeedLog
from trialseal.tasks.seal import seal

MARKUP = "[a](b) <i>`c`</i> *d*"
STRANGER, OUTCOME, PASSWORD = "stranger-5417", "73.1937", "hunter-8841"
# The verifiers believe no entry from the future, so the manual's example is moved to the past.
ONLINE_TEST = (ROOT / "docs/online-test.md").read_text(encoding="utf-8").replace("2027-", "2021-")
BEFORE_ALL_DATES = datetime(2019, 1, 1, tzinfo=UTC)


@pytest.fixture(scope="module")
def chat():
    with webhook() as hook:
        yield hook


@pytest.fixture(scope="module")
def system(tmp_path_factory, chat):
    """The schedule has run every experiment as far as it can go, and is paused."""
    system = System(tmp_path_factory.mktemp("serve"))
    (system.folder / "prefect.py").write_text("raise SystemExit('a user file was imported')")
    system.set_clock(BEFORE_ALL_DATES)
    system.trials = prepare_trials(system)
    before_serving, after_serving = ONLINE_TEST.split("$ trialseal serve")
    follow_the_page(system, before_serving)
    words = ("--every", "2", "--publish", "register", "--port", str(system.port), "--json")
    # One slot, which a sweep that waited for its analyses would never give up.
    settings = {"PREFECT_RUNNER_PROCESS_LIMIT": "1", "WAREHOUSE": f"oops://me:{PASSWORD}@/db"}
    with system.serving(*words, **settings) as system.process:
        system.miss_sweeps(205)
        page = (ROOT / "docs/prefect.md").read_text(encoding="utf-8")
        automation = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
        done = system.as_client(sys.executable, "-c", automation, WEBHOOK_URL=chat.url)
        assert done.returncode == 0, done.stderr
        (system.store.path / "broken" / "0001-registered").mkdir(parents=True)
        pass_the_online_tests_dates(system)
        system.said = follow_the_page(system, after_serving)
        yield system


def prepare_trials(system):
    metrics = METRICS.replace('name = "spend"', f'name = "{MARKUP}"\ncolumn = "spend"')
    trials = {
        "good": new_trial(system, "good", top=CLOSED, metrics=metrics),
        "bad": new_trial(system, "bad", top=CLOSED),
        "open": new_trial(system, "open", top="closes_at = 2999-01-01T00:00:00Z"),
        "late": new_trial(system, "late", top=CLOSED),
    }
    with pytest.MonkeyPatch.context() as patch:
        shift_clock(patch, minutes=float(system.clock.read_text()) / 60)
        for trial in trials.values():
            trial.assign()
    for name in ("good", "bad", "open"):
        table = trialseal.read_assignment(name, store=system.store.path)
        table["converted"] = (table.pop("arm") != "control").astype(int)
        table["spend"] = OUTCOME
        if name == "bad":
            table.loc[0, "unit_id"] = STRANGER
        table.to_csv(trials[name].outcomes, index=False)
    return trials


def follow_the_page(system, text):
    """Save the files and run the commands in this part of a page. Returns what each printed."""
    folder, said = system.folder / "online", []
    folder.mkdir(exist_ok=True)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    settings = {"PATH": path, "TRIALSEAL_STORE": str(system.store.path), **system.shifted}
    for language, name, code in re.findall(r"(?ms)^```(\w+)(?: file=(\S+))?\n(.*?)^```$", text):
        if name:
            (folder / name).write_text(code, encoding="utf-8")
        elif runner := {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}.get(language):
            done = subprocess.run(
                [*runner, code],
                cwd=folder,
                env=os.environ | settings,
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"
            said.append(done.stdout)
    return said


def pass_the_online_tests_dates(system):
    plan = system.store.open("new-checkout").plan()

    def has_analyses(count):
        status = experiment_status(system.store, plan.id)
        assert status.state != "failed", status.detail
        return len(system.store.open(plan.id).rounds) == count

    for log in (system.folder / "online").glob("*.csv"):
        os.utime(log, (0, 0))  # so that the grace period needs no sweep of its own
    for count, date in enumerate([*plan.looks, plan.closes_at], 1):
        system.set_clock(date + timedelta(minutes=plan.grace_minutes))
        wait_for(lambda count=count: has_analyses(count), f"analysis {count}")
    system.pause_sweeps()
    wait_for(lambda: state(system, plan.id) == "sealed", "the final report")
    system.set_clock(None)


def new_trial(system, name, **options):
    return drawn_here(system.folder / name, id=name, store=system.store.path, **options)


def state(system, name):
    return experiment_status(system.store, name).state


def deployment_run(system, flow, **parameters):
    words = [word for name, value in parameters.items() for word in ("--param", f"{name}={value}")]
    return system.as_client(*PREFECT, "deployment", "run", f"{flow}/default", *words, "--watch")


def test_it_says_where_it_serves_and_has_a_ui(system):
    said = json.loads((system.folder / "out").read_text())
    assert (said["api_url"], said["store"]) == (system.api.url, str(system.store.path))
    assert said["deployments"] == [
        "assign-experiment/default",
        "analyze-experiment/default",
        "close-experiments/default",
        "look-experiment/default",
    ]
    assert "<html" in httpx.get(said["ui_url"], trust_env=False, follow_redirects=True).text
    assert system.api.call("GET", "/admin/settings")["server"]["analytics_enabled"] is False


def test_the_schedule_seals_a_closed_experiment_and_leaves_an_open_one_alone(system):
    api = system.api
    done = api.find("flow_runs", flow_runs={"state": {"type": {"any_": ["COMPLETED"]}}})
    assert any(run["auto_scheduled"] for run in done)
    assert api.finished(api.start("close-experiments"))["state_type"] == "COMPLETED"

    assert system.trials["good"].verify().ok
    listed = command_json("status", "--store", system.store.path)["experiments"]
    assert {one["experiment"]: one["state"] for one in listed} == {
        "bad": "failed",
        "broken": "damaged",
        "good": "sealed",
        "late": "waiting",
        "new-checkout": "sealed",
        "open": "open",
    }
    runs = {
        name: [run["state_type"] for run in api.runs(f"analyze {name}")] for name in system.trials
    }
    assert runs == {"good": ["COMPLETED"], "bad": ["FAILED"], "open": [], "late": []}
    assert [one["experiment"] for one in listed if one["overdue"]] == ["bad", "late"]


def test_one_sweep_skips_all_those_that_were_missed(system):
    skipped = {"state": {"name": {"any_": ["Skipped"]}}}
    pages = [system.api.find("flow_runs", flow_runs=skipped, offset=n) for n in (0, 200)]
    by_sweep = Counter(run["state"]["message"] for page in pages for run in page)
    assert max(by_sweep.values()) > 200


def test_the_manuals_online_test_runs_over_two_looks_to_its_seal(system):
    *_, status, verified, standalone = system.said
    assert status.startswith("new-checkout: sealed\n")
    assert "new-checkout is verified." in verified
    receipt = experiment_status(system.store, "new-checkout").receipt
    assert receipt in standalone.splitlines()[-1]

    record = system.store.open("new-checkout")
    assert [report.round.look for report in record.reports] == [1, 2, None]
    assert all(
        stored.entry.flow_run for stored in record.entries if stored is not record.registered
    )
    runs = system.api.runs("look new-checkout") + system.api.runs("analyze new-checkout")
    assert [run["state_type"] for run in runs] == ["COMPLETED"] * 3
    sent = {
        kind: sorted(e["payload"]["receipt"] for e in system.api.events(kind, "new-checkout"))
        for kind in ("looked", "sealed", "guardrail-breached", "failed", "overdue")
    }
    *looks, final = (str(report.sealed.receipt) for report in record.reports)
    assert {kind: found for kind, found in sent.items() if found} == {
        "looked": looks,
        "sealed": [final],
    }

    # The page's metric, worked out again from its two logs.
    folder, plan = system.folder / "online", record.plan()
    users = pd.read_csv(folder / "exposures.csv").groupby("user_id").first()
    users["exposed_at"] = pd.to_datetime(users["exposed_at"], format="ISO8601")
    events = pd.read_csv(folder / "events.csv").query("event == 'purchase'")
    times = pd.to_datetime(events["timestamp"], format="ISO8601")
    for report, date in zip(record.reports, [*plan.looks, plan.closes_at], strict=True):
        entered = users[users["exposed_at"] < date]
        bought = entered.assign(y=entered.index.isin(events["user_id"][times < date]))
        rates, found = bought.groupby("variant")["y"].mean(), report.round.results()
        assert found.units == len(entered)
        assert found.results[0].estimate == pytest.approx(rates["treatment"] - rates["control"])
    assert [result.verdict for result in found.results] == ["better", "held"]


def test_the_sweep_keeps_the_register_current(system):
    # An earlier test ran a sweep after the last seal.
    final = experiment_status(system.store, "new-checkout").report.read_bytes()
    assert final in [pdf.read_bytes() for pdf in (system.folder / "register").rglob("*.pdf")]


def test_the_artifact_has_verdicts_receipt_and_report_as_text(system):
    (artifact,) = system.api.find("artifacts", artifacts={"key": {"any_": ["good"]}})
    tokens = [t for block in MarkdownIt().parse(artifact["data"]) for t in block.children or ()]
    status = experiment_status(system.store, "good")
    literal = {token.content for token in tokens if token.type == "code_inline"}
    assert {MARKUP, status.receipt, str(status.report)} <= literal
    assert not {"link_open", "html_inline", "em_open"} & {token.type for token in tokens}
    assert re.search(r"converted.*\*\*better\*\*", artifact["data"])


def test_the_documented_automation_tells_of_each_event_once(system, chat):
    report = experiment_status(system.store, "good").report
    expected = [
        "damaged: broken, ",
        "failed: bad, outcomes.csv: ",
        "looked: new-checkout, ",
        "looked: new-checkout, ",
        "overdue: bad, Its data were refused",
        "overdue: late, The outcomes have not arrived",
        f"sealed: good, {report}",
        "sealed: new-checkout, ",
    ]
    wait_for(lambda: len(chat.messages) >= len(expected), "the messages", 60)
    for message, start in zip(sorted(chat.messages), expected, strict=True):
        assert message.startswith(f"trialseal.experiment.{start}")
    (event,) = system.api.events("sealed", "good")
    assert {"flow-run", "deployment"} <= {one["prefect.resource.role"] for one in event["related"]}


def test_a_profiles_server_behind_a_proxy_without_websockets_gets_every_event(system):
    folder = system.folder / "proxied"
    trial = drawn_here(folder, id="proxied", top=dates(10), units=400, metrics=GUARDRAIL)
    trial.assign()
    trial.write_outcomes()
    home, words = trial.folder, ("look", "proxied", "--store", trial.store, "--prefect")
    with proxy_without_websockets(system.port) as proxy:
        profile = f'active = "work"\n[profiles.work]\nPREFECT_API_URL = "{proxy.url}"\n'
        (home / "profiles.toml").write_text(profile)
        refused = command(*words, PREFECT_HOME=home)
        assert (refused.returncode, len(refused.stderr.splitlines())) == (1, 1)
        assert "Set PREFECT_API_AUTH_STRING" in refused.stderr

        proxy.refuses = ".looked"
        done = command(*words, PREFECT_HOME=home, PREFECT_API_AUTH_STRING=LOGIN)
    assert (done.returncode, proxy.websockets_refused > 0) == (0, True), done.stderr
    assert "did not accept the event trialseal.experiment.looked" in done.stderr
    (event,) = wait_for(lambda: system.api.events("guardrail-breached", "proxied"), "the event", 60)
    assert (event["payload"]["look"], system.api.events("looked", "proxied")) == (1, [])

    # The next sweep makes up for that event, and for the timestamps that the entries lack.
    script = "from trialseal.flows.sweep import close_experiments\nclose_experiments()"
    authority = TimestampAuthority(trial.folder / "authority")
    with proxy_without_websockets(system.port) as proxy, authority.serving() as url:
        settings = {"TRIALSEAL_STORE": str(trial.store), "TRIALSEAL_TSA_URL": url}
        done = system.as_client(sys.executable, "-c", script, PREFECT_API_URL=proxy.url, **settings)
    assert done.returncode == 0, done.stderr
    wait_for(lambda: system.api.events("looked", "proxied"), "the event that was owed", 60)
    record = Store(trial.store).open("proxied")
    assert len(vouched_for(record)) == len(record.entries)


def test_a_look_that_is_still_queued_at_the_close_does_not_run(system):
    trial = new_trial(system, "overtaken", top=dates(20, close=10))
    trial.assign()
    trial.write_outcomes()
    run = system.api.start("look-experiment", f"{KEY_PREFIX}1", experiment="overtaken")
    assert "closed before this look" in system.api.finished(run)["state"]["message"]
    assert system.store.open("overtaken").stage == "running"


def test_a_sweeps_run_completes_a_stop_and_goes_no_further(system, no_pdf):
    trial = new_trial(system, "halted", top=dates(10))
    trial.assign()
    trial.write_outcomes()
    trialseal.look("halted", store=trial.store)
    with pytest.raises(Died):
        stop_experiment(FlowRun(dies_before=seal), "halted", trial.store, reason="Enough")
    run = system.api.start("look-experiment", f"{KEY_PREFIX}2", experiment="halted")
    assert system.api.finished(run)["state_type"] == "COMPLETED"
    (event,) = wait_for(lambda: system.api.events("sealed", "halted"), "the event", 60)
    assert (event["payload"]["stopped"], event["payload"]["look"]) == ("Enough", 1)


def test_a_run_through_prefect_and_one_in_process_give_the_same_results(system, no_pdf):
    good, second = system.trials["good"], system.folder / "second"
    shutil.copytree(good.record, second / "good", ignore=shutil.ignore_patterns("000[3-9]-*"))
    here = trialseal.analyze(good.plan, store=second)
    assert system.store.open("good").rounds[-1].results().results == here.results
    assert Store(second).open("good").head.entry.flow_run is None
    assert system.store.open("good").head.entry.flow_run


def test_the_command_amends_and_each_seal_has_one_event(system):
    good = system.trials["good"]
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


def test_the_command_fails_on_a_relative_path(system):
    done = deployment_run(system, "analyze-experiment", experiment="late", outcomes="bad/units.csv")
    assert done.returncode != 0
    (run,) = system.api.runs("analyze late")
    assert "outcomes must be an absolute path" in run["state"]["message"]


def test_a_transient_error_is_retried_and_a_validation_error_is_not(system):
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
    assert "holds no tables" in system.api.finished(run)["state"]["message"]
    assert tries("late") > 1
    assert tries("bad") == 1


def test_an_export_that_begins_while_the_run_queues_is_not_sealed(system):
    trial = new_trial(system, "graced", top=f"{dates(close=60)}grace_minutes = 30")
    trial.assign()
    trial.write_outcomes()
    os.utime(trial.outcomes, (0, 0))
    runs = []

    def start(experiment, look, key):
        trial.write_outcomes(seed=1)
        runs.append(system.api.start("analyze-experiment", key, experiment=experiment))
        return runs[0]

    sweep_experiment(system.store, "graced", SimpleNamespace(start=start, send=None))
    assert "must not change until" in system.api.finished(runs[0])["state"]["message"]
    assert (state(system, "graced"), system.store.open("graced").state) == ("waiting", "assigned")


def test_assigning_through_prefect_gives_the_draw_made_in_process(system):
    trial = new_trial(system, "drawn", design=f'seed = "{"5a" * 32}"')
    there, here = trial.folder / "there.csv", trial.folder / "here.csv"
    # The command's own run, where relative paths start at the user's directory.
    words = ("assign", "plan.toml", "--out", "there.csv", "--store", trial.store)
    command_json(*words, cwd=trial.folder, **system.client)
    trialseal.assign(trial.plan, out=here, store=trial.folder / "second")
    assert there.read_bytes() == here.read_bytes()
    (run,) = system.api.runs("assign drawn")
    assert system.store.open("drawn").head.entry.flow_run == run["id"]


def test_a_witness_value_that_arrives_as_a_number_is_exact_or_refused(system):
    trial = new_trial(system, "watched", design='witness = "the auditor"')
    trialseal.register(trial.plan, store=trial.store)
    api = system.api
    refused = api.finished(api.start("assign-experiment", experiment="watched", witness=1.5))
    assert "double quotes" in refused["state"]["message"]
    api.finished(api.start("assign-experiment", experiment="watched", witness=42))
    assert system.store.open("watched").assigned.load(SeedLog).witness_value == "42"


def test_the_schedule_draws_one_wave_and_writes_the_arms_where_the_plan_asks(system):
    trial = drawn_here(system.folder / "weekly", id="weekly", units=4, store=system.store.path)
    trial.edit_plan("[units]", 'closes_at = 2999-01-01T00:00:00Z\n[units]\nroster = "open"')
    trial.edit_plan("[design]", '[waves]\ncron = "0 0 1 1 *"\nout = "arms.csv"\n[design]')
    with pytest.MonkeyPatch.context() as patch:
        shift_clock(patch, minutes=-2 * 366 * 24 * 60)
        trialseal.register(trial.plan, store=trial.store)
    for _ in range(2):
        assert (
            system.api.finished(system.api.start("close-experiments"))["state_type"] == "COMPLETED"
        )
    (run,) = system.api.runs("assign weekly")
    assert system.api.finished(run["id"])["state_type"] == "COMPLETED"
    assert pd.read_csv(trial.folder / "arms.csv")["wave"].tolist() == [1] * 4
    assert trial.verify().ok


def test_no_unit_level_data_or_secret_reaches_prefect(system):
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
        assert [s for s in (STRANGER, "unit-00", OUTCOME, PASSWORD, LOGIN, key) if s in place] == []
    assert STRANGER in command("status", "bad", "--store", system.store.path).stdout


def test_sigterm_stops_it_with_a_run_at_work_and_all_its_children(system):
    system.trials["late"].write_outcomes()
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


def test_a_restart_keeps_the_history_matches_prefect_yaml_and_stops_on_ctrl_c(system):
    api = system.api
    words = ("--cron", "0 3 29 2 *", "--port", str(system.port))
    with system.serving(*words) as process:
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
        assert list(deployed("work_pool_name").values()) == [["trialseal"]] * 4

        members = family(process.pid)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(120) == 0
    assert not set(members) & set(living_processes())
