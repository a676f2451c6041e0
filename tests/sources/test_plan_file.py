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
        ('title = "Café"', "grace_minutes = 5", "line 2: grace_minutes counts from closes_at"),
    ],
)
def test_faults_in_plain_words(tmp_path, old, new, expected):
    assert expected in refusal(load, tmp_path, PLAN.replace(old, new))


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
