"""Freeze records that stop in each unfinished state, once, with the release that made the format:

    python tests/frozen/freeze_unfinished.py tests/frozen/format-1/unfinished.zip

Each experiment is run to its end, for the numbers that the release gives. Then its later entries
are removed. The ledger only appends, so what is left is what a run that stopped there leaves.
"""

import json
import os
import random
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import trialseal

PLAN = """\
id = "{name}"
title = "Simulated: left {name}"
{top}

[units]
source = "units.csv"
id = "unit_id"
balance = ["age", "region"]
{arm}

[design]
{design}

[outcomes]
{outcomes}

[[metrics]]
name = "converted"
kind = "binary"
event = "bought"
missing = "worst-case"
interval = "studentized"

[[metrics]]
name = "spend"
bounds = [0, 100]
outside = "clip"
missing = 0
missing_codes = [-999]
role = "guardrail"
margin = 5
"""
DEFAULTS = {"top": "", "arm": "", "outcomes": 'source = "outcomes.csv"'}
EQUAL = "arms = { control = 1, treatment = 1 }"
COINS = f'method = "bernoulli"\n{EQUAL}'
THREE_ARMS = "arms = { control = 2, a = 1, b = 1 }"
POPULATION = 'estimand = "population"'
ELSEWHERE = {"arm": 'arm = "arm"', "design": COINS}
QUERY = 'query = "SELECT * FROM outcomes"\nurl_env = "FROZEN_DATABASE"'
WITNESS_VALUE = "4711"

# The entries kept, the units, and the plan's parts. `studentized` caps its bet in a small sample,
# where all its versions agree, so the sizes are large enough to tell them apart.
STATES = {
    "registered": (1, 1601, {"design": EQUAL}),
    "awaiting-witness": (1, 601, {"design": f'{COINS}\nwitness = "Internal audit"'}),
    "assigned": (2, 121, {"design": THREE_ARMS, "outcomes": QUERY, "top": POPULATION}),
    "elsewhere-registered": (1, 121, ELSEWHERE),
    "elsewhere-assigned": (2, 601, {**ELSEWHERE, "top": "closes_at = 2025-01-01T00:00:00Z"}),
    "ingested": (3, 601, {"design": COINS, "top": POPULATION}),
    "analyzed": (4, 601, {"design": COINS}),
    "amended": (6, 601, {"design": COINS}),
}


def write_units(count, chance):
    units = {
        "unit_id": [f"u{number}" for number in range(count)],
        "age": chance.choices([20, 35, 50, 65, None], k=count),
        "region": chance.choices(["north", "south", "west"], k=count),
        "arm": chance.choices(["control", "treatment"], k=count),
    }
    pd.DataFrame(units).to_csv("units.csv", index=False)


def write_outcomes(assignment, chance, *, database):
    rows = []
    for unit, arm in zip(assignment["unit_id"], assignment["arm"], strict=True):
        bought = chance.random() < (0.35 if arm == "control" else 0.7)
        row = (unit, "bought" if bought else "left", bought * chance.choice([9.5, 40, 120]))
        rows.append(row if chance.random() > 0.02 else (unit, None, -999))
    table = pd.DataFrame(rows, columns=["unit_id", "converted", "spend"])
    if database:
        with closing(sqlite3.connect("outcomes.db")) as connection:
            table.to_sql("outcomes", connection, index=False)
    else:
        table.to_csv("outcomes.csv", index=False)
    table.loc[:19, "spend"] = 0
    table.to_csv("corrected.csv", index=False)


def freeze(name, kept, count, parts):
    """In the current folder."""
    chance, plan = random.Random(name), Path("plan.toml")
    plan.write_text(PLAN.format(name=name, **DEFAULTS | parts), encoding="utf-8")
    write_units(count, chance)
    witness = WITNESS_VALUE if "witness" in parts["design"] else None
    trialseal.register(plan, store="store")
    if "arm" not in parts:
        trialseal.assign(plan, witness=witness, store="store")
    assignment = trialseal.read_assignment(name, store="store")
    write_outcomes(assignment, chance, database=parts.get("outcomes") == QUERY)
    notes = Path("store/.work", name, "locations.json")
    notes_before = notes.read_bytes()
    first = trialseal.analyze(plan, store="store")
    second = trialseal.analyze(plan, outcomes="corrected.csv", amend="Refunds", store="store")

    entries = sorted(Path("store", name).iterdir())
    expected = {
        "witness": witness,
        "entries": [entry.name for entry in entries],
        "analyses": [
            json.loads(path.read_bytes())
            for path in sorted(Path("store", name).glob("*-analyzed/results.json"))
        ],
    }
    assert first.results != second.results
    Path("expected.json").write_text(json.dumps(expected), encoding="utf-8")
    for entry in entries[kept:]:
        shutil.rmtree(entry)
    if name != "amended":
        notes.write_bytes(notes_before)


if __name__ == "__main__":
    target = Path(sys.argv[1]).absolute()
    if target.exists():
        sys.exit(f"{target} exists, and frozen records are never replaced.")
    with TemporaryDirectory() as scratch:
        os.environ["TRIALSEAL_ACTOR"] = "analyst"
        os.environ["TRIALSEAL_KEY"] = f"{scratch}/key.pem"
        os.environ["FROZEN_DATABASE"] = "sqlite:///outcomes.db"
        for name, state in STATES.items():
            Path(scratch, "states", name).mkdir(parents=True)
            os.chdir(Path(scratch, "states", name))
            freeze(name, *state)
        os.chdir(target.parent)
        shutil.make_archive(target.with_suffix(""), "zip", Path(scratch, "states"))
