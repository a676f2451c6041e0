"""Whatever holds an analysis up, it is reported once it is a day late."""

from contextlib import nullcontext

import pytest

import trialseal
from shifted_clock import shift_clock
from sweep_bench import DAY, Bench, dates
from trialseal.flows import pipeline
from trialseal.tasks.compute import compute


@pytest.mark.parametrize(("minutes", "overdue"), [(DAY - 5, False), (DAY + 5, True)])
@pytest.mark.parametrize("look", [1, None])
def test_a_table_that_never_arrives(tmp_path, look, minutes, overdue):
    bench = Bench(tmp_path, dates(minutes) if look else dates(close=minutes))
    bench.trial.outcomes.unlink()
    assert (bench.status.state, bench.status.overdue) == ("waiting", overdue)
    assert (bench.sweep(), bench.sweep()) == ("waiting", "waiting")
    assert [event["look"] for event in bench.sent("overdue")] == [look] * overdue
    assert all("outcomes.csv does not exist" in e["cause"] for e in bench.sent("overdue"))


def test_an_assignment_that_was_never_drawn(tmp_path):
    bench = Bench(tmp_path, assigned=False)
    trialseal.register(bench.trial.plan, store=bench.store.path)
    assert (bench.status.state, bench.status.overdue) == ("registered", True)
    bench.sweep()
    assert "no assignment" in bench.sent("overdue")[0]["cause"]


def test_refused_data_whose_rows_stay_out_of_the_event(tmp_path):
    bench = Bench(tmp_path)
    bench.trial.outcomes.write_text("unit_id,converted,spend\nstranger,1,1\n")
    bench.sweep()
    bench.refuse_outcomes()
    assert (bench.sweep(), len(bench.sent("overdue"))) == ("failed", 1)
    assert "stranger" not in str(bench.events)


@pytest.mark.parametrize("stuck", ["no worker takes the run", "the run hangs", "a sweep hangs"])
def test_work_that_never_ends(tmp_path, monkeypatch, stuck):
    bench = Bench(tmp_path)
    assert (bench.sweep(), bench.sweep(), bench.events) == ("started", "running", [])
    shift_clock(monkeypatch, minutes=6)
    hanging = {"the run hangs": bench.attempt().alive(), "a sweep hangs": bench.notebook.held()}
    with hanging.get(stuck, nullcontext()):
        assert (bench.sweep(), bench.sweep()) == ("running", "running")
    assert len(bench.sent("overdue")) == 1


def test_daily_looks_that_never_run_are_reported_once_and_so_is_the_close(tmp_path, monkeypatch):
    bench = Bench(tmp_path, dates(DAY + 5, 5, -DAY, close=-2 * DAY))
    bench.trial.outcomes.unlink()
    for days in (0, 1.1, 2.1, 3.1, 4.1):
        shift_clock(monkeypatch, minutes=days * DAY)
        bench.sweep()
    assert [event["look"] for event in bench.sent("overdue")] == [2, None]


def test_an_amendment_left_unsealed_counts_from_its_own_day(tmp_path, monkeypatch, no_pdf):
    bench = Bench(tmp_path)
    bench.trial.analyze()
    assert not bench.status.overdue
    bench.trial.write_outcomes(seed=1)
    bench.die_before(compute, pipeline.analyze_experiment, amend="Refunds were left out")
    assert (bench.status.state, bench.status.overdue) == ("unsealed", False)
    shift_clock(monkeypatch, minutes=DAY)
    assert bench.status.overdue


@pytest.mark.parametrize("kind", ["overdue", "damaged"])
def test_an_event_counts_as_sent_only_once_the_server_has_accepted_it(tmp_path, kind):
    bench = Bench(tmp_path)
    bench.trial.outcomes.unlink()
    if kind == "damaged":
        (bench.trial.record / "0002-assigned" / "entry.json").write_text("{}")
    for accepts in (False, True, True):
        bench.accepts_events = accepts
        bench.sweep()
    assert [event.kind for event in bench.events] == [kind]
