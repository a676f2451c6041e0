"""Freeze records of the newest format, once: PYTHONPATH=tests python tests/frozen/freeze.py

They stand for records that users hold. If a test of them fails, the code has broken those
records too: mend the code. A new format gets a new folder beside the old ones.

Each zip holds an experiment's plan, tables and finished bundle. The ledger only appends, so its
first entries are what a run that stopped there leaves: the tests get each unfinished state so.
"""

import json
import os
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import trialseal
from authorities import TimestampAuthority, certify
from frozen_steps import take_step
from trialseal.record.formats import NEWEST
from trialseal.record.keys import public_key

DATES = """
closes_at = 2020-01-22T00:00:00Z
looks = [2020-01-08T00:00:00Z, 2020-01-15T00:00:00Z]
"""
ONLINE = f"""
id = "online"
title = "Simulated: an open roster and an event log, with looks, approvals and an amendment"
subgroups = ["device"]
{DATES}
[units]
source = "units.csv"
id = "id"
arm = "arm"
roster = "open"
time = "at"
repeats = "first"
where = {{ country = ["DE", "FR"] }}
not_randomized = ["Bot"]

[design]
method = "bernoulli"
strata = ["week"]

[outcomes]
source = "events-*.jsonl"
id = "properties.id"
time = "at"
distinct = "insert_id"

[[metrics]]
name = "orders"
where = {{ event = "purchase" }}
combine = "count"
window_days = 3
bounds = [0, 4]
outside = "clip"
adjust = ["before"]

[[metrics]]
name = "complained"
where = {{ event = "complaint" }}
combine = "any"
role = "guardrail"
better = "lower"

[[metrics]]
name = "first basket"
column = "properties.amount"
where = {{ event = "purchase" }}
combine = "first"
bounds = [0, 50]
missing = 0
role = "secondary"
"""
STOPPED = f"""
id = "stopped"
title = "Simulated: a fixed roster, a skipped look, and a stop"
estimand = "population"
interim_alpha = 0.02
{DATES}
[units]
source = "units.csv"
id = "id"
time = "at"

[design]
arms = {{ control = 1, treatment = 1 }}

[outcomes]
query = "SELECT id, y FROM outcomes WHERE :until IS NOT NULL"
url_env = "FROZEN_DATABASE"

[[metrics]]
name = "y"
bounds = [0, 10]
missing = "worst-case"
interval = "studentized"
"""
CLUSTERED = """
id = "clustered"
title = "Simulated: three arms of households within sites, drawn with a witness"
subgroups = ["device"]

[units]
source = "units.csv"
id = "id"
balance = ["country"]

[design]
arms = { control = 2, Letter = 1, "dépliant" = 1 }
strata = ["site"]
cluster = "household"
witness = "Internal audit"

[outcomes]
source = "outcomes.csv"

[[metrics]]
name = "y"
bounds = [0, 10]
missing = "exclude"
adjust = ["before", "country"]

[[metrics]]
name = "y by mixture"
column = "y"
bounds = [0, 10]
missing = "worst-case"
interval = "mixture"
"""
RECOVERY = (
    'kind = "time-to-event"; column = "days"; status = "status"; event = "recovered"; '
    'censored = "left"; competing = "died"; horizon = 20'
)
SUMMARIES = """
id = "summaries"
title = "Simulated: every statistic, under both promises"
closes_at = 2020-01-22T00:00:00Z
subgroups = ["device"]

[units]
source = "units.csv"
id = "id"
where = { country = { not = ["IT"] } }
missing_codes = [-99]

[design]
arms = { control = 1, new = 1 }
labels = { control = "Usual care", new = "New care" }

[outcomes]
source = "outcomes.csv"
""" + "".join(
    f'\n[[metrics]]\nname = "{name}"\n' + keys.replace("; ", "\n") + "\n"
    for name, keys in {
        "mean": 'column = "y"; interval = "permutation"; adjust = ["before"]; missing = "exclude"',
        "beside": 'column = "y"; interval = "permutation"; bounds = [0, 10]; missing = "exclude"',
        "above": 'column = "y"; above = 5; missing = "worst-case"; better = "neither"',
        "median": 'column = "y"; summary = "median"; missing = "worst-case"; role = "guardrail"',
        "p99": 'column = "y"; summary = "p99"; missing = "exclude"',
        "ranks": 'column = "grade"; summary = "ranks"',
        "listed": 'column = "status"; kind = "binary"; event = ["died", "recovered"]',
        "ratio": 'column = "grade"; per = { column = "visits", most = 4 }; bounds = [0, 5]',
        "ratio, permuted": 'column = "grade"; per = { column = "visits" }; interval = "permutation"',
        "risk": f'{RECOVERY}; missing = "worst-case"',
        "risk, permuted": f'{RECOVERY}; interval = "permutation"',
        "time": f'{RECOVERY}; summary = "mean"; missing = "worst-case"; better = "lower"',
        "time, permuted": f'{RECOVERY}; summary = "mean"; interval = "permutation"',
    }.items()
)
WAVES = f"""
id = "waves"
title = "Simulated: three waves of fixed sizes at two sites, and a look"
{DATES}
[units]
source = "units.csv"
id = "id"
roster = "open"

[design]
arms = {{ control = 1, new = 1 }}
strata = ["site"]

[outcomes]
source = "outcomes.csv"
unknown = "ignore"

[[metrics]]
name = "recovery"
{RECOVERY.replace("; ", chr(10))}
interval = "permutation"

[[metrics]]
name = "median"
column = "grade"
summary = "median"

[[metrics]]
name = "ratio"
column = "grade"
per = {{ column = "visits", most = 4 }}
bounds = [0, 5]
"""


def people(n, chance):
    day, household = chance.integers(25, size=n), chance.integers(n // 2, size=n)
    return pd.DataFrame(
        {
            "id": ["Zoë", "007", "7", *(f"u{number}" for number in range(n - 3))],
            "at": pd.Timestamp("2020-01-01T09:00Z") + pd.to_timedelta(day, unit="D"),
            "week": day // 7,
            "household": household,
            "site": household % 4,
            "country": chance.choice(["DE", "FR", "IT"], n, p=[0.5, 0.4, 0.1]),
            "device": chance.choice(["phone", "desktop"], n),
            "before": chance.integers(4, size=n),
        }
    )


def outcomes_of(units, name, chance):
    arms = trialseal.read_assignment(name).set_index("unit_id")["arm"]
    treated = (arms[units["id"]] != "control").to_numpy()
    y = (units["before"] + 3 * treated + chance.uniform(0, 4, len(units))).round(1)
    return units[["id"]].assign(y=y.mask(chance.random(len(units)) < 0.03))


def online(chance):
    Path("plan.toml").write_text(ONLINE, encoding="utf-8")
    yield "register"
    units = people(400, chance)
    treated = chance.random(400) < 0.3 + 0.1 * units["week"]
    units["arm"] = np.where(chance.random(400) < 0.02, "Bot", np.where(treated, "new", "control"))
    seen_again = units[:20].assign(at=lambda rows: rows["at"] + pd.Timedelta(days=1))
    pd.concat([units, seen_again]).to_csv("units.csv", index=False)
    rows = []
    for unit, is_treated in zip(units.itertuples(), treated, strict=True):
        kinds = ["purchase"] * chance.poisson(0.3 * unit.before + is_treated)
        for kind in [*kinds, *["complaint"] * (chance.random() < 0.1)]:
            at = unit.at + pd.Timedelta(minutes=int(chance.integers(-500, 6000)))
            properties = {"id": unit.id, "amount": int(chance.integers(5, 50))}
            rows.append({"insert_id": len(rows), "event": kind, "at": at.isoformat(), "properties": properties})
    for name, part in (("events-1", rows[:300]), ("events-2", rows[290:]), ("corrected", rows[30:])):
        Path(f"{name}.jsonl").write_text("".join(json.dumps(row) + "\n" for row in part))
    yield from ("look 1", "look 2", "analyze", "approve", "amend corrected.jsonl")


def stopped(chance):
    Path("plan.toml").write_text(STOPPED, encoding="utf-8")
    units = people(3000, chance)[["id", "at", "before"]]
    units.to_csv("units.csv", index=False)
    yield "assign"
    with closing(sqlite3.connect("outcomes.db")) as connection:
        outcomes_of(units, "stopped", chance).to_sql("outcomes", connection, index=False)
    yield from ("look 2", "approve", "stop", "approve")


def clustered(chance):
    Path("plan.toml").write_text(CLUSTERED, encoding="utf-8")
    units = people(600, chance)
    units.to_csv("units.csv", index=False)
    yield from ("register", "assign 4711")
    outcomes_of(units, "clustered", chance).to_csv("outcomes.csv", index=False)
    yield "analyze"


def courses(n, chance):
    return {
        "grade": chance.integers(1, 6, n),
        "visits": chance.integers(1, 5, n),
        "days": chance.integers(1, 40, n),
        "status": chance.choice(["recovered", "left", "died"], n, p=[0.7, 0.15, 0.15]),
    }


def summaries(chance):
    Path("plan.toml").write_text(SUMMARIES, encoding="utf-8")
    units = people(120, chance)
    units.assign(before=units["before"].mask(units.index < 4, -99)).to_csv("units.csv", index=False)
    yield "assign"
    units = units[units["country"] != "IT"]
    outcomes = outcomes_of(units, "summaries", chance).assign(**courses(len(units), chance))
    outcomes.to_csv("outcomes.csv", index=False)
    yield from ("analyze", "approve")


def waves(chance):
    Path("plan.toml").write_text(WAVES, encoding="utf-8")
    units = people(72, chance).assign(site=np.arange(72) % 2)
    units.to_csv("arrivals.csv", index=False)
    units[["id"]].assign(**courses(72, chance)).to_csv("later.csv", index=False)
    yield from ("on 1 register", "on 2 enrol 24", "on 5 enrol 48")
    Path("later.csv").rename("outcomes.csv")
    yield from ("on 8 look 1", "on 10 enrol 72", "on 15 look 2", "on 22 analyze")


def freeze(experiment, signer, out):
    """In an empty current folder. Returns each step, with the receipt that it gave."""
    name, steps = experiment.__name__, []
    for step in experiment(np.random.default_rng(1)):
        if step == "approve":
            report = sorted(Path(os.environ["TRIALSEAL_STORE"], name).glob("*/report.pdf"))[-1]
            (signed := out / "signed.pdf").write_bytes(signer.sign(report.read_bytes(), "Signer"))
            receipt = trialseal.approve(name, pdf=signed).receipt
            signed.unlink()
        else:
            receipt = take_step(name, step).receipt
        steps.append({"step": step, "receipt": receipt})
    trialseal.export(name, out="bundle.zip")
    shutil.make_archive(str(out / name), "zip")
    return steps


def freeze_all(scratch, out):
    os.environ.pop("PREFECT_API_URL", None)
    os.environ["TRIALSEAL_ACTOR"] = "analyst"
    os.environ["TRIALSEAL_KEY"] = str(scratch / "key.pem")
    os.environ["TRIALSEAL_STORE"] = str(scratch / "store")
    os.environ["FROZEN_DATABASE"] = "sqlite:///outcomes.db"
    root = certify("Test root", ca=True, days_left=36_500)
    signer, steps = certify("Test reviewer", root, days_left=36_500), {}
    authority = TimestampAuthority(scratch / "authority")
    with authority.serving() as address:
        os.environ["TRIALSEAL_TSA_URL"] = address
        for experiment in (online, stopped, clustered, summaries, waves):
            (folder := scratch / experiment.__name__).mkdir()
            os.chdir(folder)
            steps[experiment.__name__] = freeze(experiment, signer, out)
    (out / "steps.json").write_text(json.dumps(steps, indent=2) + "\n")
    (out / "signer.pub").write_text(public_key(scratch / "store").pem)
    root.write(out / "signer-root.pem")
    shutil.copy(authority.root, out / "tsa-root.pem")


if __name__ == "__main__":
    target = Path(__file__).resolve().parent / f"format-{NEWEST.number}"
    if target.exists():
        sys.exit(f"{target} exists, and frozen records are never replaced.")
    with TemporaryDirectory() as folder:
        Path(folder, "out").mkdir()
        freeze_all(Path(folder), Path(folder, "out"))
        shutil.copytree(Path(folder, "out"), target)
