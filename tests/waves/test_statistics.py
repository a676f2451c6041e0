"""Every statistic gives, for units drawn in waves, what it gives for the same design declared."""

import numpy as np
import pandas as pd
import pytest

from cheats import assert_passes
from clinic import clinic

METRICS = """
[[metrics]]
name = "days"
kind = "time-to-event"
status = "status"
event = 1
censored = 0
horizon = 50
[[metrics]]
name = "median"
column = "spend"
summary = "median"
[[metrics]]
name = "ranks"
column = "spend"
summary = "ranks"
[[metrics]]
name = "order_value"
column = "spend"
per = { column = "orders", most = 3 }
bounds = [0, 100]
[[metrics]]
name = "spend"
interval = "permutation"
"""


@pytest.mark.parametrize(("method", "strata"), [("bernoulli", []), ("complete", ["wave"])])
def test_the_estimates_are_those_of_the_same_design_made_elsewhere(
    tmp_path, no_pdf, method, strata
):
    trial, random = clinic(tmp_path, method=method, metrics=METRICS), np.random.default_rng(1)
    for size in (11, 20, 9):
        trial.admit(size)
        trial.draw()
    arms = trial.arms().rename(columns={"unit_id": "id"})
    outcomes = {
        "id": arms["id"],
        "days": random.integers(1, 100, 40),
        "status": 1,
        "spend": random.uniform(0, 30, 40) * arms["wave"],
        "orders": random.integers(1, 4, 40),
    }
    pd.DataFrame(outcomes).to_csv(trial.outcomes, index=False)
    in_waves = trial.analyze()
    assert_passes(trial.record)

    arms.to_csv(tmp_path / "units.csv", index=False)
    trial.edit_plan('id = "trial"', 'id = "declared"')
    trial.edit_plan("[units]", '[units]\narm = "arm"')
    trial.edit_plan("[design]", f"[design]\nstrata = {strata}")
    for ours, theirs in zip(in_waves.results, trial.analyze().results, strict=True):
        assert (ours.method, ours.guaranteed) == (theirs.method, theirs.guaranteed)
        assert ours.estimate == pytest.approx(theirs.estimate)
