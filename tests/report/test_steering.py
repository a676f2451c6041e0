"""Each way to steer a result with ordinary commands, and the honest run that looks most like it."""

import json
import shutil
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import trialseal
from experiments import CLOSE, LOOKS, Trial, drawn_here, made_elsewhere, online
from trialseal.analysis.rivals import same_arms
from trialseal.cli.main import main
from trialseal.record.formats import FORMATS
from trialseal.record.store import Store
from trialseal.schedule.events import _of_report

pytestmark = pytest.mark.usefixtures("no_pdf")

LAUNCH = datetime(2019, 12, 31, tzinfo=UTC)
RATES = {"control": [0, 1, 0, 0] * 10, "treatment": [1, 1, 0, 1] * 10}


@contextmanager
def on(day):
    """Commands run on this day, and their entries carry its date."""
    with ExitStack() as patches:
        for module in ("tasks.check_ready", "tasks.register", "record.append"):
            clock = patches.enter_context(
                mock.patch(f"trialseal.{module}.datetime", wraps=datetime)
            )
            clock.now.return_value = day
        yield


def to_resolve(answer):
    return {point.kind: point.text for point in answer.points if point.serious}


def notes(answer):
    return {point.kind: point.text for point in answer.points if not point.serious}


def launched(trial):
    with on(LAUNCH):
        trialseal.register(trial.plan, store=trial.store)
    return trial


def look(trial, number):
    with on(LOOKS[number - 1] + timedelta(hours=1)):
        return trialseal.look(trial.plan, store=trial.store)


def edit(path, change):
    change(pd.read_csv(path)).to_csv(path, index=False)


def grouped(folder):
    """An online test with households in regions, and two covariates."""
    trial = online(folder, top='subgroups = ["team"]', metrics='adjust = ["age", "device"]\n')
    trial.edit_plan("[design]\n", '[design]\nstrata = ["region"]\ncluster = "household"\n')
    number = np.arange(280)
    columns = {
        "household": number // 4 * 2 + number % 2,
        "region": np.where(number // 4 % 2, "north", "south"),
        "team": np.where(number // 4 % 3, "red", "blue"),
        "age": 20 + number // 2 % 7,
        # Tablets are too rare for a level of their own at the first look, and not later.
        "device": np.where(number // 2 % 35 == 0, "tablet", np.where(number // 2 % 3, "pc", "tv")),
    }
    edit(folder / "units.csv", lambda units: units.assign(**columns))
    return launched(trial)


def test_an_honest_online_test_has_nothing_to_resolve_at_any_step(tmp_path):
    trial = grouped(tmp_path)
    assert to_resolve(look(trial, 1)) == {}
    # Another order of the rows and other names for the groups change no group.
    renamed = {"north": "z-north", "south": "a-south"}
    edit(tmp_path / "units.csv", lambda units: units[::-1].replace({"region": renamed}))
    assert to_resolve(look(trial, 2)) == to_resolve(trial.analyze()) == {}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda units: units.assign(household=units["id"]), "34 now have another cluster"),
        (lambda units: units.assign(region="north"), "34 now have another stratum"),
        (lambda units: units.replace({"age": {20: 60}}), "10 now have another value of a cov"),
        (lambda units: units.replace({"device": {"tv": "pc"}}), "22 now have another value of a"),
        (lambda units: units.assign(team="red"), "24 now have another subgroup"),
        (lambda units: units.replace("01 00:10", "01 09:10", regex=True), "10 now have a later"),
    ],
)
def test_changing_the_design_after_a_look(tmp_path, change, said):
    trial = grouped(tmp_path)
    look(trial, 1)
    edit(tmp_path / "units.csv", change)
    look(trial, 2)
    analysis = trial.analyze()
    assert said in to_resolve(analysis)["design-changed"]
    assert "puts this promise in doubt" in analysis.report_html.read_text(encoding="utf-8")
    assert trial.verify().ok


def test_a_record_of_format_2_shows_or_warns_of_what_it_has_no_field_for(tmp_path):
    with (
        mock.patch("trialseal.record.experiment.NEWEST", FORMATS[2]),
        mock.patch("trialseal.record.append.NEWEST", FORMATS[2]),
    ):
        trial = grouped(tmp_path)
    look(trial, 1)
    edit(tmp_path / "units.csv", lambda units: units.assign(household=units["id"]))
    trial.edit_plan("[outcomes]\n", '[outcomes]\ndecimal = ","\n')
    with mock.patch("trialseal.tasks.ingest._log") as log:
        assert list(to_resolve(look(trial, 2))) == ["design-changed"]
    assert "decimal for the outcomes changed" in str(log.warning.call_args)
    assert trial.verify().ok


def test_removing_events_that_a_look_saw(tmp_path):
    trial = launched(online(tmp_path))
    look(trial, 1)
    edit(trial.outcomes, lambda events: events[events["id"] != "user-00000"])
    assert "1 now has fewer events" in to_resolve(look(trial, 2))["events-removed"]


def test_skipping_a_look(tmp_path):
    trial = launched(online(tmp_path))
    assert "Look 1 of 2 did not run" in to_resolve(look(trial, 2))["look-skipped"]
    assert list(to_resolve(trial.analyze())) == ["look-skipped"]


@pytest.mark.parametrize(
    ("looks", "stopped", "said"),
    [
        (1, LOOKS[1] - timedelta(seconds=1), None),
        (1, LOOKS[1] + timedelta(days=2), "after the date of look 2"),
        (2, CLOSE + timedelta(days=1), "after the closing time"),
    ],
)
def test_stopping_on_a_look_once_later_data_could_be_seen(tmp_path, looks, stopped, said):
    trial = launched(online(tmp_path))
    for number in range(1, looks + 1):
        look(trial, number)
    with on(stopped):
        raised = to_resolve(trial.stop())
    assert list(raised) == ["stopped-late"] * bool(said)
    assert not said or said in raised["stopped-late"]


def test_an_open_roster_with_no_time_is_raised_at_registration_and_in_the_report(tmp_path):
    trial = online(tmp_path)
    trial.edit_plan('time = "at"\nroster', "roster")
    assert "untimed-roster" in to_resolve(trialseal.register(trial.plan, store=trial.store))
    raised = look(trial, 1)
    assert "as it stood" in to_resolve(raised)["untimed-roster"]
    assert "look-without-times" not in notes(raised)


def test_changing_the_time_zone_shows_the_same_point_everywhere(tmp_path, capsys):
    trial = online(tmp_path)
    edit(trial.outcomes, lambda events: events.replace(r"\+00:00", "", regex=True))
    launched(trial)
    trial.edit_plan("[outcomes]\n", '[outcomes]\ntimezone = "Asia/Tokyo"\n')
    analysis = look(trial, 1)
    said = to_resolve(analysis)["reading-changed"]
    assert "timezone for the outcomes changed from none to “Asia/Tokyo”" in said
    assert "Ask why" in said
    assert trial.verify().points == analysis.points
    record = Store(trial.store).open(trial.id)
    *_, event = _of_report(record, record.reports[-1])
    assert event.payload["points"] == [point.model_dump() for point in analysis.points]

    store = ["--store", str(trial.store)]
    main(["verify", trial.id, *store])
    assert said in capsys.readouterr().out
    main(["look", trial.id, "--json", *store])
    assert "reading-changed" in [p["kind"] for p in json.loads(capsys.readouterr().out)["points"]]
    main(["publish", "--out", str(tmp_path / "site"), *store])
    page = next((tmp_path / "site").glob("experiments/trial/*.html")).read_text(encoding="utf-8")
    assert said in page


@pytest.mark.parametrize("how", ["flag", "plan", "frame"])
def test_taking_the_outcomes_from_another_place(tmp_path, how):
    trial = drawn_here(tmp_path, units=40)
    trial.assign()
    trial.write_outcomes()
    (tmp_path / "hunter2").mkdir()
    other = shutil.copy(trial.outcomes, tmp_path / "hunter2")
    if how == "plan":
        trial.edit_plan('"outcomes.csv"', '"hunter2/outcomes.csv"')
    given = {"flag": other, "plan": None, "frame": pd.read_csv(other)}[how]
    assert "the outcomes came from" in to_resolve(trial.analyze(outcomes=given))["reading-changed"]
    assert not any(b"hunter2" in f.read_bytes() for f in trial.record.rglob("*") if f.is_file())


@pytest.mark.parametrize("by", ["plan", "id", "flag"])
def test_moving_a_project_or_naming_its_own_table_changes_nothing(tmp_path, by):
    trial = drawn_here(tmp_path / "old", units=40)
    trial.assign()
    trial.write_outcomes()
    folder = shutil.move(trial.folder, tmp_path / "new")
    trial = Trial(trial.id, folder, folder / "store")
    trial.edit_plan("[outcomes]\n", '[outcomes]\nencoding = "utf-8"\ntimezone = "UTC"\n')
    analysis = trialseal.analyze(
        trial.plan if by == "plan" else trial.id,
        outcomes=trial.outcomes if by == "flag" else None,
        store=trial.store,
    )
    assert to_resolve(analysis) == {}


@pytest.mark.parametrize(
    "left_out", ['source = "outcomes.csv"\n', '[outcomes]\nsource = "outcomes.csv"\n']
)
def test_outcomes_whose_place_was_never_registered_may_come_from_anywhere(tmp_path, left_out):
    trial = drawn_here(tmp_path, units=40)
    trial.edit_plan(left_out, "")
    trial.assign()
    trial.write_outcomes()
    assert to_resolve(trial.analyze(outcomes=trial.outcomes)) == {}


@pytest.mark.parametrize(
    ("definition", "raised"),
    [
        ('combine = "mean"', True),
        ('combine = "last"', True),
        ('where = { event = "purchase" }', True),
        ('combine = "sum"', False),
    ],
)
def test_a_number_for_an_unknown_outcome_but_not_for_a_sum_of_no_rows(tmp_path, definition, raised):
    metric = f'[[metrics]]\nname = "stars"\nbounds = [0, 5]\nmissing = 0\n{definition}\n'
    trial = online(tmp_path, metrics=metric)
    edit(trial.outcomes, lambda events: events.assign(stars=4))
    assert list(to_resolve(look(launched(trial), 1))) == ["missing-filled"] * raised


@pytest.mark.parametrize(("high", "kind"), [(9, "mostly-clipped"), (8, "clipped")])
def test_clipping_over_a_fifth(tmp_path, high, kind):
    values = [5] * (40 - high) + [50] * high
    metric = 'bounds = [0, 10]\noutside = "clip"'
    analysis = made_elsewhere(tmp_path, dict.fromkeys(RATES, values), metric=metric).analyze()
    assert [p.kind for p in analysis.points if "clipped" in p.kind] == [kind]
    assert (kind in to_resolve(analysis)) == (high == 9)


@pytest.mark.parametrize(("alone", "kind"), [(17, "units-left-out"), (16, "strata-left-out")])
def test_strata_that_leave_out_over_a_fifth(tmp_path, alone, kind):
    trial = made_elsewhere(tmp_path, RATES, metric='kind = "binary"', design='strata = ["site"]')
    edit(tmp_path / "units.csv", lambda units: units.assign(site=units.index < alone))
    analysis = trial.analyze()
    assert [p.kind for p in analysis.points if "left-out" in p.kind] == [kind]
    assert (kind in to_resolve(analysis)) == (alone == 17)


@pytest.mark.parametrize(("lost", "survives"), [(1, True), (60, False)])
def test_a_verdict_that_rests_on_the_missing_outcomes(tmp_path, lost, survives):
    by_arm = {arm: values * 2 + [None] * lost for arm, values in RATES.items()}
    metric = 'kind = "binary"\nmissing = "exclude"'
    analysis = made_elsewhere(tmp_path, by_arm, metric=metric).analyze()
    assert analysis.results[0].verdict == "better"
    assert ("does not survive" in to_resolve(analysis)["missing-excluded"]) != survives
    page = analysis.report_html.read_text(encoding="utf-8").partition("</section>")[0]
    assert ("▲ The verdict does not survive" in page) != survives


def test_blank_outcomes_cannot_pass_for_units_without_events(tmp_path):
    metric = 'kind = "binary"\ncombine = "max"\nmissing = 0'
    trial = made_elsewhere(tmp_path, RATES, metric=metric, units='id = "id"')
    edit(tmp_path / "units.csv", lambda t: t.assign(id=t.index, y=t["y"].mask(t.index < 9)))
    assert "9 units have no value" in to_resolve(trial.analyze())["missing-filled"]


@pytest.mark.parametrize(("alpha", "raised"), [(0.1, False), (0.5, True)])
def test_buying_a_verdict_with_a_high_alpha(tmp_path, alpha, raised):
    trial = made_elsewhere(tmp_path, RATES, metric='kind = "binary"', top=f"alpha = {alpha}")
    assert ("50% risk" in to_resolve(trial.analyze()).get("high-alpha", "")) == raised


def test_loosening_the_check_of_the_arms_sizes(tmp_path):
    design = 'method = "bernoulli"\narms = { control = 1, treatment = 1 }\nratio_alpha = 1e-30'
    by_arm = RATES | {"control": RATES["control"] * 3}
    trial = made_elsewhere(tmp_path, by_arm, metric='kind = "binary"', design=design)
    assert "the plan loosened it" in to_resolve(trial.analyze())["arm-sizes"]


def test_a_wide_interval_is_explained_with_the_choices(tmp_path):
    by_arm = {"control": [10, 12, 11] * 4, "treatment": [15, 17, 16] * 4}
    trial = made_elsewhere(tmp_path, by_arm, metric="bounds = [0, 100]")
    said = notes(trial.analyze())["wide-interval"]
    assert "only 12 units and the bounds are far wider" in said
    assert 'more units, tighter bounds or the smaller promise of interval = "permutation"' in said


def test_an_inconclusive_interval_of_the_usual_width_gets_no_note(tmp_path):
    by_arm = dict.fromkeys(RATES, [0, 1] * 100)
    analysis = made_elsewhere(tmp_path, by_arm, metric='kind = "binary"').analyze()
    assert analysis.results[0].verdict == "inconclusive"
    assert "wide-interval" not in notes(analysis)


def plan_on(table, folder, name, store, units='id = "id"'):
    folder.mkdir(exist_ok=True)
    table.to_csv(folder / "units.csv", index=False)
    (folder / "plan.toml").write_text(
        f'id = "{name}"\n[units]\nsource = "units.csv"\narm = "arm"\n{units}\n'
        f'[design]\ncontrol = "{min(table["arm"])}"\n[[metrics]]\nname = "y"\nkind = "binary"\n'
    )
    return Trial(name, folder, store)


def users(seed, treated=0.5, size=200):
    random = np.random.default_rng(seed)
    arms = np.where(random.random(size) < treated, "new", "control")
    ids = [f"u{number}" for number in range(size)]
    return pd.DataFrame({"id": ids, "arm": arms, "y": random.integers(2, size=size)})


SORTED = users(1).assign(arm=np.repeat(["control", "new"], 100))


@pytest.mark.parametrize(
    ("first", "second", "units", "folder", "rival"),
    [
        (users(0), users(0)[20:150], 'id = "id"', "b", True),
        (users(0), users(0).replace({"control": "z", "new": "a"})[::-1], 'id = "id"', "b", True),
        (users(0), users(0).assign(y=1), "", "b", True),
        (users(0), users(0)[3:], "", "a", True),
        (users(0), users(0), "", "b", True),
        (users(0), users(1), 'id = "id"', "a", False),
        (users(0, 0.95), users(1, 0.95), 'id = "id"', "b", False),
        (users(0), users(0).assign(id=lambda t: "v" + t["id"]), 'id = "id"', "b", False),
        (SORTED, SORTED.assign(y=users(2)["y"]), "", "b", False),
    ],
    ids=[
        "a part of the units",
        "renamed arms",
        "no ids, other outcomes",
        "no ids, rows deleted",
        "no ids, a copy",
        "the same users drawn anew",
        "drawn anew, with one large arm",
        "other users",
        "two tables that are sorted by arm",
    ],
)
def test_a_second_plan_on_the_same_units(tmp_path, first, second, units, folder, rival):
    store = tmp_path / "store"
    trialseal.register(plan_on(first, tmp_path / "a", "first", store, units).plan, store=store)
    raised = to_resolve(plan_on(second, tmp_path / folder, "second", store, units).analyze())
    assert ("“first”" in raised.get("rival-plan", "")) == rival


@pytest.mark.parametrize(("rows", "rival"), [("checkout", True), ("search", False)])
def test_a_plan_that_is_kept_in_reserve_on_the_same_log(tmp_path, rows, rival):
    trial = online(tmp_path)
    edit(tmp_path / "units.csv", lambda units: units.assign(test="checkout"))
    trial.edit_plan("[design]", 'where = { test = "checkout" }\n[design]')
    reserve = tmp_path / "reserve.toml"
    reserve.write_text(trial.plan.read_text().replace("trial", "reserve").replace("checkout", rows))
    with on(LAUNCH):
        trialseal.register(reserve, store=trial.store)
    assert list(to_resolve(look(launched(trial), 1))) == ["rival-plan"] * rival


@pytest.mark.parametrize("sizes", [(3, 3), (5, 5), (10, 10), (2, 40), (3, 3, 3), (30, 30)])
def test_two_separate_draws_seldom_pass_for_one(sizes):
    arms, random = np.repeat(range(len(sizes)), sizes), np.random.default_rng(0)
    alarms = sum(same_arms(arms, random.permutation(arms)) for _ in range(1500))
    assert alarms <= 25  # one in a hundred, with room for the simulation's own error
    assert same_arms(arms, arms.max() - arms) == (sizes != (3, 3))


def test_few_clusters_that_are_drawn_anew_and_fall_mostly_alike_are_no_rival(tmp_path):
    store, town = tmp_path / "store", np.arange(200) % 10
    for name, treated in (("first", [0, 1, 2, 3, 4]), ("second", [0, 1, 2, 3, 5])):
        table = users(0).assign(town=town, arm=np.where(np.isin(town, treated), "new", "control"))
        trial = plan_on(table, tmp_path / name, name, store)
        trial.edit_plan("[design]", '[design]\ncluster = "town"')
        assert "rival-plan" not in to_resolve(trial.analyze())
