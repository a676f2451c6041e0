"""The command's contract: exit codes, one JSON document, plain errors, and a quick start."""

import json

import pytest

from experiments import command, command_json, drawn_here, made_elsewhere
from trialseal.cli.main import main


@pytest.fixture(scope="module")
def sealed(tmp_path_factory):
    trial = drawn_here(tmp_path_factory.mktemp("sealed"))
    trial.seal()
    return trial


def test_analyze_prints_the_promised_fields(sealed):
    found = command_json("analyze", "plan.toml", "--store", "store", cwd=sealed.folder)
    assert (found["experiment"], found["units"]) == ("trial", 200)
    assert found["record"] == str(sealed.record)
    assert found["report"].endswith(".pdf")
    assert found["receipt"].startswith("trialseal:trial:5:")
    result = found["results"][0]
    assert {"metric", "arm", "alpha", "estimate", "verdict"} <= result.keys()
    assert result["intervals"][result["method"]] == {k: result[k] for k in ("lower", "upper")}
    assert {"effective_n", "floor_population", "floor_sample", "ceiling"} <= result[
        "minimax"
    ].keys()


@pytest.mark.parametrize("words", [["--help"], ["size", "--help"], ["status"], ["status", "trial"]])
def test_help_and_status_import_nothing_heavy(sealed, words):
    done = command(*words, PYTHONPROFILEIMPORTTIME="1", TRIALSEAL_STORE=str(sealed.store))
    assert done.returncode == 0
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "trialseal.cli.main" in loaded
    assert not loaded & {"prefect", "pandas", "weasyprint", "numpy"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["analyze", "nowhere.toml"], "nowhere.toml"),
        (["analyze", "trail"], "Did you mean trial?"),
        (["status", "../trial"], "no such experiment"),
        (["verify", "trial", "--receipt", "abc"], "not a receipt"),
        (["verify", "trial", "--pdf", "nowhere.pdf"], "no such file"),
        (["assign", "trial", "--witness", "x"], "names no witness"),
        (["analyze", "trial", "--outcomes", "nowhere.csv"], "nowhere.csv"),
        (["analyze", "trial", "--outcomes", "postgresql://me:hunter2@db/x"], "url_env"),
        (["analyze", "trial", "--prefect", "--outcomes", "mysql://me:hunter2@db/x"], "url_env"),
        (["analyze"], "PLAN_OR_ID"),
    ],
)
def test_bad_input_exits_2_with_one_json_document(sealed, capsys, words, message):
    assert main([*words, "--store", str(sealed.store), "--json"]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert message in json.loads(printed.out)["error"]
    assert "hunter2" not in printed.err


def test_a_failed_check_exits_1(sealed, capsys):
    store = ["--store", str(sealed.store)]
    assert main([*store, "verify", "trial"]) == 0
    assert main([*store, "verify", "trial", "--pdf", str(sealed.plan)]) == 1
    assert capsys.readouterr().out.endswith("NOT VERIFIED: do not rely on this record.\n")


def test_init_never_replaces_a_plan(sealed, tmp_path, capsys):
    words = ["init", str(sealed.outcomes), "--out", str(tmp_path / "plan.toml")]
    assert main(words) == 0
    (tmp_path / "plan.toml").write_text("my edits")
    assert main(words) == 2
    assert (tmp_path / "plan.toml").read_text() == "my edits"


def test_text_from_a_plan_cannot_steer_the_terminal(tmp_path, capsys):
    trial = drawn_here(tmp_path, arms='control = 1, "\\u001b[2Jnew" = 1')
    main(["assign", str(trial.plan), "--store", str(trial.store)])
    printed = capsys.readouterr()
    assert "[2Jnew" in printed.out + printed.err
    assert "\x1b" not in printed.out + printed.err


def test_the_demo_leaves_a_folder_with_the_users_tables_alone(tmp_path, capsys):
    (tmp_path / "assignment.csv").write_text("mine")
    assert main(["demo", "--out", str(tmp_path)]) == 2
    assert "would replace" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_registration_shows_the_rows_that_it_leaves_out(tmp_path, capsys):
    by_arm = {"control": [0, 1], "treatment": [1, 1], "Screen Failure": [None] * 3}
    keys = {"metric": 'kind = "binary"', "units": 'not_randomized = ["screen failure"]'}
    trial = made_elsewhere(tmp_path, by_arm, **keys)
    assert main(["register", str(trial.plan), "--store", str(trial.store)]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[0] == "trial is registered, with 4 units."
    assert "units not randomized 3" in lines
