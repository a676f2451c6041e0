"""Make the frozen records, once: python tests/frozen/freeze.py

They stand for records that users hold. If a test of them fails, the code has broken those
records too: mend the code. A new format gets a new folder beside the old one.
"""

import json
import os
import random
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import trialseal
from trialseal.record.store import Store
from trialseal.record.formats import NEWEST
from trialseal.tasks.export import export_bundle
from trialseal.record.keys import public_key

WITNESSED = """
id = "witnessed"
title = "Simulated: drawn with a witness, then amended"

[units]
source = "units.csv"
id = "unit_id"
balance = ["age", "region"]

[design]
arms = { control = 2, treatment = 1 }
witness = "Internal audit"

[outcomes]

[[metrics]]
name = "converted"
kind = "binary"
missing = "worst-case"

[[metrics]]
name = "spend"
bounds = [0, 100]
outside = "clip"
missing = 0
role = "guardrail"
margin = 5
"""

ELSEWHERE = """
id = "elsewhere"
title = "Simulated: three arms by coin flips, made elsewhere"
closes_at = 2025-01-01T00:00:00Z
estimand = "population"

[units]
source = "units.csv"
id = "unit_id"
arm = "arm"

[design]
method = "bernoulli"
arms = { control = 0.4, Letter = 0.35, "dépliant" = 0.25 }

[outcomes]

[[metrics]]
name = "converted"
kind = "binary"
missing = "worst-case"

[[metrics]]
name = "spend"
bounds = [-10, 120]
missing = 0
role = "secondary"
better = "lower"
interval = "studentized"
"""


def outcomes(units, chance):
    rows = []
    for unit, arm in zip(units["unit_id"], units["arm"], strict=True):
        converted = int(chance.random() < (0.2 if arm == "control" else 0.7))
        known = chance.random() > 0.03
        spend = round(converted * chance.uniform(1, 120), 2)
        rows.append((unit, converted, spend) if known else (unit, None, None))
    return pd.DataFrame(rows, columns=["unit_id", "converted", "spend"])


def witnessed(plan, units, chance):
    plan.write_text(WITNESSED, encoding="utf-8")
    yield trialseal.register(plan)
    yield trialseal.assign(plan, witness="pile ou face, 4711 €")
    table = outcomes(trialseal.read_assignment("witnessed"), chance)
    yield trialseal.analyze(plan, outcomes=table)
    table.loc[:9, "spend"] = 0
    yield trialseal.analyze(plan, outcomes=table, amend="Ten refunds were left out")


def elsewhere(plan, units, chance):
    plan.write_text(ELSEWHERE, encoding="utf-8")
    yield trialseal.analyze(plan, outcomes=outcomes(units, chance))


def freeze(scratch, out):
    os.environ["TRIALSEAL_ACTOR"] = "analyst"
    os.environ["TRIALSEAL_KEY"] = str(scratch / "key.pem")
    os.environ["TRIALSEAL_STORE"] = str(scratch / "store")
    os.environ.pop("PREFECT_API_URL", None)
    chance, count = random.Random(1), 301
    units = pd.DataFrame(
        {
            "unit_id": ["Zoë", "007", "7", *(f"unit-{number}" for number in range(count - 3))],
            "age": chance.choices([*range(18, 80), None], k=count),
            "region": chance.choices(["north", "south", "west"], k=count),
            "arm": chance.choices(["control", "Letter", "dépliant"], [40, 35, 25], k=count),
        }
    )
    units.to_csv(scratch / "units.csv", index=False)
    receipts = {}
    for run in (witnessed, elsewhere):
        name = run.__name__
        receipts[name] = [done.receipt for done in run(scratch / "plan.toml", units, chance)]
        export_bundle(Store(), name, out / f"{name}.zip")
    (out / "receipts.json").write_text(json.dumps(receipts, indent=2) + "\n")
    (out / "signer.pub").write_text(public_key(Store().path).pem)


if __name__ == "__main__":
    target = Path(__file__).parent / f"format-{NEWEST.number}"
    if target.exists():
        sys.exit(f"{target} exists, and frozen records are never replaced.")
    with TemporaryDirectory() as folder:
        Path(folder, "out").mkdir()
        freeze(Path(folder), Path(folder, "out"))
        shutil.copytree(Path(folder, "out"), target)
