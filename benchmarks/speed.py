"""Times trialseal beside its yardsticks, as whole processes that take turns in one run."""

import argparse
import os
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
YARDSTICK = [sys.executable, str(HERE / "speed_yardsticks.py")]
TRIALSEAL = [sys.executable, "-m", "trialseal"]
WORK = {
    "assign": [*TRIALSEAL, "assign", "plan.toml", "--out", "again.csv", "--store", "empty"],
    "analyze": [*TRIALSEAL, "analyze", "plan.toml", "--store", "copy"],
    "verify": [*TRIALSEAL, "verify", "speed", "--store", "copy"],
    "pandas script": [*YARDSTICK, "pandas_script"],
    "DuckDB": [*YARDSTICK, "duckdb_join"],
    "DuckDB on events": [*YARDSTICK, "duckdb_events"],
    "tea-tasting": [*YARDSTICK, "tea_tasting"],
    "permutation": [*YARDSTICK, "own_permutation"],
    "SciPy": [*YARDSTICK, "scipy_permutation"],
    "permutation ×10": [*YARDSTICK, "own_permutation", "10"],
    "SciPy ×10": [*YARDSTICK, "scipy_permutation", "10"],
    "imports": [sys.executable, "-c", "import pandas, scipy.stats, matplotlib, weasyprint"],
}


class Case(NamedTuple):
    design: str
    units: int
    work: tuple[str, ...]


_PLAIN = ("assign", "analyze", "verify", "pandas script", "DuckDB", "tea-tasting")
CASES = {
    "10k": Case("plain", 10_000, (*_PLAIN, "imports")),
    "1m": Case("plain", 1_000_000, _PLAIN),
    "pairs": Case("pairs", 1_000_000, ("analyze",)),
    "10m": Case("plain", 10_000_000, _PLAIN),
    "strata": Case("strata", 10_000_000, ("analyze", "pandas script")),
    "events": Case("events", 2_000_000, ("analyze", "DuckDB on events")),
    "100m": Case("plain", 100_000_000, ("analyze",)),
    "5k": Case("permutation", 5_000, ("permutation", "SciPy", "permutation ×10", "SciPy ×10")),
    "100k": Case("permutation", 100_000, ("analyze",)),
    **{name: Case(name, 10_000_000, ("analyze",)) for name in ("mean", "ratio", "quantile")},
}
# The most that one case's work may take, as a multiple of another's time.
TIME_TARGETS = {
    (("10m", "analyze"), ("10m", "pandas script")): 0.45,
    (("10m", "analyze"), ("10m", "DuckDB")): 2.0,
    (("strata", "analyze"), ("strata", "pandas script")): 1.0,
    (("pairs", "analyze"), ("1m", "analyze")): 2,
    (("events", "analyze"), ("events", "DuckDB on events")): 3,
    (("10k", "analyze"), ("10k", "imports")): 1.4,
    (("10m", "assign"), ("10m", "pandas script")): 1.5,
    (("10m", "verify"), ("10m", "analyze")): 1,
    (("10m", "analyze"), ("1m", "analyze")): 12,
    (("5k", "permutation"), ("5k", "SciPy")): 1,
    (("5k", "permutation ×10"), ("5k", "SciPy ×10")): 1,
    (("ratio", "analyze"), ("mean", "analyze")): 2,
    (("quantile", "analyze"), ("mean", "analyze")): 2,
}
GIGABYTE_TARGETS = {
    ("10m", "analyze"): 3,
    ("events", "analyze"): 2,
    ("100m", "analyze"): 10,
    ("100k", "analyze"): 1,
}


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


def run(command: list[str], folder: Path) -> Cost:
    environment = {**os.environ, "TRIALSEAL_KEY": str(folder / "key.pem")}
    environment.pop("PREFECT_API_URL", None)
    with (folder / "log").open("w") as log:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        sys.exit(f"{' '.join(command)} failed:\n{(folder / 'log').read_text()}")
    return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


def read_tables(folder: Path) -> None:
    """A system may drop idle files from its cache, and whoever runs first would pay for that."""
    for table in (*folder.glob("*.csv"), *folder.glob("*.parquet")):
        with table.open("rb") as source, Path(os.devnull).open("wb") as nowhere:
            shutil.copyfileobj(source, nowhere)


def measure(case: Case, rounds: int, folder: Path) -> dict[str, Cost]:
    """The median time and the highest peak of memory."""
    if not (folder / "outcomes.csv").exists():
        folder.mkdir(parents=True, exist_ok=True)
        run([sys.executable, str(HERE / "speed_data.py"), case.design, str(case.units)], folder)
    costs = defaultdict(list)
    for _ in range(rounds):
        shutil.copytree(folder / "registered", folder / "copy")
        os.sync()  # or the next process would pay for flushing this copy
        for work in case.work:
            read_tables(folder)
            costs[work].append(run(WORK[work], folder))
        for store in ("copy", "empty"):
            shutil.rmtree(folder / store, ignore_errors=True)
    return {
        work: Cost(median(c.seconds for c in runs), max(c.gigabytes for c in runs))
        for work, runs in costs.items()
    }


def targets(costs: dict[tuple[str, str], Cost]) -> Iterator[tuple[str, float, float]]:
    for (work, yardstick), most in TIME_TARGETS.items():
        if work in costs and yardstick in costs:
            name = f"{' '.join(work)} / {' '.join(yardstick)}"
            yield name, costs[work].seconds / costs[yardstick].seconds, most
    for work, most in GIGABYTE_TARGETS.items():
        if work in costs:
            yield f"{' '.join(work)}, GB", costs[work].gigabytes, most


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=[*CASES])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the tables for another run")
    args = parser.parse_args()
    costs = {}
    with TemporaryDirectory() as scratch:
        # These fill the caches of numba and the fonts.
        for design in sorted({CASES[name].design for name in args.cases} - {"events"} | {"plain"}):
            measure(Case(design, 100_000, ("analyze",)), 1, Path(scratch, f"warm-{design}"))
        for name in args.cases:
            folder = (args.keep or Path(scratch)).absolute() / name
            for work, cost in measure(CASES[name], args.rounds, folder).items():
                costs[name, work] = cost
                print(
                    f"{name:8} {work:17} {cost.seconds:6.2f} s {cost.gigabytes:5.2f} GB", flush=True
                )
            if not args.keep:
                shutil.rmtree(folder)
    found = list(targets(costs))
    for name, value, most in found:
        print(f"{name:45} {value:5.2f}  at most {most}{': MISSED' if value > most else ''}")
    return int(any(value > most for _, value, most in found))


if __name__ == "__main__":
    sys.exit(main())
