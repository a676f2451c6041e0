"""People are told of a wide interval at registration, by a forecast that is blind to the arms."""

from dataclasses import replace

import numpy as np
import pytest

import trialseal
from experiments import drawn_here
from summary_runs import PERMUTATION, one_table
from trialseal.analysis.forecast import forecast_widths
from trialseal.sources.plan.file import load_plan
from trialseal.sources.units import read_units

SPEND = '[[metrics]]\nname = "spend"\nbounds = [0, 100]\n'


@pytest.mark.parametrize(
    ("units", "keys", "choices"),
    [
        (30, "", 'tighter bounds with outside = "clip"; interval = "permutation"'),
        (30, 'role = "guardrail"', 'tighter bounds with outside = "clip". To change it'),
        (30, PERMUTATION, None),
        (400, "", None),
    ],
)
def test_registration_says_why_an_interval_will_be_wide(tmp_path, caplog, units, keys, choices):
    trial = drawn_here(tmp_path, units=units, metrics=SPEND + keys)
    trialseal.register(trial.plan, store=trial.store)
    assert ("With only 15 units in an arm" in caplog.text) == bool(choices)
    assert choices in caplog.text if choices else "wide" not in caplog.text


def test_registration_warns_of_a_quantile_in_pairs(tmp_path, caplog):
    table = {"arm": ["control", "new"] * 600, "pair": np.arange(1200) // 2}
    trial = one_table(tmp_path, table, 'summary = "median"', design='strata = ["pair"]')
    trialseal.register(trial.plan, store=trial.store)
    assert "strata so small" in caplog.text
    assert 'summary = "ranks"' in caplog.text


@pytest.mark.usefixtures("no_pdf")
def test_the_forecast_is_near_the_real_width_and_does_not_depend_on_who_is_in_which_arm(tmp_path):
    random = np.random.default_rng(0)
    ids = [f"u{number:03d}" for number in range(600)]
    values = random.uniform(0, 10, 600)
    outcomes = {"y": (values,)}
    trial = one_table(tmp_path, {"id": ids, "y": values}, "bounds = [0, 10]", units='id = "id"')
    planned = load_plan(trial.plan)
    table = read_units(planned.locations.units, planned.plan)
    (forecast,) = forecast_widths(planned.plan, table, outcomes)
    by_outcome = (values > np.median(values)).astype(np.uint8)
    steered = replace(table, assignment=by_outcome)
    assert forecast_widths(planned.plan, steered, outcomes) == [forecast]
    (result,) = trial.analyze().results
    assert (forecast.method, forecast.assumed) == (result.method, None)
    assert forecast.half_width == pytest.approx((result.upper - result.lower) / 2, rel=0.15)
