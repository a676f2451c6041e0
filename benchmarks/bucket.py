"""What a bucket costs: the sweep's requests as records pile up, and the time of an analysis.

Run it as `python benchmarks/bucket.py`. The bucket is a mock S3 service on loopback.
"""

import argparse
import logging
import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from speed import HERE, TRIALSEAL, run

from bucket_server import bucket_server
from experiments import drawn_here
from forgery import digest, rebuild, set_in
from trialseal.record.index import Index
from trialseal.record.resting import put_to_rest
from trialseal.record.store import Store
from trialseal.schedule.agenda import Agenda

OPEN_EXPERIMENTS = 5
MOST_TIME = 1.5  # of the folder's


@contextmanager
def counted(bucket, counts, name):
    bucket.requests.clear()
    yield
    counts[name] = len(bucket.requests)


def sweep(url):
    """Nothing is due, so it needs no Prefect server."""
    agenda = Agenda(Store(url))
    actions = {agenda.sweep(name, runs=None).action for name in agenda.experiments}
    assert actions == {"not due"}


def add_sealed_copy(sealed, name, bucket, store):
    """One real record, signed again under another id, and marked as its draw and a sweep would.

    Sealing and sweeping a thousand in the mock service would take too long.
    """
    record = shutil.copytree(sealed.record, sealed.folder / name)
    set_in(record / "0001-registered" / "plan.json", "id", name)
    rebuild(record, experiment=name)
    bucket.upload(record, name)
    Index(store, "rosters", list).add(name, [digest(record / "0001-registered" / "roster.txt")])
    put_to_rest(store, name, len(list(record.iterdir())))
    shutil.rmtree(record)


def count_requests(server, folder, records):
    bucket, counts = server.new_bucket(), {}

    def assign(number):
        name, top = f"open-{number}", "closes_at = 2999-01-01T00:00:00Z"
        drawn_here(folder / name, id=name, units=30 + number, top=top, store=bucket.url).assign()

    sealed = drawn_here(folder / "sealed", units=20)
    sealed.seal()
    store = Store(bucket.url)
    for number in range(records - OPEN_EXPERIMENTS):
        add_sealed_copy(sealed, f"sealed-{number:04d}", bucket, store)
    for number in range(OPEN_EXPERIMENTS):
        assign(number)
    with counted(bucket, counts, "a sweep"):
        sweep(bucket.url)
    with counted(bucket, counts, "a new draw"):
        assign(OPEN_EXPERIMENTS)
    return counts


def time_analyses(server, folder, units, rounds):
    """The median seconds in a folder and in a bucket, as whole processes that take turns."""
    folder.mkdir()
    run([sys.executable, str(HERE / "speed_data.py"), "plain", str(units)], folder)
    seconds = {"folder": [], "bucket": []}
    for number in range(rounds + 1):  # The first fills the caches of numba and the fonts.
        copy = shutil.copytree(folder / "registered", folder / f"copy-{number}")
        (bucket := server.new_bucket()).upload(copy, "store")
        os.sync()
        for name, store in (("folder", str(copy)), ("bucket", f"{bucket.url}/store")):
            cost = run([*TRIALSEAL, "analyze", "plan.toml", "--store", store], folder)
            seconds[name].append(cost.seconds)
    return {name: median(times[1:]) for name, times in seconds.items()}


def main():
    logging.getLogger("trialseal").setLevel(logging.ERROR)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, nargs="*", default=[100, 1000])
    parser.add_argument("--units", type=int, default=1_000_000, help="0 skips the timing")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    with TemporaryDirectory() as scratch, bucket_server() as server:
        server.take_over(os.environ)
        os.environ.update(TRIALSEAL_KEY=f"{scratch}/key.pem", TRIALSEAL_STORE=f"{scratch}/store")
        for records in args.records:
            counts = count_requests(server, Path(scratch, str(records)), records)
            said = "; ".join(f"{name}: {count:,}" for name, count in counts.items())
            print(f"Requests with {records:,} records, {OPEN_EXPERIMENTS} of them open. {said}")
        if not args.units:
            return 0
        seconds = time_analyses(server, Path(scratch, "speed"), args.units, args.rounds)
    ratio = seconds["bucket"] / seconds["folder"]
    print(
        f"analyze, {args.units:,} units: folder {seconds['folder']:.2f} s, bucket "
        f"{seconds['bucket']:.2f} s, ratio {ratio:.2f}, at most {MOST_TIME}"
    )
    return int(ratio > MOST_TIME)


if __name__ == "__main__":
    sys.exit(main())
