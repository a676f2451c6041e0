"""Closed experiments on a work pool: PostgreSQL, two workers, bad data, and a killed worker.

Run it as `python benchmarks/workers.py`. It needs Linux and PostgreSQL's server programs.
With `--bucket`, the store and the outcomes are in a mock S3 service on loopback.
"""

import argparse
import io
import logging
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from bucket_server import bucket_server
from experiments import drawn_here
from forgery import script_passes
from postgres_server import postgres_server
from prefect_server import PREFECT, Api, deploy_to_work_pool, family, free_port, wait_for
from trialseal.flows.runtime import default_usage_reports_off
from trialseal.record.store import Store
from trialseal.schedule.status import experiment_status

SWEEP_SECONDS = 60


def closed_experiments(folder, count, units, store, bucket):
    """The last one has an outcome beyond its bounds."""
    trials = []
    for number in range(count):
        name = f"trial-{number:02d}"
        top = "closes_at = 2020-01-01T00:00:00Z"
        trial = drawn_here(folder / name, id=name, units=units, top=top, store=store.path)
        if bucket:
            trial.edit_plan("outcomes.csv", f"{bucket.url}/exports/{name}.csv")
        trial.assign()
        table = trial.write_outcomes(seed=number)
        trials.append(trial)
    table.drop(columns="arm").assign(spend=table["spend"] + 100).to_csv(trial.outcomes, index=False)
    for trial in trials if bucket else ():  # No table stays on the disk.
        bucket.put(f"exports/{trial.id}.csv", trial.outcomes.read_bytes())
        shutil.rmtree(trial.folder)
    return trials


def kill_family(process):
    if process.poll() is None:
        os.kill(process.pid, signal.SIGSTOP)  # so that it starts no child meanwhile
        for pid in family(process.pid):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
    process.wait()


@contextmanager
def prefect_process(folder, name, *words, **environment):
    """Each in a directory of its own, on which nothing may depend."""
    (folder / name).mkdir()
    with (folder / f"{name}.log").open("w") as log:
        process = subprocess.Popen(
            [*PREFECT, *words],
            cwd=folder / name,
            env={**os.environ, **environment},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    try:
        yield process
    finally:
        kill_family(process)


def half_done_by(worker, api, store):
    """The worker's run, once its record holds outcomes and no seal."""
    own = set(family(worker.pid))
    for run in api.find("flow_runs", flow_runs={"state": {"type": {"any_": ["RUNNING"]}}}):
        name = run["parameters"].get("experiment")
        mine = name and int(run["infrastructure_pid"] or 0) in own
        if mine and store.open(name).state in ("ingested", "analyzed"):
            return run
    return None


def check(api, store, trials, killed, on_disk):
    *good, bad = trials
    victim = killed["parameters"]["experiment"]
    for trial in good:
        kinds = [stored.entry.kind for stored in store.open(trial.id).entries]
        assert kinds == ["registered", "assigned", "ingested", "analyzed", "sealed"], trial.id
        assert trial.verify().ok, trial.id
        with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8")):
            assert script_passes(on_disk / trial.id), trial.id
        runs = [api.finished(run["id"])["state_type"] for run in api.runs(f"analyze {trial.id}")]
        assert sorted(runs) == ["COMPLETED", *["CRASHED"] * (trial.id == victim)], (trial.id, runs)
        events = wait_for(lambda name=trial.id: api.events("sealed", name), "a sealed event", 60)
        assert len(events) == 1, trial.id
    assert api.finished(killed["id"])["state_type"] == "CRASHED"
    assert store.open(bad.id).state == "assigned"
    assert [run["state_type"] for run in api.runs(f"analyze {bad.id}")] == ["FAILED"]


def run(folder, count, units, bucket):
    port, store = free_port(), Store(f"{bucket.url}/store" if bucket else folder / "store")
    api = Api(f"http://127.0.0.1:{port}/api")
    for name in [name for name in os.environ if name.startswith(("PREFECT_", "TRIALSEAL_"))]:
        del os.environ[name]
    default_usage_reports_off()
    (folder / "home").mkdir()
    os.environ.update(
        PREFECT_API_URL=api.url,
        PREFECT_HOME=str(folder / "home"),
        TRIALSEAL_KEY=str(folder / "key.pem"),
    )
    trials = closed_experiments(folder, count, units, store, bucket)

    with ExitStack() as stack:
        database = stack.enter_context(postgres_server()).replace("://", "+asyncpg://", 1)
        serving = ("server", "start", "--host", "127.0.0.1", "--port", str(port), "--no-ui")
        stack.enter_context(
            prefect_process(
                folder, "server", *serving, PREFECT_SERVER_DATABASE_CONNECTION_URL=database
            )
        )
        wait_for(api.answers, "the server")
        deploy_to_work_pool({**os.environ, "TRIALSEAL_STORE": str(store.path)})
        sweep = api.deployment("close-experiments")
        schedule = f"/deployments/{sweep['id']}/schedules/{sweep['schedules'][0]['id']}"
        api.call("PATCH", schedule, {"schedule": {"interval": SWEEP_SECONDS}})

        working = ("worker", "start", "--pool", "trialseal", "--limit", "1")
        workers = [
            stack.enter_context(
                prefect_process(
                    folder,
                    name,
                    *working,
                    PREFECT_HOME=str(folder / name),
                    TRIALSEAL_KEY=(folder / "key.pem").read_text(),
                    PREFECT_WORKER_QUERY_SECONDS="1",
                    PREFECT_WORKER_PREFETCH_SECONDS="0",
                )
            )
            for name in ("worker-1", "worker-2")
        ]
        wait_for(lambda: len(api.find("work_pools/trialseal/workers")) == 2, "the workers")

        def in_state(state):
            return [t.id for t in trials if experiment_status(store, t.id).state == state]

        def wait_for_seals(wanted):
            while len(in_state("sealed")) < wanted:
                so_far = len(in_state("sealed"))
                wait_for(
                    lambda n=so_far: time.sleep(5) or len(in_state("sealed")) > n, "a seal", 900
                )

        began = time.monotonic()
        for _ in workers:  # Two sweeps that overlap.
            api.start("close-experiments")
        wait_for_seals((count - 1) // 2)
        killed = wait_for(lambda: half_done_by(workers[0], api, store), "a run to kill")
        kill_family(workers[0])
        both, early = time.monotonic() - began, len(in_state("sealed"))
        victim = killed["parameters"]["experiment"]
        print(f"Killed worker-1 after {both:.0f} s, with {victim} {store.open(victim).state}")
        wait_for_seals(count - 1)
        took = time.monotonic() - began
        wait_for(lambda: in_state("failed") == [trials[-1].id], "the bad data to be refused")
        api.finished(api.start("close-experiments"))  # It must find nothing left to do.
        if bucket:
            assert not bucket.overwritten, bucket.overwritten
            bucket.download("store", folder / "store")
        check(api, store, trials, killed, folder / "store")

    print(f"{count - 1} of {count} sealed once and passed by both verifiers")
    print(f"{trials[-1].id} refused, in one run")
    print(f"{units:,} units and 2 metrics each; {os.cpu_count()} cores for all the processes")
    print(f"With both workers: {early} seals in {both:.0f} s, {60 * early / both:.1f} a minute")
    print(f"In all: {count - 1} seals in {took:.0f} s, {60 * (count - 1) / took:.1f} a minute")


def main():
    # The experiments share one list of units on purpose, which would draw a warning each.
    logging.getLogger("trialseal").setLevel(logging.ERROR)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=30, help="default: %(default)s")
    parser.add_argument("--units", type=int, default=2000, help="default: %(default)s")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder for store and logs")
    parser.add_argument("--bucket", action="store_true", help="share a bucket, and no folder")
    args = parser.parse_args()
    if args.experiments < 6:
        parser.error("--experiments must be at least 6, to leave a run to kill")
    with tempfile.TemporaryDirectory(prefix="trialseal-workers-") as scratch, ExitStack() as stack:
        bucket = None
        if args.bucket:
            server = stack.enter_context(bucket_server())
            server.take_over(os.environ)
            bucket = server.new_bucket()
        if args.keep:
            args.keep.mkdir()
        run((args.keep or Path(scratch)).resolve(), args.experiments, args.units, bucket)


if __name__ == "__main__":
    main()
