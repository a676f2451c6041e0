"""What a statistic does not cover is refused before anything is stored, with the way to go on."""

import numpy as np
import pytest

import trialseal
from summary_runs import PERMUTATION, SURVIVAL, one_table

RATIO = 'per = { column = "d", most = 4 }\nbounds = [0, 1]\n'
TABLE = {
    "y": [0, 1, 1, 0],
    "d": [1, 2, 3, 4],
    "t": [3, 12, 4, 11],
    "s": [1, 0, 1, 0],
    "x": range(4),
}

PLANS = [
    (PERMUTATION + 'role = "guardrail"', "never decides.*remove interval"),
    ('summary = "ranks"\nrole = "guardrail"', 'never decides.*replace summary = "ranks"'),
    (PERMUTATION + 'missing = "worst-case"', 'use missing = "exclude"'),
    ('summary = "ranks"\ninterval = "betting"', 'only permutation.*summary = "median"'),
    ('summary = "ranks"\nkind = "binary"', "remove summary"),
    ('summary = "ranks"\nmargin = 1', "margin must be below 1"),
    ('summary = "median"\n' + PERMUTATION, 'or use summary = "ranks"'),
    ('summary = "median"\ninterval = "betting"', "only exact decides"),
    ('summary = "p95"\nadjust = ["x"]', "95th percentile.*remove adjust"),
    ('summary = "p100"', '"p1" to "p99"'),
    ('summary = "risk"', 'add kind = "time-to-event"'),
    ("", 'state bounds.*interval = "permutation"'),
    ('per = { column = "d" }\nbounds = [0, 1]', "most = the largest denominator"),
    ("per = { most = 3 }\nbounds = [0, 1]", "needs a denominator"),
    ('per = { colum = "d" }\nbounds = [0, 1]', "no keys but column"),
    ('combine = "count"\nper = { combine = "count" }\n' + PERMUTATION, "divided by itself"),
    (RATIO + 'adjust = ["x"]', "betting cannot adjust.*permutation"),
    (RATIO + 'missing = "worst-case"', "no worst case"),
    (RATIO + "missing = 1", "no stand-in but 0"),
    (RATIO + 'interval = "serfling"', "needs betting"),
    (RATIO + 'summary = "median"', "per cannot go with summary"),
    ('summary = "median"\noutside = "clip"', "give bounds, or remove outside"),
    ('above = 0\noutside = "clip"', "nothing is clipped"),
    ("above = 0\nbelow = 2", "above cannot go with below"),
    ("above = 0\nbounds = [0, 10]", "remove bounds"),
    ('above = 0\ncombine = "any"', 'use combine = "max"'),
    ("below = 2\nmissing = 0", "would count as yes"),
    ('kind = "time-to-event"', "needs status"),
    (SURVIVAL + "missing = 0", "no number can stand in"),
    (SURVIVAL + "competing = 1", "under two of"),
    (SURVIVAL + 'outside = "clip"', "remove bounds and outside"),
    (SURVIVAL + 'combine = "max"', "one row for each unit"),
    (SURVIVAL + 'summary = "median"', '"risk" or "mean"'),
    (SURVIVAL + 'summary = "mean"\ninterval = "exact"', "cannot be decided by exact"),
]


@pytest.mark.parametrize(("metric", "message"), PLANS)
def test_a_combination_that_is_not_covered_names_the_nearest_one(tmp_path, metric, message):
    trial = one_table(tmp_path, TABLE, metric)
    with pytest.raises(trialseal.InputError, match=message):
        trialseal.register(trial.plan, store=trial.store)
    assert not trial.record.exists()


@pytest.mark.parametrize("metric", [RATIO, 'summary = "median"'])
def test_the_population_estimand_is_refused_where_it_has_no_interval(tmp_path, metric):
    trial = one_table(tmp_path, TABLE, metric, top='estimand = "population"')
    with pytest.raises(trialseal.InputError, match="remove estimand"):
        trial.analyze()


def test_permutation_refuses_too_many_units_and_too_small_an_alpha(tmp_path):
    trial = one_table(tmp_path / "many", {"y": np.zeros(100_001)}, PERMUTATION)
    with pytest.raises(trialseal.InputError, match=r"100,001 units.*up to 100,000"):
        trialseal.register(trial.plan, store=trial.store)
    with pytest.raises(trialseal.InputError, match="raise alpha"):
        one_table(tmp_path / "alpha", TABLE, PERMUTATION, top="alpha = 0.000002").analyze()


TABLES = [
    (RATIO, {"d": [1, -2, 3, 4]}, "1 unit with a negative denominator"),
    (RATIO, {"d": [1, 0, 3, 4]}, "a denominator of 0 and a numerator that is not"),
    (RATIO + "missing = 0", {"d": [1, None, 3, 4]}, "a denominator of 0 and a numerator"),
    (RATIO, {"d": [1, 2, 5, 6]}, "2 units with a denominator above most = 4"),
    (RATIO, {"y": [0, 3, 1, 0]}, r"a ratio outside the bounds \[0, 1\]"),
    (RATIO, {"d": [1, None, 3, 4]}, "(?s)'d' is missing.*missing = 0.*unknown, missing = .exclude"),
    (SURVIVAL, {"t": [3, None, 4, 11]}, "missing one. If the value is unknown, missing = .worst"),
    (RATIO + PERMUTATION + 'adjust = ["D"]', {}, "holds the"),
    (SURVIVAL + 'adjust = ["s"]', {}, "holds the"),
    (SURVIVAL, {"t": [3, 12, -4, 11]}, "a negative time"),
    (SURVIVAL, {"s": [1, 0, 3, 0]}, "not listed in event, censored or competing"),
    (SURVIVAL + 'missing = "exclude"', {"s": [1, 0, None, 0]}, "a time and no status"),
    (SURVIVAL + 'missing = "worst-case"', {"t": [3, None, 4, 11]}, "a status and no time"),
    (SURVIVAL, {"t": [3, 9, 4, 11]}, "1 unit censored before the horizon"),
    (SURVIVAL + 'missing = "exclude"', {"t": [3, 9, 4, 11]}, "leaving them out would bias"),
    ('kind = "binary"\nevent = ["Died", "Worsened"]', {"y": ["Died", "Worsend"] * 2}, "much like"),
]


@pytest.mark.parametrize(("metric", "changes", "message"), TABLES)
def test_a_table_that_breaks_a_statistics_rules_is_refused(tmp_path, metric, changes, message):
    trial = one_table(tmp_path, TABLE | changes, metric)
    with pytest.raises(trialseal.InputError, match=message):
        trial.analyze()
    assert not trial.record.exists()
