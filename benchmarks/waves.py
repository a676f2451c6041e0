"""Draw one-unit waves, then verify and export: python benchmarks/waves.py [WAVES] [--bucket]

It prints what the first waves, the 2,000th and the last cost, each as the median of twenty.
The bucket is a simulated one on this machine, so there only the counts of requests mean much.
"""

import argparse
import os
import statistics
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import trialseal
from bucket_server import Bucket, bucket_server

PLAN = """
id = "waves"
closes_at = {close:%FT%TZ}
[units]
source = "units.csv"
id = "id"
roster = "open"
[design]
method = "bernoulli"
arms = {{ control = 1, treatment = 1 }}
strata = ["site"]
[outcomes]
source = "outcomes.csv"
[[metrics]]
name = "y"
kind = "binary"
adjust = ["age"]
"""
SAMPLE = 20


def timed(action: Callable[[], object]) -> tuple[float, float]:
    """Seconds on the clock, and of CPU."""
    wall, cpu = time.perf_counter(), time.process_time()
    action()
    return time.perf_counter() - wall, time.process_time() - cpu


def run(folder: Path, waves: int, bucket: Bucket | None) -> None:
    store = f"{bucket.url if bucket else folder}/store"
    plan, units, bundle = folder / "plan.toml", folder / "units.csv", folder / "bundle.zip"
    plan.write_text(PLAN.format(close=datetime.now(UTC) + timedelta(days=30)))
    units.write_text("id,site,age\n")
    costs = []
    for number in range(1, waves + 1):
        with units.open("a") as table:
            table.write(f"p{number:06d},site-{number % 2},{20 + number * 7 % 60}\n")
        requests = len(bucket.requests) if bucket else 0
        costs.append(timed(lambda: trialseal.assign(plan, out=folder / "arms.csv", store=store)))
        if number in (SAMPLE, 2_000, waves):
            wall, cpu = (statistics.median(each) for each in zip(*costs[-SAMPLE:], strict=True))
            first = statistics.median(wall for wall, _ in costs[:SAMPLE])
            cost = f"{wall * 1000:.0f} ms ({cpu * 1000:.0f} of CPU), {wall / first:.2f}× the first"
            cost += f", {len(bucket.requests) - requests} requests" if bucket else ""
            print(f"wave {number:,}: {cost}", flush=True)

    def verify() -> None:
        assert trialseal.verify(bundle).ok

    def export() -> None:
        trialseal.export("waves", out=bundle, store=store)

    for action in (export, verify):
        wall, cpu = timed(action)
        print(f"{action.__name__}: {wall:.1f} s ({cpu:.1f} of CPU)")
    print(f"bundle: {bundle.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("waves", type=int, nargs="?", default=10_000)
    parser.add_argument("--bucket", action="store_true", help="keep the store in a bucket")
    args = parser.parse_args()
    with TemporaryDirectory() as temporary, ExitStack() as stack:
        bucket = None
        if args.bucket:
            server = stack.enter_context(bucket_server())
            server.take_over(os.environ)
            bucket = server.new_bucket()
        os.environ["TRIALSEAL_KEY"] = f"{temporary}/key.pem"
        run(Path(temporary), args.waves, bucket)
