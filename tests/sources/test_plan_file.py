from pathlib import Path

import pytest

from table_samples import refusal, saved
from trialseal.sources.plan.file import load_plan

PLAN = """id = "test"
title = "Café"
[units]
source = "data/units.csv"
id = "user"
[design]
arms = { control = 9, treatment = 1 }
[outcomes]
id = "uid"
[[metrics]]
name = "won"
kind = "binary"
[[metrics]]
name = "spend"
bounds = [0, 500]
"""


def load(folder, content):
    return load_plan(saved(folder, content, "plan.toml").source)


def test_locations_are_split_from_the_plan(tmp_path):
    found = load(tmp_path, PLAN + '[report]\nlogo = "~/logo.png"\n')
    assert found.locations.units.source == tmp_path / "data/units.csv"
    assert found.locations.report.logo == Path.home() / "logo.png"
    assert not found.locations.outcomes.named
    assert (found.plan.units.id, found.plan.outcomes.id) == ("user", "uid")
    assert load(tmp_path, PLAN.replace('[outcomes]\nid = "uid"', "")).locations.outcomes is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_notepad(tmp_path, encoding):
    typed = PLAN.replace("\n", "\r\n").replace('"data/units.csv"', r"'data\units.csv'")
    assert load(tmp_path, typed.encode(encoding)) == load(tmp_path, PLAN)


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ('arms = ["control", "treatment"]', "such as { control = 9, treatment = 1 }"),
        ("arms = 2", "such as { control = 9, treatment = 1 }"),
        ('arms = { control = 1, b = 1 }\nlabels = ["Old", "New"]', '{ Obs = "Observation" }'),
    ],
)
def test_a_list_in_place_of_a_table_is_shown_the_form(tmp_path, line, fix):
    typed = PLAN.replace("arms = { control = 9, treatment = 1 }", line)
    assert fix in refusal(load, tmp_path, typed)


def test_one_stray_byte_does_not_garble_the_rest(tmp_path):
    assert "UTF-8" in refusal(load, tmp_path, PLAN.encode() + b"# \xe9")


def test_another_code_page_is_not_taken_for_western(tmp_path):
    assert "UTF-8" in refusal(load, tmp_path, PLAN.replace("Café", "Касса").encode("cp1251"))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("source", "sorce", "line 4, [units] sorce: is not a key; did you mean source?"),
        ("[design]", "[desing]", "line 6, desing: is not a key; did you mean design?"),
        ("500]", "500]\nalpha = 0.1", "line 16, [[metrics]] 2 alpha: does not belong here"),
        ("500]", "500]\nalpah = 0.1", "did you mean alpha, at the top"),
        ("bounds = [0, 500]", "", "line 13, [[metrics]] 2 bounds: is missing; state bounds"),
        ("[0, 500]", "[500, 0]", "line 13, [[metrics]] 2: bounds must be [lowest, highest]"),
        ("[0, 500]", '[0, "500"]', "line 15, [[metrics]] 2 bounds: must be [lowest, highest]"),
        ("[0, 500]", "[0]", "line 15, [[metrics]] 2 bounds: must be [lowest, highest]"),
        ('"binary"', '"binery"', 'did you mean "binary"?'),
        ("500]", '500]\nmissing = "0"', "a number without quotes"),
        ('title = "Café"', "alpha = 5", "line 2, alpha: must be below 1"),
        ("control = 9", "control = 0", "line 7, [design] arms.control: must be above 0"),
        ('"Café"', "“Café”", "line 2, title: it has curly quotes"),
        ("data/units", r"C:\Users\units", "line 4, source: a backslash"),
        ("data/units", r"data\new", "line 4, [units] source: holds a backslash"),
        ('title = "Café"', "alpha = 0,05", "decimal point"),
        ('id = "user"', 'id = "user"\nid = "x"', "given twice"),
        ('id = "user"', 'id = "user"\nencoding = "ansi!"', "not a known encoding"),
        ('id = "uid"', 'query = "SELECT 1"', "line 8, outcomes: query goes with url_env"),
        ("500]", '500]\ncombine = "avg"', 'did you mean "mean"?'),
        (
            "500]",
            "500]\nwindow_hours = 48",
            "use window_days under [[metrics]]",
        ),
        ("500]", "500]\nwhere = \"event = 'buy'\"", "line 16, [[metrics]] 2 where: must give each"),
        ("500]", '500]\nwhere = { a.b = "c" }', "put a dotted path in quotes"),
        ("500]", "500]\nadjust = 3", "line 16, [[metrics]] 2 adjust: must be a list"),
        ("500]", '500]\nevent = "buy"\ncombine = "count"', "replace event with where"),
        ('"binary"', '"binary"\ncombine = "mean"', "is a share, not a yes or no"),
        ('id = "uid"', 'where = { event = "buy" }', "with where under its [[metrics]]"),
        ("[design]", '[design]\nclusters = "home"', "did you mean cluster?"),
        ('id = "user"', 'id = "user"\naccept = ["few-match"]', 'did you mean "few-matches"?'),
        ('title = "Café"', "grace_minutes = 5", "line 2: grace_minutes counts from closes_at"),
    ],
)
def test_faults_in_plain_words(tmp_path, old, new, expected):
    assert expected in refusal(load, tmp_path, PLAN.replace(old, new))


@pytest.mark.parametrize("line", ['combine = "median"', 'better = "slower"', "power = 0.8"])
def test_no_suggestion_changes_the_meaning(tmp_path, line):
    assert "did you mean" not in refusal(load, tmp_path, PLAN + line)


def test_each_path_of_a_list_starts_at_the_plan(tmp_path):
    found = load(tmp_path, PLAN.replace('"data/units.csv"', '["a.csv", "b/*.csv"]'))
    assert found.locations.units.paths == (tmp_path / "a.csv", tmp_path / "b/*.csv")


def test_all_faults_come_at_once(tmp_path):
    faulty = PLAN.replace("source", "sorce").replace("bounds = [0, 500]", "[report]\npaper = 4")
    message = refusal(load, tmp_path, faulty)
    assert message.startswith(f"{tmp_path / 'plan.toml'}: 3 problems")
    assert "never from the data" in message


@pytest.mark.parametrize(
    "lines",
    [
        'source = "postgresql://me:hunter2@db/x"',
        'source = "Server=db;Pwd=hunter2"',
        'query = "SELECT 1"\nurl_env = "postgresql://me:hunter2@db/x"',
    ],
)
def test_a_url_is_refused_without_being_echoed(tmp_path, lines):
    message = refusal(load, tmp_path, PLAN.replace('id = "uid"', lines))
    assert "url_env" in message
    assert "hunter2" not in message


def test_a_missing_plan(tmp_path):
    (tmp_path / "plan.toml.txt").touch()
    assert "Notepad" in refusal(load_plan, tmp_path / "plan.toml")
