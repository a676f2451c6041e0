import dataclasses
import inspect
import json

import pytest

from trialseal.cli.main import main
from trialseal.stats.size.sample_size import sample_size


def size(capsys, words):
    code = main(["size", *words.split()])
    return code, *capsys.readouterr()


def test_json_repeats_the_python_answer(capsys):
    words = "--baseline -5 --effect -3 --sd 1 --bounds -10 0 --better lower --power 0.9 --json"
    code, out, _ = size(capsys, words)
    found = sample_size(baseline=-5, effect=-3, sd=1, bounds=(-10, 0), better="lower", power=0.9)
    assert code == 0
    assert json.loads(out) == json.loads(json.dumps(dataclasses.asdict(found)))


def test_a_power_comes_with_its_error_and_its_outcome_model(capsys):
    code, out, _ = size(capsys, "--baseline 0.1 --effect 0.7")
    rows = {line.split()[0]: line for line in out.splitlines()[3:6]}
    assert code == 0
    assert list(rows) == ["exact", "betting", "neyman"]
    assert out.startswith(f"{rows['exact'].split()[1]} units in all, with the interval exact.")
    assert " ± 0.0" in rows["betting"]
    assert "0 or 1, at a rate of 0.1 in control and 0.8 under treatment" in out


def test_an_interval_that_is_out_of_reach_says_so(capsys):
    code, out, _ = size(capsys, "--half-width 0.002 --share 0.01")
    assert code == 0
    assert "hoeffding-classic: It needs more than 1,000,000,000 units." in out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "give --half-width for a width, or --baseline and --effect"),
        ("--half-width wide", "invalid float value"),
        ("--baseline 0.1 --effect -0.01", "--better"),
        ("--half-width 1 --bounds 0 inf", "two finite numbers"),
    ],
)
def test_a_refusal_names_the_flags_and_exits_with_2(capsys, words, message):
    code, out, err = size(capsys, words)
    assert (code, out) == (2, "")
    assert message in err


def test_every_argument_of_the_function_is_a_flag(capsys):
    with pytest.raises(SystemExit):
        main(["size", "--help"])
    shown = capsys.readouterr().out
    flags = ["--" + name.replace("_", "-") for name in inspect.signature(sample_size).parameters]
    assert [flag for flag in flags if flag not in shown] == []
