"""Honest slips that would end in a report on an assignment that no unit ever got."""

import logging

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
