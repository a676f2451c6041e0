"""What is drawn with strata and clusters, and what is refused or warned of beforehand."""

import hashlib
import json

import numpy as np
import pandas as pd
import pytest

import trialseal

EVEN = "arms = { control = 1, treatment = 1 }"


def register(trial):
    return trialseal.register(trial.plan, store=trial.store)


def seed_log(trial):
    return json.loads(next(trial.record.glob("*assigned/seed*")).read_bytes())


def assigned(trial):
    trial.assign()
    arms = trialseal.read_assignment(trial.id, store=trial.store)
    return pd.read_csv(trial.folder / "units.csv").merge(arms, left_on="id", right_on="unit_id")


def test_households_are_drawn_whole_and_in_the_ratio_within_each_site(trial_of):
    household = np.random.default_rng(0).permutation(np.repeat(range(24), [1, 2, 5] * 8))
    design = 'arms = { control = 2, a = 1, b = 1 }\nstrata = ["site"]\ncluster = "household"'
    trial = trial_of({"household": household, "site": household // 8}, units="", design=design)
    table = assigned(trial)
    assert (table.groupby("household")["arm"].nunique() == 1).all()
    households = table.drop_duplicates("household")
    assert pd.crosstab(households["site"], households["arm"]).to_numpy().tolist() == [[2, 2, 4]] * 3
    assert seed_log(trial)["algorithm"] == "trialseal-draw-2"
    assert trial.verify().ok


def test_each_cluster_gets_one_coin_flip_in_order_of_first_appearance(trial_of):
    villages = list("qwqertwyuiopq")
    design = f'{EVEN}\nmethod = "bernoulli"\ncluster = "village"\nseed = "{"00" * 32}"'
    table = assigned(trial_of({"village": villages}, units="", design=design))
    coins = hashlib.shake_256(bytes(32) + b"coin").digest(80)[::8]
    arm = {
        v: "treatment" if c < 128 else "control" for v, c in zip("qwertyuiop", coins, strict=True)
    }
    assert table["arm"].tolist() == [arm[village] for village in villages]


def test_a_plain_plan_keeps_the_first_algorithm(trial_of):
    trial = trial_of({"x": range(6)}, units="", design=EVEN)
    trial.assign()
    assert seed_log(trial)["algorithm"] == "trialseal-draw-1"


def test_strata_too_small_for_the_ratio_are_named_and_merging_them_works(trial_of):
    design = 'arms = { control = 1, treatment = 3 }\nstrata = ["site"]'
    sites = ["Leeds"] * 4 + ["York"] * 3 + ["Hull"] * 2
    trial = trial_of({"site": sites}, units="", design=design)
    with pytest.raises(trialseal.InputError, match="needs 4 units") as refusal:
        register(trial)
    assert "York: 3\n    Hull: 2" in str(refusal.value)
    assert "Leeds" not in str(refusal.value)
    assert "York" not in refusal.value._without_unit_data
    assert not list(trial.record.glob("*registered"))
    merged = trial_of({"site": ["Leeds"] * 4 + ["Other"] * 5}, units="", design=design)
    assert register(merged).units == 9


def test_coin_flips_need_no_smallest_stratum(trial_of):
    design = f'{EVEN}\nmethod = "bernoulli"\nstrata = ["site"]'
    assert register(trial_of({"site": list("aaab")}, units="", design=design)).units == 4


def test_an_interval_that_needs_more_batches_is_refused(trial_of):
    metric = 'kind = "binary"\ninterval = "studentized"'
    trial = trial_of(
        {"site": ["a", "a"]}, units="", design=f'{EVEN}\nstrata = ["site"]', metric=metric
    )
    with pytest.raises(trialseal.InputError, match="cannot be decided by studentized"):
        register(trial)


@pytest.mark.parametrize("numbers", [2, 3])
def test_more_than_fifty_covariate_columns_are_refused(trial_of, numbers):
    columns = {f"c{n}": [f"level {row % 12}" for row in range(60)] for n in range(4)}
    columns |= {f"x{n}": range(60) for n in range(numbers)} | {"constant": 1}
    metric = f'kind = "binary"\nadjust = {json.dumps(list(columns))}'
    trial = trial_of(columns, units="", design=EVEN, metric=metric)
    if numbers == 2:
        assert register(trial).units == 60
    else:
        with pytest.raises(trialseal.InputError, match="make 51 columns"):
            register(trial)


@pytest.mark.parametrize(
    ("key", "groups", "warning"),
    [
        ('cluster = "g"', np.arange(600) // 50, "only 6 clusters in “control”"),
        ('strata = ["g"]', np.arange(20) // 2, "only 10 pairs"),
        ('cluster = "g"', np.maximum(np.arange(600), 300), "largest cluster holds 50%"),
        ('cluster = "g"', np.arange(600) // 2, None),
        ('strata = ["g"]', np.arange(600) // 2, None),
    ],
)
def test_a_design_that_can_show_little_is_warned_of(trial_of, caplog, key, groups, warning):
    register(trial_of({"g": groups}, units="", design=f"{EVEN}\n{key}"))
    assert ("very wide" in caplog.text) == bool(warning)
    assert (warning or "") in caplog.text


def test_clusters_declared_as_strata_are_warned_of(trial_of, caplog):
    columns = {"village": list("aabbccdd"), "arm": ["control"] * 4 + ["treatment"] * 4, "y": 0}
    register(trial_of(columns, design='strata = ["village"]'))
    assert "name their column in cluster" in caplog.text
