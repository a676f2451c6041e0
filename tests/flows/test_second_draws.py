"""Honest slips that would end in a report on an assignment that no unit ever got."""

import logging

import pandas as pd
import pytest

import trialseal
from experiments import drawn_here
from trialseal import InputError


def test_a_plan_is_not_drawn_again_from_another_folder(tmp_path, monkeypatch):
    trial = drawn_here(tmp_path / "project")
    monkeypatch.delenv("TRIALSEAL_STORE")
    monkeypatch.chdir(trial.folder)
    trialseal.assign("plan.toml")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="registered beside its plan"):
        trialseal.assign(trial.plan)
    assert not (tmp_path / "trialseal-store").exists()


def test_a_second_draw_for_the_same_units_is_told_to_the_user_and_the_signer(tmp_path, caplog):
    drawn_here(tmp_path, id="first").assign()
    log = logging.getLogger("trialseal")
    log.addHandler(caplog.handler)
    found = drawn_here(tmp_path, id="second").seal()
    log.removeHandler(caplog.handler)
    assert "first drew for the same units, and this is a NEW draw" in caplog.text
    assert "Same units drawn before" in found.report_html.read_text(encoding="utf-8")


def test_outcomes_that_carry_the_arms_of_another_draw_are_refused(tmp_path):
    trial, other = drawn_here(tmp_path / "a"), drawn_here(tmp_path / "b")
    trial.assign()
    other.assign()
    table = other.write_outcomes()
    with pytest.raises(InputError, match="'arm' differs from the registered assignment"):
        trial.analyze(outcomes=table)
    assert trial.analyze(outcomes=table.assign(arm="left")).units == 200


def test_the_way_out_of_a_frozen_plan_keeps_the_assignment(tmp_path):
    trial = drawn_here(tmp_path)
    trial.assign(out=tmp_path / "arms.csv")
    table = trial.write_outcomes()[1:]
    with pytest.raises(InputError, match=r"must NOT draw again.*arms\.csv"):
        trial.analyze(outcomes=table)

    trial.edit_plan('id = "trial"', 'id = "mended"')
    trial.edit_plan('"units.csv"', '"arms.csv"\narm = "arm"')
    trial.edit_plan("[[metrics]]", '[[metrics]]\nmissing = "worst-case"')
    found = trial.analyze(outcomes=table)
    means = table.groupby("arm")["converted"].mean()
    assert found.results[0].estimate == pytest.approx(means["treatment"] - means["control"])
    assert found.provenance == "elsewhere-after-outcomes"


@pytest.mark.usefixtures("no_pdf")
def test_whoever_follows_the_way_out_analyzes_the_design_that_was_drawn(tmp_path):
    design = f'strata = ["region"]\ncluster = "village"\nseed = "{"5" * 64}"'
    metric = '[[metrics]]\nname = "spend"\nbounds = [0, 100]\nadjust = ["age"]\n'
    trial = drawn_here(tmp_path, top='subgroups = ["sex"]', design=design, metrics=metric)
    units = pd.read_csv(tmp_path / "units.csv")
    row = units.index
    units = units.assign(village=row // 5, region=row // 50, age=row % 60, sex=row % 2)
    units.to_csv(tmp_path / "units.csv", index=False)
    trial.assign()
    table = trial.write_outcomes()
    with pytest.raises(InputError) as refusal:
        trial.analyze(outcomes=table[1:])
    for advice in (
        *('strata = ["region"]', 'cluster = "village"', 'adjust = ["age"] for spend', "subgroups"),
        *("trialseal assign trial --out arms.csv", 'add arm = "drawn_arm"', "Remove seed"),
    ):
        assert advice in str(refusal.value)
    planned = trial.analyze()

    trialseal.assign("trial", out=tmp_path / "arms.csv", store=trial.store)
    arms = pd.read_csv(tmp_path / "arms.csv").rename(columns={"arm": "drawn_arm"})
    units.merge(arms, on="unit_id").to_csv(tmp_path / "units.csv", index=False)
    trial.edit_plan('id = "trial"', 'id = "mended"')
    trial.edit_plan("[units]", '[units]\narm = "drawn_arm"')
    trial.edit_plan("seed =", "# seed =")
    mended = trial.analyze()
    assert (mended.strata, mended.clusters) == (4, {"control": 20, "treatment": 20})
    assert mended.results[0].unadjusted == pytest.approx(planned.results[0].unadjusted)
    assert mended.results[0].estimate != mended.results[0].unadjusted
    assert len(mended.subgroups) == len(planned.subgroups) == 2


def drawn_before(trial):
    trial.assign()
    trial.write_outcomes()
    return any(point.title == "Same units drawn before" for point in trial.analyze().points)


@pytest.mark.usefixtures("no_pdf")
def test_a_plan_that_was_never_drawn_is_no_earlier_draw_until_it_is(tmp_path):
    for name in ("never", "first", "second"):
        trial = drawn_here(tmp_path, id=name)
        trialseal.register(trial.plan, store=trial.store)
    assert not drawn_before(drawn_here(tmp_path, id="first"))
    assert drawn_before(drawn_here(tmp_path, id="second"))


@pytest.mark.usefixtures("no_pdf")
def test_numbered_rows_are_the_same_units_only_in_the_same_file(tmp_path):
    def numbered(folder, name):
        trial = drawn_here(tmp_path / folder, id=name, store=tmp_path / "store")
        (trial.folder / "units.csv").write_text("\n".join(["unit_id", *map(str, range(1, 61))]))
        return trial

    assert not drawn_before(numbered("clinic", "first"))
    assert not drawn_before(numbered("school", "second"))
    assert drawn_before(numbered("school", "third"))
