"""When tables count as arrived and unchanged: open rosters, growing logs and real databases."""

import os

import duckdb
import pytest

import trialseal
from sweep_bench import Bench, ago, dates

OPEN_ROSTER = """
id = "trial"
{dates}
[units]
source = "units.csv"
id = "user"
arm = "arm"
roster = "open"
time = "seen"
[outcomes]
source = "outcomes.csv"
time = "at"
[[metrics]]
name = "orders"
where = {{ event = "purchase" }}
combine = "count"
bounds = [0, 9]
"""
BEFORE, AFTER = ago(600).isoformat(), ago(1).isoformat()


def open_roster(folder, grace=""):
    bench = Bench(folder, assigned=False)
    bench.trial.plan.write_text(OPEN_ROSTER.format(dates=dates(60) + grace))
    (folder / "units.csv").unlink()
    trialseal.register(bench.trial.plan, store=bench.store.path)
    return bench


def append(bench, table, *rows):
    with (bench.trial.folder / f"{table}.csv").open("a") as file:
        file.writelines(f"{row}\n" for row in rows)


def write_units(bench, *more):
    append(bench, "units", "user,arm,seen", f"a,control,{BEFORE}", f"b,new,{BEFORE}", *more)


def write_events(bench):
    append(bench, "outcomes", "user,event,at,browser", f"b,purchase,{BEFORE},x")


def test_an_open_roster_waits_for_its_units_and_retries_when_they_are_mended(tmp_path, no_pdf):
    bench = open_roster(tmp_path)
    write_events(bench)
    assert (bench.sweep(), bench.status.units) == ("waiting", None)
    assert bench.status.detail.startswith("Look 1: The units have not arrived: ")

    write_units(bench, f"c,,{BEFORE}")
    assert bench.sweep() == "started"
    assert bench.refuse_outcomes() is False
    append(bench, "units", f"d,new,{AFTER}")
    append(bench, "outcomes", f"d,purchase,{AFTER},x")
    assert (bench.sweep(), bench.status.state) == ("failed", "failed")

    units = tmp_path / "units.csv"
    units.write_text(units.read_text().replace("c,,", "c,control,"))
    assert bench.sweep() == "started"
    assert bench.complete_run().units == bench.status.units == 3


@pytest.mark.parametrize(("table", "row"), [("units", "c,new,{}"), ("outcomes", "a,purchase,{},x")])
def test_only_rows_from_before_the_date_renew_the_grace_period(tmp_path, table, row):
    bench = open_roster(tmp_path, "grace_minutes = 30")
    write_units(bench)
    write_events(bench)
    assert bench.sweep() == "waiting"

    bench.age_notes(31)
    append(bench, table, row.format(BEFORE))
    assert bench.sweep() == "waiting"
    assert f"The {table} are new" in bench.status.detail

    bench.age_notes(31)
    append(bench, table, row.format(AFTER))
    assert bench.sweep() == "started"
    append(bench, table, row.format(AFTER))
    bench.attempt().require_settled(bench.store.open("trial").plan(), 1)


def test_logs_that_nobody_has_touched_for_the_grace_period_need_no_second_sweep(tmp_path):
    bench = open_roster(tmp_path, "grace_minutes = 30")
    write_units(bench)
    write_events(bench)
    for log in tmp_path.glob("*.csv"):
        os.utime(log, (0, 0))
    assert bench.sweep() == "started"


def queried(folder, monkeypatch, query):
    bench = Bench(folder, dates(close=60) + "grace_minutes = 30", assigned=False)
    bench.trial.edit_plan('source = "outcomes.csv"', f'query = "{query}"\nurl_env = "DB"')
    bench.trial.assign()
    monkeypatch.setenv("DB", f"duckdb:///{folder / 'db'}")
    with duckdb.connect(folder / "db") as database:
        database.sql("create table orders as select range % 20 id, sqrt(range) v from range(9999)")
    return bench


def test_unused_columns_and_rounding_noise_do_not_renew_the_grace_period(tmp_path, monkeypatch):
    query = (
        "select id as unit_id, 1 as converted, sum(v order by random()) as spend, random() as job "
        "from orders where timestamptz '2020-01-01' < :until group by id"
    )
    bench = queried(tmp_path, monkeypatch, query)
    assert bench.sweep() == "waiting"
    bench.age_notes(31)
    assert bench.sweep() == "started"


def test_status_shows_the_databases_own_words(tmp_path, monkeypatch):
    bench = queried(tmp_path, monkeypatch, "select * from ordres")
    assert bench.sweep() == "waiting"
    assert "Table with name ordres does not exist" in bench.status.detail.splitlines()[0]


def test_a_lasting_sql_error_fails_at_once_and_is_not_run_again(tmp_path, monkeypatch):
    bench = queried(tmp_path, monkeypatch, "select x.id as unit_id from orders o")
    assert bench.sweep() == "started"
    assert bench.refuse_outcomes() is False
    assert (bench.sweep(), bench.status.state) == ("failed", "failed")
    assert 'Referenced table "x" not found' in bench.status.detail
