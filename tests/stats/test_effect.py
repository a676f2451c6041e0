import doctest
import pickle

import numpy as np
import pandas as pd
import pytest

import trialseal
from experiments import made_elsewhere
from trialseal.stats import effect

THREE_ROWS = {"outcome": [0, 1, 1], "treated": [0, 0, 1], "clusters": ["a", "a", "b"]}


def test_the_docstring_example_runs():
    assert doctest.testmod(effect) == (0, 6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"outcome": [0, 2]},
            r"outcome must lie in \[0, 1\], as given by bounds, but outcome\[1\] is 2",
        ),
        ({"outcome": [0, np.nan]}, r"outcome\[1\] is nan"),
        ({"outcome": np.ma.array([0, 1], mask=[0, 1])}, r"outcome\[1\] is nan"),
        ({"outcome": [0, 0.5], "binary": True}, "outcome must be 0 or 1"),
        ({"outcome": ["a", "b"]}, "outcome must hold numbers"),
        ({"outcome": []}, "not empty"),
        ({"outcome": [0, 1, 1]}, "outcome has 3 rows, but treated has 2"),
        ({"treated": [0, 2]}, "treated must be 0 or 1"),
        ({"treated": [1, 1]}, "both 0 and 1"),
        ({"bounds": (1, 0)}, "the lower first"),
        ({"bounds": (0, np.inf)}, "finite"),
        ({"outcome": pd.Series([0, 1]), "treated": pd.Series([1, 0], [1, 0])}, "different indexes"),
        ({"alpha": 5}, "alpha must lie strictly between 0 and 1, not 5"),
        ({"share": 1}, "share must lie"),
        ({"estimand": "ate"}, "'sample' or 'population'"),
        ({"order": [0, 0]}, "each row from 0 to 1 once"),
        ({"strata": ["a"]}, "outcome has 2 rows, but strata has 1"),
        ({"strata": "site"}, "strata must be a sequence or a table"),
        ({"strata": ["a", " "]}, "strata must have a label in every row, but row 1 is blank"),
        ({"clusters": [None, 1]}, "clusters must have a label in every row, but row 0"),
        ({"clusters": [7, 7]}, "treated must be the same throughout a cluster, but rows 0 and 1"),
        ({**THREE_ROWS, "strata": [1, 2, 1]}, "strata must be the same throughout a cluster"),
        ({**THREE_ROWS, "order": [0, 2, 1]}, "keep each cluster's rows together"),
        ({"covariates": [1, np.inf]}, "covariates must be finite"),
        ({"covariates": np.eye(2).repeat(26, axis=1)}, "covariates may make 50 columns"),
        ({"covariates": [1, 2], "estimand": "population"}, "need estimand='sample'"),
        ({"treated": pd.Series([0, 1]), "strata": pd.Series([1, 1], [1, 0])}, "different indexes"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        trialseal.effect_intervals(**{"outcome": [0, 1], "treated": [0, 1], **change})


def test_the_result_is_a_read_only_mapping_that_can_be_pickled():
    found = trialseal.effect_intervals([0, 1, 0.5, 1], [0, 1, 0, 1])
    assert pickle.loads(pickle.dumps(found)) == found == dict(found) == found.copy() == {} | found
    assert ("betting" in found, "exact" in found) == (True, False)
    with pytest.raises(TypeError):
        found["betting"] = found["neyman"]


def test_a_confidence_level_given_as_alpha_warns_and_still_answers():
    with pytest.warns(UserWarning, match=r"a 5% confidence .* pass alpha=0\.05$") as caught:
        assert "betting" in trialseal.effect_intervals([0, 1], [0, 1], alpha=0.95)
    assert caught[0].filename == __file__


def test_strata_columns_are_crossed_and_a_stratum_with_one_arm_is_left_out_with_a_warning():
    strata = pd.DataFrame({"site": list("aaaabb"), "phase": [1, 1, 2, 2, 1, 1]})
    with pytest.warns(UserWarning, match="2 of 6 rows are left out"):
        found = trialseal.effect_intervals(
            [0, 0.5, 1, 1, 0, 0.1], [0, 1, 1, 1, 0, 1], strata=strata
        )
    assert found.estimate == pytest.approx(0.3)


def test_order_lists_the_rows_in_reveal_order():
    random = np.random.default_rng(0)
    outcome, treated, order = random.random(60), np.arange(60) < 20, random.permutation(60)
    shuffled = trialseal.effect_intervals(outcome[order], treated[order], order=range(60))
    assert trialseal.effect_intervals(outcome, treated, order=order) == shuffled
    assert trialseal.effect_intervals(outcome, treated, order=range(60)) != shuffled


@pytest.mark.usefixtures("no_pdf")
def test_the_function_and_a_sealed_analysis_of_the_same_rows_agree(tmp_path):
    values = np.random.default_rng(1).uniform(-5, 20, 120).round(3)
    by_arm = {"treatment": values[:50], "control": values[50:]}
    (sealed,) = made_elsewhere(tmp_path, by_arm, metric="bounds = [-5, 20]").analyze().results
    found = trialseal.effect_intervals(values, np.arange(120) < 50, bounds=(-5, 20))
    assert {name: vars(ends) for name, ends in found.items()} == sealed.model_dump()["intervals"]
