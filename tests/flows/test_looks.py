"""Open rosters, interim looks and stopping, from registration to both verifiers."""

import json
from datetime import timedelta

import pandas as pd
import pytest

import trialseal
from experiments import CLOSE, LOOKS, clock_at, drawn_here, files_under, online
from forgery import script_passes
from trialseal import InputError
from trialseal.cli.main import main

pytestmark = pytest.mark.usefixtures("no_pdf")


def entries(trial):
    return [folder.name[5:] for folder in sorted(trial.record.iterdir())]


def difference_by_pandas(trial, until):
    units, events = (pd.read_csv(trial.folder / f"{name}.csv") for name in ("units", "outcomes"))
    units, events = (table[pd.to_datetime(table["at"]) < until] for table in (units, events))
    rates = units["id"].isin(events["id"]).groupby(units["arm"]).mean()
    return len(units), pytest.approx(rates["treatment"] - rates["control"])


def test_an_open_roster_is_registered_before_any_table_exists(tmp_path):
    trial = online(tmp_path)
    for table in tmp_path.glob("*.csv"):
        table.unlink()
    with pytest.raises(InputError, match="registered without units"):
        trialseal.register(trial.plan, units=pd.DataFrame({"id": [1]}), store=trial.store)
    done = trialseal.register(trial.plan, store=trial.store)
    assert (done.units, entries(trial)) == (0, ["registered"])
    assert trial.verify(receipt=done.receipt).ok
    assert script_passes(trial.record, done.receipt)
    with pytest.raises(InputError, match="another system assigns"):
        trial.assign()


@pytest.mark.parametrize("roster", ["open", "fixed"])
def test_each_analysis_has_its_own_units_outcomes_and_alpha(tmp_path, roster):
    trial = online(tmp_path, roster=roster, units=280 if roster == "open" else 560)
    if roster == "fixed":  # Nobody in a fixed roster enters after the close.
        table = pd.read_csv(tmp_path / "units.csv")[:420]
        table.to_csv(tmp_path / "units.csv", index=False)
        events = pd.read_csv(trial.outcomes)
        events[events["id"].isin(table["id"])].to_csv(trial.outcomes, index=False)
    trialseal.register(trial.plan, store=trial.store)
    found = [trial.look(1), trial.look(2), trial.analyze()]

    assert [each.look for each in found] == [1, 2, None]
    results = [each.results[0] for each in found]
    assert [each.alpha for each in results] == pytest.approx([0.0025, 0.0025, 0.045])
    assert [(each.units, each.estimate) for each in results] == [
        difference_by_pandas(trial, until) for until in (*LOOKS, CLOSE)
    ]
    assert trial.verify(receipt=[each.receipt for each in found]).ok
    assert script_passes(trial.record, found[0].receipt)


def test_a_look_runs_once_and_not_before_its_date(tmp_path):
    trial = online(tmp_path)
    with clock_at(LOOKS[0] - timedelta(seconds=1)), pytest.raises(InputError, match="first look"):
        trialseal.look(trial.plan, store=trial.store)
    assert not trial.record.exists()
    first = trial.look(1)
    trial.outcomes.unlink()
    assert trial.look(1) == first
    with clock_at(LOOKS[1]), pytest.raises(InputError, match="open until"):
        trial.analyze()


def test_a_missed_look_is_skipped_and_its_alpha_is_lost(tmp_path):
    trial = online(tmp_path)
    second = trial.look(2)
    assert (second.look, second.results[0].alpha) == (2, pytest.approx(0.0025))
    assert trial.look(1).receipt == second.receipt
    assert trial.analyze().results[0].alpha == pytest.approx(0.045)
    with pytest.raises(InputError, match="no look can follow"):
        trial.look(2)
    with pytest.raises(InputError, match="nothing to stop"):
        trial.stop()


def test_a_stop_makes_the_last_look_final(tmp_path):
    trial = online(tmp_path)
    trialseal.register(trial.plan, store=trial.store)
    with pytest.raises(InputError, match="has had no look"):
        trial.stop()
    look = trial.look(1)
    with pytest.raises(InputError, match="--reason is empty"):
        trial.stop(" ")
    stopped = trial.stop("Refunds rose")
    assert (stopped.look, stopped.stopped, stopped.results) == (1, "Refunds rose", look.results)
    assert stopped.report != look.report

    before = files_under(trial.record)
    assert trial.stop("Another reason") == stopped
    for refused in (trial.analyze, lambda: trial.analyze(amend="x"), lambda: trial.look(2)):
        with pytest.raises(InputError, match="was stopped on look 1"):
            refused()
    assert files_under(trial.record) == before
    assert trial.verify().ok
    assert script_passes(trial.record)


def test_an_amendment_keeps_the_units_of_the_close(tmp_path):
    trial = online(tmp_path)
    sealed = trial.analyze()
    units, events = pd.read_csv(tmp_path / "units.csv"), pd.read_csv(trial.outcomes)
    units[10:].to_csv(tmp_path / "units.csv", index=False)
    assert trial.analyze().receipt == sealed.receipt
    with pytest.raises(InputError, match="its ids differ"):
        trial.analyze(units=units[10:], outcomes=events[5:], amend="Drop some")

    amended = trial.analyze(outcomes=events[5:], amend="Five purchases were tests")
    assert amended.arms == sealed.arms
    assert amended.results[0].estimate != sealed.results[0].estimate
    assert trial.verify().ok
    assert script_passes(trial.record)


def test_a_look_at_a_draw_made_here_takes_a_table_for_that_look_alone(tmp_path):
    dates = f"closes_at = {CLOSE.isoformat()}\nlooks = [{LOOKS[0].isoformat()}]"
    trial = drawn_here(tmp_path, top=f"{dates}\ninterim_alpha = 0.02")
    trial.assign()
    trial.write_outcomes(seed=1)
    early = trial.outcomes.rename(tmp_path / "early.csv")
    look = trial.look(1, outcomes=early)
    trial.write_outcomes(seed=2)
    final = trialseal.analyze(trial.id, store=trial.store)
    assert [each.results[0].alpha for each in (look, final)] == pytest.approx([0.01, 0.015])
    assert look.results[0].estimate != final.results[0].estimate
    assert script_passes(trial.record)


def test_the_commands(tmp_path, capsys):
    trial = online(tmp_path)
    store = ["--store", str(trial.store)]
    assert main(["look", str(trial.plan), *store, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["look"] == 2
    assert main(["look", "trial", *store]) == 0
    printed = capsys.readouterr().out
    assert "INTERIM look 2" in printed
    rows = [" ".join(line.split()) for line in printed.splitlines()]
    assert "units after the close or the look 140 70 in control, 70 in treatment" in rows
    assert any(row.startswith("bought treatment +0.8 [") for row in rows)
    assert main(["stop", "trial", "--reason", "It works", *store]) == 0
    assert "STOPPED on look 2" in capsys.readouterr().out


def test_a_fixed_roster_is_read_again_when_its_reading_keys_change(tmp_path):
    trial = online(tmp_path, roster="fixed")
    units = tmp_path / "units.csv"
    units.write_text(units.read_text().replace("+00:00", ""))
    trialseal.register(trial.plan, store=trial.store)
    trial.edit_plan("[design]", 'timezone = "Asia/Tokyo"\n[design]')
    with pytest.raises(InputError, match="times of entry differ"):
        trial.look(1)
