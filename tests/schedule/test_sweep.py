"""The sweep's decisions on real records, with a list in the place of Prefect's server."""

import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import pytest

import trialseal
from sweep_bench import CLOSED, Bench, ago
from trialseal.flows import pipeline
from trialseal.schedule.attempt import PostponedError
from trialseal.schedule.runs import RunState
from trialseal.schemas.errors import TransientError
from trialseal.tasks.compute import compute

GRACE = f"{CLOSED}\ngrace_minutes = 30"


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


@pytest.mark.parametrize("top", ["", "closes_at = 2999-01-01T00:00:00Z"])
def test_an_open_experiment_is_left_alone(tmp_path, top):
    bench = Bench(tmp_path, top)
    assert (bench.sweep(), bench.status.state, bench.runs) == ("not due", "open", {})


def test_an_unassigned_experiment_is_left_alone(tmp_path):
    bench = Bench(tmp_path, assigned=False)
    trialseal.register(bench.trial.plan, store=bench.store.path)
    assert (bench.sweep(), bench.status.state) == ("not due", "registered")


def test_a_damaged_record_is_named_and_damaged_notes_are_forgotten(bench):
    (bench.store.workspace("trial") / "schedule.json").write_note(b"{")
    assert bench.sweep() == "started"
    (bench.trial.record / "0002-assigned" / "entry.json").write_text("{}")
    assert bench.sweep() == "damaged"


def test_overlapping_sweeps_start_one_run(bench):
    together = threading.Barrier(8)

    def sweep(_):
        together.wait()
        return bench.sweep()

    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(sweep, range(8))) == ["running"] * 7 + ["started"]
    bench.runs[bench.last] = RunState("queued", ago(10_000))
    assert (bench.sweep(), len(bench.runs), bench.status.state) == ("running", 1, "analyzing")


def test_a_sweep_that_never_heard_the_servers_answer_causes_no_second_run(bench, monkeypatch):
    def unanswered(experiment, look, key):
        Bench.start(bench, experiment, look, key)
        raise TimeoutError

    with monkeypatch.context() as patch:
        patch.setattr(bench, "start", unanswered)
        with pytest.raises(trialseal.TrialsealError):
            bench.sweep()
    assert (bench.sweep(), len(bench.runs)) == ("started", 1)


def test_absent_outcomes_and_a_bare_header_mean_waiting(bench):
    bench.trial.outcomes.unlink()
    assert (bench.sweep(), bench.status.state, bench.runs) == ("waiting", "waiting", {})
    assert str(bench.trial.outcomes) in bench.status.detail

    bench.trial.outcomes.write_text("unit_id,converted,spend\n")
    assert bench.sweep() == "started"
    assert bench.refuse_outcomes() is True
    assert (bench.sweep(), bench.status.state) == ("waiting", "waiting")

    bench.trial.write_outcomes()
    assert bench.sweep() == "started"


def test_bad_data_is_tried_again_only_when_it_or_its_reading_changes(bench):
    outcomes = bench.trial.outcomes
    outcomes.write_text(outcomes.read_text() + "stranger,1,1\n")
    bench.sweep()
    assert bench.refuse_outcomes() is False
    assert bench.status.state == "failed"
    assert "unknown id" in bench.status.detail.splitlines()[0]
    assert "stranger" in bench.status.detail

    outcomes.write_text(outcomes.read_text())
    assert (bench.sweep(), len(bench.runs)) == ("failed", 1)

    bench.trial.edit_plan('source = "outcomes.csv"', 'source = "outcomes.csv"\nseparator = ","')
    trialseal.register(bench.trial.plan, store=bench.store.path)
    assert bench.sweep() == "started"
    bench.refuse_outcomes()
    assert bench.sweep() == "failed"

    bench.trial.write_outcomes()
    assert bench.sweep() == "started"


def test_good_data_is_not_blamed_for_what_replaced_it_while_the_run_queued(bench):
    bench.sweep()
    bench.trial.outcomes.write_text("half a fi")
    bench.refuse_outcomes()
    bench.trial.write_outcomes()
    assert bench.sweep() == "started"


def test_the_grace_period_counts_from_closing(tmp_path):
    bench = Bench(tmp_path, f"closes_at = {ago(29).isoformat()}\ngrace_minutes = 30")
    bench.age_outcomes(600)
    assert (bench.sweep(), bench.status.state) == ("waiting", "waiting")


def test_the_grace_period_counts_from_the_files_last_change_and_the_run_checks_again(tmp_path):
    bench = Bench(tmp_path, GRACE)
    bench.age_outcomes(29)
    assert (bench.sweep(), bench.status.state) == ("waiting", "waiting")
    bench.age_outcomes(31)
    assert bench.sweep() == "started"

    attempt, plan = bench.attempt(), bench.store.open("trial").plan()
    with attempt.alive():
        attempt.require_settled(plan, None)
        bench.trial.write_outcomes(seed=1)
        with pytest.raises(PostponedError) as caught:
            attempt.require_settled(plan, None)
        assert attempt.failed(caught.value, reading_tables=True) is True
    assert (bench.sweep(), bench.sent("failed")) == ("waiting", [])


def test_a_query_must_return_the_same_rows_for_the_grace_period(tmp_path, monkeypatch):
    bench = Bench(tmp_path, GRACE, assigned=False)
    bench.trial.edit_plan('source = "outcomes.csv"', 'query = "select * from o"\nurl_env = "DB"')
    bench.trial.assign()
    monkeypatch.setenv("DB", f"sqlite:///{tmp_path / 'db'}")

    def sweep_half_an_hour_later():
        bench.age_notes(31)
        return bench.sweep()

    with closing(sqlite3.connect(tmp_path / "db", isolation_level=None)) as database:
        database.execute("create table o (unit_id)")
        assert bench.sweep() == "waiting"
        database.execute("insert into o values ('a')")
        assert (bench.sweep(), bench.sweep()) == ("waiting", "waiting")
        database.execute("insert into o values ('b')")
        assert sweep_half_an_hour_later() == "waiting"
        assert sweep_half_an_hour_later() == "started"


def test_a_killed_run_is_replaced_though_prefect_shows_it_running(bench):
    bench.sweep()
    first = bench.last
    bench.runs[first] = RunState("taken", ago(600))
    script = (
        "import sys\n"
        "from trialseal.schedule.attempt import Attempt, Store\n"
        "store, key = Store(sys.argv[1]), sys.argv[2]\n"
        "with Attempt(store, 'trial', key, key, interim=False).alive():\n"
        "    print(flush=True)\n"
        "    input()"
    )
    words = [sys.executable, "-c", script, bench.store.path, first]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        assert run.stdout.readline()
        assert bench.sweep() == "running"
        bench.runs[first] = RunState("taken", ago(0))
        run.kill()
    assert (bench.sweep(), bench.given_up) == ("started", [first])
    assert [event["flow_run"] for event in bench.sent("failed")] == [first]
    assert len(bench.runs) == 2


@pytest.mark.parametrize(
    ("state", "action", "reports"),
    [
        (("taken", 4), "running", 0),
        (("taken", 6), "started", 1),
        (("ended", 0), "started", 1),
        (("cancelled", 0), "started", 0),
        (None, "started", 0),
    ],
)
def test_a_run_that_never_began(bench, state, action, reports):
    bench.sweep()
    bench.runs[bench.last] = state and RunState(state[0], ago(state[1]))
    assert (bench.sweep(), len(bench.sent("failed"))) == (action, reports)


def test_exhausted_retries_are_taken_up_again_ever_less_often(bench):
    for _ in range(3):
        assert bench.sweep() == "started"
        attempt = bench.attempt()
        with attempt.alive():
            attempt.failed(TransientError("The disk is busy."), reading_tables=True)
        assert bench.status.detail.startswith("The disk is busy.\n")
    assert bench.sweep() == "failed"
    notes = bench.notebook.read()
    assert notes.retry_at - notes.failure.time == timedelta(minutes=2)
    bench.notebook.update(retry_at=ago(1))
    assert bench.sweep() == "started"


def test_an_unsealed_record_is_completed_unless_someone_is_at_it(tmp_path):
    bench = Bench(tmp_path, top="")
    bench.die_before(compute, pipeline.analyze_experiment)
    bench.trial.outcomes.unlink()
    with bench.store.lock("trial"):
        assert bench.sweep() == "running"
    assert (bench.status.state, bench.sweep()) == ("unsealed", "started")


def test_example_rows_are_dropped_once_the_record_is_sealed_by_other_means(bench, no_pdf):
    bench.trial.outcomes.write_text("unit_id,converted,spend\nstranger,1,1\n")
    bench.sweep()
    bench.refuse_outcomes()
    assert "stranger" in str(bench.notebook.read())
    bench.trial.write_outcomes()
    bench.trial.analyze()
    assert bench.sweep() == "not due"
    assert "stranger" not in str(bench.notebook.read())


def test_status_of_a_closed_experiment_loads_nothing_heavy(bench):
    script = (
        "import sys\n"
        "from trialseal.cli.main import main\n"
        "main(['status', '--store', sys.argv[1]])\n"
        "print({'prefect', 'numpy', 'pandas', 'weasyprint'} & set(sys.modules))"
    )
    said = subprocess.check_output([sys.executable, "-c", script, bench.store.path], text=True)
    assert said.splitlines() == ["trial  closed, OVERDUE  Not yet analyzed.", "set()"]
