"""Writes one case of the speed benchmark into the current folder, up to its registration."""

import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

import trialseal

PLAN = """\
id = "speed"
[units]
source = "units.csv"
id = "unit_id"
[design]
{design}
[outcomes]
source = "outcomes.csv"
[[metrics]]
name = "converted"
kind = "binary"
{adjust}
[[metrics]]
name = "spend"
bounds = [0, 500]
{adjust}
"""
NINE_TO_ONE = "arms = { control = 9, treatment = 1 }"
# One metric each, of one table.
SPEND = (
    PLAN[: PLAN.index("[[metrics]]")].format(design=NINE_TO_ONE) + '[[metrics]]\nname = "spend"\n'
)
PLANS = {
    "plain": PLAN.format(design=NINE_TO_ONE, adjust=""),
    "strata": PLAN.format(design=f'{NINE_TO_ONE}\nstrata = ["site"]', adjust='adjust = ["before"]'),
    "pairs": PLAN.format(
        design='arms = { control = 1, treatment = 1 }\nstrata = ["pair"]', adjust=""
    ),
    "mean": SPEND + "bounds = [0, 500]",
    "ratio": SPEND + 'bounds = [0, 500]\nper = { column = "converted", most = 1 }',
    "quantile": SPEND + 'summary = "p95"',
    "permutation": SPEND + 'interval = "permutation"',
    "events": """\
id = "speed"
[units]
source = "units.csv"
id = "unit_id"
arm = "arm"
time = "entered"
[design]
method = "bernoulli"
arms = { control = 1, treatment = 1 }
[outcomes]
source = "outcomes.csv"
time = "time"
[[metrics]]
name = "orders"
where = { event = "purchase" }
combine = "count"
window_days = 7
bounds = [0, 20]
outside = "clip"
""",
}
EVENTS_A_UNIT = 25
START, DAY = np.datetime64("2026-01-01T00:00:00"), 86_400
CSV = pyarrow.csv.WriteOptions(quoting_style="none", quoting_header="none")


def write_units(case: str, n: int, random: np.random.Generator) -> pa.Table:
    numbers = random.choice(10**14, n, replace=False) + 10**14
    columns = {
        "unit_id": pc.utf8_replace_slice(pa.array(numbers).cast(pa.large_string()), 0, 1, "u")
    }
    if case == "strata":
        columns |= {"site": random.integers(20, size=n), "before": random.gamma(2, 30, n).round(2)}
    if case == "pairs":
        columns["pair"] = np.arange(n) // 2
    if case == "events":
        columns["arm"] = pa.array(["control", "treatment"]).take(random.integers(2, size=n))
        columns["entered"] = START + random.integers(14 * DAY, size=n)
    pyarrow.csv.write_csv(table := pa.table(columns), "units.csv", CSV)
    return table


def write_outcomes(random: np.random.Generator, *, joined: bool) -> None:
    table = pyarrow.csv.read_csv("assignment.csv")
    n = len(table)
    table = table.take(random.permutation(n))
    treated = pc.equal(table["arm"], "treatment").to_numpy()
    converted = random.random(n) < np.where(treated, 0.11, 0.10)
    spend = np.minimum(random.gamma(2, 30, n), 500).round(2) * converted
    table = table.append_column("converted", [converted.astype(np.int8)])
    table = table.append_column("spend", [spend])
    if joined:
        pyarrow.parquet.write_table(table, "joined.parquet")
    pyarrow.csv.write_csv(table.drop_columns("arm"), "outcomes.csv", CSV)


def write_events(ids: pa.ChunkedArray, random: np.random.Generator) -> None:
    n, kinds = len(ids), pa.array(["view", "view", "view", "click", "purchase"])
    schema = pa.schema({"unit_id": ids.type, "time": pa.timestamp("s"), "event": pa.string()})
    with pyarrow.csv.CSVWriter("outcomes.csv", schema, write_options=CSV) as writer:
        for day in range(EVENTS_A_UNIT):
            times = START + day * DAY + np.sort(random.integers(DAY, size=n))
            who, what = ids.take(random.integers(n, size=n)), kinds.take(random.integers(5, size=n))
            writer.write_table(pa.table([who, times, what], schema=schema))


def main(case: str, n: int) -> None:
    random = np.random.default_rng(0)
    Path("plan.toml").write_text(PLANS[case])
    units = write_units(case, n, random)
    if case == "events":
        trialseal.register("plan.toml", store="registered")
        write_events(units["unit_id"], random)
    else:
        del units
        trialseal.assign("plan.toml", out="assignment.csv", store="registered")
        write_outcomes(random, joined=case == "plain" and n <= 10**7)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
