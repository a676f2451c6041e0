"""Bad input stores nothing, names the units, and says how to go on."""

import pandas as pd
import pytest

import trialseal
from clinic import BINARY, clinic
from experiments import files_under
from trialseal import InputError

pytestmark = pytest.mark.usefixtures("no_pdf")


def refusal(trial, day=1):
    before = files_under(trial.store)
    with pytest.raises(InputError) as error:
        trial.draw(day, out=trial.folder / "arms.csv")
    assert files_under(trial.store) == before
    assert not (trial.folder / "arms.csv").exists()
    assert "p0" not in error.value._without_unit_data  # which goes to Prefect
    return str(error.value)


def test_a_unit_that_left_the_table_stays_in_the_analysis(tmp_path):
    (trial := clinic(tmp_path)).admit(10)
    trial.draw()
    trial.admit(1)
    del trial.rows[1]
    trial.save()
    assert all(words in refusal(trial) for words in ("'p037'", "left the table", "departed-units"))
    trial.accept("departed-units")
    assert trial.draw().units == 11
    trial.observe()
    final = trial.analyze()
    assert final.units == 11
    assert "Units left the table" in [point.title for point in final.points]


@pytest.mark.parametrize(("drawn", "later"), [("007", "7"), ("a7", "A7")])
def test_a_unit_is_not_drawn_again_under_another_spelling(tmp_path, drawn, later):
    (trial := clinic(tmp_path)).admit(1, id=drawn)
    trial.draw()
    trial.accept("departed-units")
    trial.rows = [{"id": later}]
    trial.save()
    assert "No unit is drawn twice" in refusal(trial)


@pytest.mark.parametrize(
    ("column", "value"),
    [("site", "South"), ("age", 41), ("age", None), ("sex", "M"), ("at", "2020-01-02T00:00Z")],
)
def test_what_was_known_at_the_draw_cannot_change(tmp_path, column, value):
    trial = clinic(
        tmp_path,
        top='subgroups = ["sex"]',
        units='time = "at"',
        design='strata = ["site"]',
        metrics=BINARY + 'adjust = ["age"]',
    )
    same = {"site": "North", "age": 40, "sex": "F", "at": "2020-01-01T00:00Z"}
    trial.admit(12, **same)
    trial.draw()
    trial.rows[1][column] = value
    trial.admit(1, **same)
    assert f"'p037': {column}" in refusal(trial)
    trial.accept("changed-units")
    assert trial.draw().new_units == 1
    trial.observe()
    final = trial.analyze()
    assert (final.strata, {each.level for each in final.subgroups}) == (1, {"F"})
    assert {*final.baseline[0].values.values()} - {None} == {40}
    assert "Units changed after the draw" in [point.title for point in final.points]


def test_another_spelling_or_file_format_changes_nothing(tmp_path):
    trial = clinic(tmp_path, units='balance = ["age", "stage"]', design='strata = ["site"]')
    trial.admit(2, site="North", age="40.50", stage=lambda n: n + 1)
    trial.draw()
    trial.admit(1, site="North", age=3, stage="3a")  # Now the stages are categories.
    table = (
        pd.DataFrame(trial.rows).assign(site=" NORTH", age=[40.5, 40.5, 3]).astype({"stage": str})
    )
    assert trial.draw(units=table[::-1]).new_units == 1


def test_a_cluster_enters_whole(tmp_path):
    (trial := clinic(tmp_path, design='cluster = "home"')).admit(2, home="Elm")
    trial.draw()
    trial.admit(1, home="elm")
    trial.admit(2, home="Oak")
    assert all(words in refusal(trial) for words in ("'p074'", "already drawn", "late-members"))
    trial.accept("late-members")
    assert trial.draw().new_units == 2
    assert "p074" not in trial.arms()["unit_id"].tolist()


def test_a_wave_too_small_for_its_shares_waits(tmp_path):
    trial = clinic(tmp_path, method="complete", design='strata = ["site"]')
    trial.admit(2, site="North")
    trial.admit(1, site="South")
    assert all(words in refusal(trial) for words in ("'p074'", "2 new units", "small-waves"))
    assert not trial.store.exists()
    trial.accept("small-waves")
    assert [trial.draw().new_units, trial.draw().new_units] == [2, 0]
    trial.admit(1, site="South")
    assert trial.draw().new_units == 2


def test_no_wave_follows_the_close_and_the_arms_can_still_be_had(tmp_path):
    (trial := clinic(tmp_path)).admit(6)
    trial.draw()
    assert trial.draw(30).units == 6
    trial.admit(1)
    assert all(words in refusal(trial, 21) for words in ("'p222'", "closed on 2020-01-22"))
    trial.observe()
    assert trial.analyze().units == 6


def test_nor_is_a_unit_drawn_whose_entry_is_after_the_close(tmp_path):
    (trial := clinic(tmp_path, units='time = "at"')).admit(1, at="2020-02-01T00:00Z")
    assert "not before closes_at" in refusal(trial)


def test_a_broken_table_of_units_holds_no_analysis_up(tmp_path):
    (trial := clinic(tmp_path)).admit(6)
    trial.draw()
    trial.observe()
    (tmp_path / "units.csv").write_text("name\nKim\n")
    assert "The table of units was not read again" in [p.title for p in trial.analyze().points]
    assert trial.verify().ok


def test_a_look_needs_a_wave_before_its_date(tmp_path):
    (trial := clinic(tmp_path)).admit(6)
    trial.draw(9)
    trial.observe()
    with pytest.raises(InputError, match="no wave that was drawn before look 1"):
        trial.look(1)


@pytest.mark.parametrize(
    ("keys", "saying"),
    [
        ({"design": 'witness = "Audit"'}, "fresh randomness"),
        ({"design": f'seed = "{"0" * 64}"'}, "fresh randomness"),
        ({"method": "complete", "top": 'estimand = "population"'}, 'need estimand = "sample"'),
        ({"method": "complete", "metrics": BINARY + 'interval = "exact"'}, "within strata"),
        ({"metrics": BINARY + '[waves]\ncron = "weekly"'}, "five fields"),
        ({"units": 'arm = "a"', "metrics": BINARY + '[waves]\nout = "a.csv"'}, "no arm"),
    ],
)
def test_plans_that_waves_cannot_serve(tmp_path, keys, saying):
    trial = clinic(tmp_path, **keys)
    with pytest.raises(InputError, match=saying):
        trialseal.register(trial.plan, store=trial.store)


def test_the_way_out_keeps_fixed_size_waves_as_strata(tmp_path):
    trial = clinic(tmp_path, method="complete")
    for size in (4, 7):
        trial.admit(size)
        trial.draw()
    trial.observe()
    with pytest.raises(InputError, match="column wave too, and add that to strata"):
        trial.analyze(outcomes=pd.read_csv(trial.outcomes)[1:])
    planned = trial.analyze()
    arms = trial.arms().rename(columns={"unit_id": "id", "arm": "drawn_arm"})
    arms.to_csv(tmp_path / "units.csv", index=False)
    trial.edit_plan('id = "trial"', 'id = "mended"')
    trial.edit_plan("[units]", '[units]\narm = "drawn_arm"')
    trial.edit_plan("[design]", '[design]\nstrata = ["wave"]')
    assert trial.analyze().results[0].estimate == pytest.approx(planned.results[0].estimate)
