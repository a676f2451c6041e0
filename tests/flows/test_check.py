"""`check` says what was understood, writes nothing, and cannot be used to peek."""

import json
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import trialseal
from clinic import clinic
from experiments import Trial, drawn_here, files_under, made_elsewhere, online
from trialseal.cli.main import main

BOUNDED = 'bounds = [0, 8]\noutside = "clip"\nmissing = "exclude"'
# The keys of [design] and of the one metric.
PLANS = {
    "bounded": ("", BOUNDED),
    "worst-case": ("", 'above = 5\nmissing = "worst-case"'),
    "covariate": ("", f'{BOUNDED}\nadjust = ["before"]'),
    "strata": ('strata = ["site"]', BOUNDED),
    "clusters": ('cluster = "home"', BOUNDED),
    "permutation": ("", 'interval = "permutation"\nmissing = "exclude"\nadjust = ["before"]'),
    "median": ("", 'summary = "median"\nmissing = "exclude"'),
    "ratio": ("", 'per = { column = "n", most = 3 }\nbounds = [0, 20]\nmissing = "exclude"'),
    "survival": (
        "",
        'kind = "time-to-event"\nstatus = "status"\nevent = 1\ncensored = 0\nhorizon = 5\n'
        'interval = "permutation"\nmissing = "exclude"',
    ),
}
OUTCOMES = ["y", "n", "status"]


def checked(trial, **options):
    return trialseal.check(trial.plan, store=trial.store, **options)


def printed(trial, capsys, *flags):
    assert main(["check", str(trial.plan), "--store", str(trial.store), *flags]) == 0
    return capsys.readouterr()


@pytest.mark.parametrize("name", PLANS)
def test_nothing_printed_changes_when_the_outcomes_are_shuffled(name, tmp_path, capsys):
    random, number = np.random.default_rng(len(name)), np.arange(120)
    treated, before = number // 2 % 2, random.uniform(0, 3, 120)
    table = pd.DataFrame({"id": number, "home": number // 2, "site": number // 40})
    table = table.assign(arm=np.where(treated, "treatment", "control"), before=before)
    table = table.assign(y=(before + 6 * treated).round(2), n=1 + treated, status=treated)
    table.loc[(treated == 1) & (number < 20), OUTCOMES] = np.nan
    design, metric = PLANS[name]
    trial = made_elsewhere(tmp_path, {}, metric=metric, units='id = "id"', design=design)

    def said(rows):
        shuffled = table.assign(**table.loc[rows, OUTCOMES].reset_index(drop=True))
        shuffled.to_csv(tmp_path / "units.csv", index=False)
        return printed(trial, capsys), printed(trial, capsys, "--json")

    with_effect = said(number)
    assert json.loads(with_effect[1].out)["metrics"][0]["half_width"] > 0
    for _ in range(2):
        assert said(random.permutation(120)) == with_effect


def test_a_count_of_rows_is_not_split_by_arm(tmp_path, capsys):
    trial = online(tmp_path)
    log = pd.read_csv(tmp_path / "units.csv")
    with_effect = printed(trial, capsys, "--json")
    assert json.loads(with_effect.out)["left_out"]["outcomes"]
    # Neighbours enter on the same day, so swapping their ids moves outcomes between the arms.
    twins = dict(zip(log["id"], log["id"].to_numpy()[np.arange(len(log)) ^ 1], strict=True))
    events = pd.read_csv(trial.outcomes)
    events.assign(id=events["id"].map(twins)).to_csv(trial.outcomes, index=False)
    assert printed(trial, capsys, "--json") == with_effect


def test_its_counts_are_the_tables_and_its_points_and_width_the_reports(tmp_path, no_pdf):
    random = np.random.default_rng(0)
    values = {arm: random.uniform(0, 11, 1000).round(2) for arm in ("control", "treatment")}
    values["control"][:7] = np.nan
    trial = made_elsewhere(tmp_path, values, metric=BOUNDED, units='id = "id"')
    table = pd.read_csv(tmp_path / "units.csv")
    table.to_csv(tmp_path / "units.csv", index_label="id", sep=";")
    answer = checked(trial)

    (metric,) = answer.metrics
    assert (answer.units, answer.arms) == (2000, {"control": 1000, "treatment": 1000})
    assert answer.tables["units"].choices["separator"] == ";"
    assert (metric.missing, metric.clipped) == (7, (table["y"] > 8).sum())
    assert (metric.ranges[0].lowest, metric.ranges[0].highest) == (table.y.min(), table.y.max())
    analysis = trial.analyze()
    (result,) = analysis.results
    assert metric.method == result.method
    assert metric.half_width == pytest.approx((result.upper - result.lower) / 2, rel=0.1)
    assert {"mostly-clipped", "registered-late"} <= {point.kind for point in answer.points}
    assert set(answer.points) <= set(analysis.points)


def test_times_to_an_event_are_counted_by_what_became_of_them(tmp_path, capsys):
    metric = (
        'kind = "time-to-event"\nstatus = "status"\nevent = 7\ncensored = 5\ncompeting = 6\n'
        'horizon = 3000\nsummary = "mean"\ninterval = "permutation"'
    )
    trial = made_elsewhere(tmp_path, {}, metric=metric)
    fates = [(100, 7)] * 10 + [(200, 6)] * 4 + [(300, 5)] * 6 + [(4000, 7)] * 20
    table = pd.DataFrame(fates, columns=["y", "status"]).assign(arm=["control", "2"] * 20)
    table.to_csv(tmp_path / "units.csv", index=False)
    text = printed(trial, capsys).out
    assert "20 in control, 20 in arm 2." in text
    assert "10 with the event, 4 with a competing one, and 6 censored" in text
    assert re.search(r"100 to 4000  .*±[\d,]{3,}\n", text)


def test_it_writes_nothing_at_any_stage(tmp_path, no_pdf, monkeypatch):
    trial = drawn_here(tmp_path, arms="control = 3, treatment = 1")

    def answer():
        before = files_under(tmp_path), set(tmp_path.rglob("*"))
        with monkeypatch.context() as patch:
            patch.setenv("TRIALSEAL_KEY", str(tmp_path / "new-key.pem"))
            target = trial.id if trial.record.exists() else trial.plan
            said = trialseal.check(target, store=trial.store)
        assert (files_under(tmp_path), set(tmp_path.rglob("*"))) == before
        return said

    planned = answer()
    assert (planned.arms, planned.drawn) == ({"control": 150, "treatment": 50}, False)
    assert list(planned.awaited) == ["outcomes"]
    rate, amount = planned.metrics
    assert (rate.method, amount.half_width) == ("exact", None)
    assert rate.half_width > 0
    trialseal.register(trial.plan, store=trial.store)
    assert not answer().drawn
    trial.assign()
    trial.write_outcomes()
    assert (answer().drawn, answer().awaited) == (True, {})
    trial.analyze()
    assert answer().metrics[1].half_width > 0


def test_it_refuses_what_the_analysis_would(tmp_path):
    trial = made_elsewhere(tmp_path, {"control": [1, 99], "b": [2, 3]}, metric="bounds = [0, 5]")
    with pytest.raises(trialseal.InputError, match="outside the bounds"):
        checked(trial)
    with pytest.raises(trialseal.InputError, match="nowhere"):
        checked(trial, outcomes=tmp_path / "nowhere.csv")


def test_an_open_roster_can_be_checked_before_any_table_exists(tmp_path):
    trial = online(tmp_path)
    (tmp_path / "units.csv").unlink()
    answer = checked(trial)
    assert (answer.units, list(answer.awaited), answer.metrics[0].half_width) == (
        0,
        ["units"],
        None,
    )


def test_waves_are_checked_before_and_after_one_is_drawn(tmp_path):
    trial = clinic(tmp_path)
    close = (datetime.now(UTC) + timedelta(days=9)).isoformat()
    text = trial.plan.read_text().split("\n")
    trial.plan.write_text("\n".join([text[0], f"closes_at = {close}", *text[3:]]))
    trial.admit(30)
    assert (checked(trial).units, checked(trial).drawn) == (30, False)
    drawn = Trial.assign(trial)
    trial.observe()
    trial.admit(5)
    answer = checked(trial)
    assert (answer.arms, answer.metrics[0].missing) == (drawn.arms, 0)
    assert answer.left_out["units"][0].rows == 5
