"""Draw one-unit waves, then verify and export: python benchmarks/waves.py [WAVES] [--store S]

It prints what the first waves, the 2,000th and the last cost, each as the median of twenty.
"""

import argparse
import os
import statistics
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import trialseal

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


def run(folder: Path, waves: int, store: str) -> None:
    plan, units, bundle = folder / "plan.toml", folder / "units.csv", folder / "bundle.zip"
    plan.write_text(PLAN.format(close=datetime.now(UTC) + timedelta(days=30)))
    units.write_text("id,site,age\n")
    costs = []
    for number in range(1, waves + 1):
        with units.open("a") as table:
            table.write(f"p{number:06d},site-{number % 2},{20 + number * 7 % 60}\n")
        costs.append(timed(lambda: trialseal.assign(plan, out=folder / "arms.csv", store=store)))
        if number in (SAMPLE, 2_000, waves):
            wall, cpu = (statistics.median(each) for each in zip(*costs[-SAMPLE:], strict=True))
            first = statistics.median(wall for wall, _ in costs[:SAMPLE])
            cost = f"{wall * 1000:.0f} ms ({cpu * 1000:.0f} of CPU), {wall / first:.2f}× the first"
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
    parser.add_argument("--store", help="an empty store, in place of a temporary folder")
    args = parser.parse_args()
    with TemporaryDirectory() as temporary:
        os.environ["TRIALSEAL_KEY"] = f"{temporary}/key.pem"
        run(Path(temporary), args.waves, args.store or f"{temporary}/store")
