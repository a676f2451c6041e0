"""Forgeries of the other summaries' results, values and plans. Both verifiers catch each."""

import shutil

import numpy as np
import pytest

from cheats import assert_passes
from forgery import digest, failed, rebuild, script_passes, set_in
from summary_runs import PERMUTATION, SURVIVAL, one_table

METRICS = {
    "y": 'summary = "p90"\nbetter = "neither"',
    "ratio": 'column = "y"\nper = { column = "d", most = 3 }\nbounds = [0, 40]',
    "risk": f'{SURVIVAL}missing = "worst-case"',
    "high": 'column = "y"\nabove = 12',
    "mean": f'column = "y"\nbounds = [0, 40]\n{PERMUTATION}',
}
QUANTILE, RATIO, RISK, HIGH, MEAN = range(5)


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    random = np.random.default_rng(2)
    table = {
        "y": random.uniform(0, 10, 20) + np.repeat([0, 10], 10),
        "d": random.integers(1, 4, 20),
        "t": random.integers(1, 20, 20),
        "s": random.integers(0, 2, 20),
    }
    metrics = "\n[[metrics]]\n".join(
        keys if name == "y" else f'name = "{name}"\n{keys}' for name, keys in METRICS.items()
    )
    trial = one_table(tmp_path_factory.mktemp("summaries"), table, metrics, top="alpha = 0.4")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("trialseal.tasks.render.render_pdf", lambda *_: b"%PDF")
        trial.analyze()
    return trial.record


@pytest.fixture
def record(honest, tmp_path):
    return shutil.copytree(honest, tmp_path / "trial")


def refusals(record, capsys):
    """What `verify` says, and the script's last line."""
    rebuild(record)
    assert not script_passes(record)
    return " ".join(failed(record).values()), capsys.readouterr().out.splitlines()[-1]


def test_signing_it_all_again_is_no_forgery(record):
    rebuild(record)
    assert_passes(record)


def nudged(figure):
    return figure + 1e-3


@pytest.mark.parametrize(
    ("metric", "place", "value"),
    [
        (QUANTILE, "upper", 30.0),  # It has no limit.
        (QUANTILE, "verdict", "better"),
        (QUANTILE, "summary", "median"),
        (RATIO, "lower", nudged),
        (RISK, "estimate", nudged),
        (RISK, "guaranteed", False),
        (HIGH, "upper", None),
        (MEAN, "lower", nudged),
        (MEAN, "guaranteed", True),
        (MEAN, "intervals.betting.lower", nudged),
    ],
)
def test_editing_a_result(record, capsys, metric, place, value):
    set_in(next(record.glob("*/results.json")), f"results.{metric}.{place}", value)
    product, script = refusals(record, capsys)
    assert f"results.{metric}.{place}" in product
    assert f"{list(METRICS)[metric]} has {place.split('.')[0]} " in script


@pytest.mark.parametrize(
    ("place", "value", "product_says", "script_says"),
    [
        (f"metrics.{MEAN}.role", "guardrail", "guardrail", "permutation cannot decide"),
        (f"metrics.{MEAN}.missing", "worst-case", "worst-case", "permutation cannot decide"),
        (
            f"metrics.{QUANTILE}.interval",
            "permutation",
            "cannot decide",
            "permutation cannot decide",
        ),
        (f"metrics.{QUANTILE}.role", "guardrail", "neither", "do not go together"),
        (f"metrics.{RATIO}.per.most", None, "most", "betting cannot decide"),
        (f"metrics.{RATIO}.per.most", 2.0, "metric-2", "leaves its bounds"),
        (f"metrics.{RISK}.missing", "exclude", "metric-3", "censored"),
        ("method_versions.permutation", 2, "version 2", "a version of permutation"),
        ("method_versions.aalen-johansen", 2, "version 2", "a version of aalen-johansen"),
    ],
)
def test_registering_what_no_plan_may_say(record, capsys, place, value, product_says, script_says):
    set_in(plan := record / "0001-registered/plan.json", place, value)
    set_in(next(record.glob("*/seed-log.json")), "plan_sha256", digest(plan))
    if place.startswith("method_versions"):
        set_in(next(record.glob("*/results.json")), place, value)
    product, script = refusals(record, capsys)
    assert product_says in product
    assert script_says in script
