import csv
import io
import random
import re
import sys

import pytest

from experiments import PUBLIC_DATA, needs_public_data
from table_samples import refusal, saved
from trialseal.cli.questions import ask
from trialseal.sources.plan.file import load_plan
from trialseal.sources.plan.starter import propose_plan
from trialseal.sources.units import read_units


def load(folder, content):
    return load_plan(saved(folder, content, "plan.toml").source)


def starter(folder, header, rows):
    table = saved(folder, "\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    text = propose_plan(table.source, plan_folder=folder)
    return text, load(folder, text.replace("# bounds = [lowest, highest]", "bounds = [0, 99]"))


def arm_of(number):
    return ("control", "treatment")[number % 2]


def test_the_starter_leaves_bounds_to_the_user(tmp_path):
    odd = 'a "b"\\ #\x7f😀\n[c]'
    with (table := tmp_path / "2026 test.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [("user_id", "variant", "won", odd), (1, "new", "yes", 731.5), (2, "Control", "no", 2)]
        )
    text = propose_plan(table, plan_folder=tmp_path)
    assert "731" not in text
    assert "never from the data" in refusal(load, tmp_path, text)
    found = load(tmp_path, text.replace("# bounds = [lowest, highest]", "bounds = [0, 999]"))
    assert [(m.name, m.kind) for m in found.plan.metrics] == [("won", "binary"), (odd, "bounded")]
    assert read_units(found.locations.units, found.plan).arms == ("Control", "new")


def test_the_starter_for_a_list_of_units_draws(tmp_path):
    table = saved(tmp_path, "email,age\na@example.org,30\nb@example.org,41\n").source
    text = propose_plan(table, plan_folder=tmp_path)
    plan = load(tmp_path, text.replace("# bounds = [lowest, highest]", "bounds = [0, 1]")).plan
    assert (plan.units.id, plan.assigned_elsewhere) == ("email", False)
    assert plan.outcomes is not None


@pytest.mark.parametrize("name", ["customer_id", "Customer", "buyer_key"])
def test_orders_are_not_the_units(tmp_path, name):
    rows = [(i, f"c{i // 5}", arm_of(i // 5), i % 7) for i in range(100)]
    _, found = starter(tmp_path, f"order_id,{name},variant,value", rows)
    assert (found.plan.units.id, found.plan.design.cluster) == (name, None)
    assert [(m.name, m.combine) for m in found.plan.metrics] == [("value", "mean")]
    assert len(read_units(found.locations.units, found.plan).ids) == 20


def test_customers_who_repeat_only_far_down_are_noticed(tmp_path):
    rows = [(i, f"c{i % 1500}", arm_of(i), i % 7) for i in range(1600)]
    assert starter(tmp_path, "id,customer_id,arm,y", rows)[1].plan.units.id == "customer_id"


def test_orders_are_the_units_where_each_was_randomized(tmp_path):
    rng = random.Random(1)
    rows = [(i, f"c{i // 5}", arm_of(rng.randrange(2)), i % 7) for i in range(100)]
    plan = starter(tmp_path, "order_id,customer_id,variant,value", rows)[1].plan
    assert (plan.units.id, plan.design.cluster) == ("order_id", None)


@pytest.mark.parametrize(("name", "cluster"), [("household_id", "household_id"), ("dose", None)])
def test_a_group_that_fixes_the_arm_is_named_as_a_cluster(tmp_path, name, cluster):
    rows = [(i, f"g{i // 8}", arm_of(i // 8), i % 7) for i in range(96)]
    text, found = starter(tmp_path, f"user_id,{name},arm,y", rows)
    assert (found.plan.units.id, found.plan.design.cluster) == ("user_id", cluster)
    assert f'cluster = "{name}"' in text


def test_no_sum_is_suggested_for_copies(tmp_path):
    rows = [(i // 3, arm_of(i // 3), i // 3) for i in range(60)]
    assert not re.search(r"\bsum\b", starter(tmp_path, "user_id,arm,spend", rows)[0])


def test_a_wide_table_gets_a_short_starter_that_asks_for_the_design(tmp_path):
    header = "id,arm,revenue," + ",".join(f"x{i}" for i in range(40))
    text, found = starter(tmp_path, header, [(i, arm_of(i), *[i] * 41) for i in range(30)])
    assert len(text.splitlines()) <= 40
    assert found.plan.metrics[0].name == "revenue"
    for words in ("How were the units randomized?", "# strata = ", "# cluster = "):
        assert words in text


def settings(text):
    return dict(re.findall(r"(?m)^(\w+) = (.*?)(?:  #|$)", text.split("[units]")[1]))


def test_what_the_table_cannot_settle_is_left_open_with_its_candidates(tmp_path):
    rows = [f"{i},{'AB'[i % 2]},{'fm'[i % 3 % 2]},{i % 5}" for i in range(40)]
    table = saved(tmp_path, "\n".join(["id,leaflet,sex,visits", *rows])).source
    text = propose_plan(table, plan_folder=tmp_path)
    assert (settings(text)["arm"], settings(text)["control"]) == ("?", "?")
    assert """"leaflet": 'A' (20), 'B' (20)""" in text
    assert re.search(
        "arm: is still open.*control: is still open", refusal(load, tmp_path, text), re.S
    )


def test_neither_row_numbers_nor_a_likely_arm_is_guessed_to_be_the_outcome(tmp_path):
    rows = [f"{i},{100 + i % 17},{'abc'[i % 3]}" for i in range(30)]
    table = saved(tmp_path, "\n".join(["rownames,weight,feed", *rows])).source
    text = propose_plan(table, plan_folder=tmp_path)
    assert re.findall(r"(?m)^name = (\S+)", text) == ['"weight"']


def test_candidates_past_the_list_are_named_and_coded_arms_are_offered_labels(tmp_path):
    header = "id,trt,time," + ",".join(f"x{i}" for i in range(18))
    rows = [",".join(map(str, [i, 1 + i % 2, *[i] * 19])) for i in range(30)]
    text = propose_plan(saved(tmp_path, "\n".join([header, *rows])).source, plan_folder=tmp_path)
    assert 'and 3 more: "x1", "x0", "time"\n' in text
    assert '# labels = { "1" = ?, "2" = ? }' in text


def test_a_terminal_is_asked(tmp_path, monkeypatch, capsys):
    rows = [f"{i},{'AB'[i % 2]},{i // 2},{i * 7 % 3 % 2}" for i in range(40)]
    table = saved(tmp_path, "\n".join(["id,leaflet,pair,fell", *rows])).source
    # The arm, after a slip; the method; the control; the strata; which way is better.
    monkeypatch.setattr(sys, "stdin", io.StringIO("x\n1\n1\n2\n1\n2\n"))
    plan = load(tmp_path, propose_plan(table, plan_folder=tmp_path, ask=ask)).plan
    assert (plan.units.arm, plan.design.control, plan.design.strata) == ("leaflet", "B", ("pair",))
    assert [(m.name, m.kind, m.better) for m in plan.metrics] == [("fell", "binary", "lower")]
    assert "Which arm is the control?" in capsys.readouterr().err


@needs_public_data
@pytest.mark.parametrize(
    ("name", "arm", "control"),
    [
        ("actg175.csv", "treat", "0"),
        ("adsl.xpt", "ARM", "Placebo"),
        ("colon.csv", "rx", "Obs"),
        ("hillstrom.csv", "segment", "No E-Mail"),
        ("indomethacin.csv", "rx", "0_placebo"),
        ("protest.sav", "protest", "no protest"),
        ("resume.csv", "race", "white"),
        ("star.csv", "arm", "regular"),
        ("vouchers.sas7bdat", "VOUCH0", "0"),
    ],
)
def test_public_experiments_get_the_right_arm_or_an_open_choice(tmp_path, name, arm, control):
    text = propose_plan(PUBLIC_DATA / name, plan_folder=tmp_path)
    assert settings(text)["arm"] in (f'"{arm}"', "?")
    assert settings(text)["control"] in (f'"{control}"', "?")
    assert f'"{arm}"' in text
