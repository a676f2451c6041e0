"""Strata, clusters, covariates and subgroups."""

import pandas as pd
import pytest

from table_samples import ARMS, plan_with, refusal, saved
from trialseal.record.plan_rules import check_plan
from trialseal.sources.units import read_units

TABLE = """id,arm,site,phase,home
d,treatment,North,2,h3
b,control,south,1.0,H1
a,control,South,1,h1
e,control,north,1,h4
c,treatment,South,2,h2
"""


def read(folder, table=TABLE, **keys):
    design = {"arms": ARMS, "strata": ["site", "phase"], "cluster": "home"}
    plan = plan_with(units={"id": "id", "arm": "arm"}, design=design)
    return read_units(saved(folder, table, **keys), plan)


def test_groups_are_numbered_by_first_appearance_in_the_roster(tmp_path):
    header, *rows = TABLE.splitlines()
    for ordered in (rows, rows[::-1]):
        units = read(tmp_path, "\n".join([header, *ordered]))
        assert units.strata.numbers.tolist() == [0, 0, 1, 2, 3]
        assert units.clusters.numbers.tolist() == [0, 0, 1, 2, 3]
        assert units.strata.labels[2].as_py().lower() == "north / 2"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("h2", "h1", "1 cluster of 'home' with more than one arm"),
        ("h4", "h1", "1 cluster of 'home' with more than one stratum\n    'H1': line 4, line 5"),
        ("North", "", "1 row with no stratum in 'site'\n    line 2: (blank)"),
        ("h4", "NULL", "1 row with no cluster in 'home'\n    line 5: 'NULL'"),
        ("h4", "1.2E+17", "scientific notation"),
    ],
)
def test_a_cluster_has_one_arm_and_one_stratum(tmp_path, old, new, expected):
    assert expected in refusal(read, tmp_path, TABLE.replace(old, new))


def test_each_guess_about_a_group_has_a_way_on(tmp_path):
    regions, twins = TABLE.replace("North", "NA"), TABLE.replace("h2", "H3").replace("h4", "x")
    assert '["na-labels"]' in refusal(read, tmp_path, regions)
    assert read(tmp_path, regions, accept="na-labels").strata.numbers.max() == 3
    assert '["exact-clusters"]' in refusal(read, tmp_path, twins)
    assert read(tmp_path, twins, accept="exact-clusters").clusters.numbers.tolist() == [*range(5)]


def test_covariates_may_be_numbers_and_subgroups_never_are():
    frame = pd.DataFrame({"id": list("abcdefghijkl"), "grade": [1] * 5 + [2] * 5 + [3, None]})
    units = read_units(frame, plan_with({"adjust": ["grade"]}, subgroups=["grade"]))
    (covariate,), (subgroup,) = units.baseline, units.subgroups
    assert (covariate.levels, covariate.values[10]) == (None, 3)
    assert (subgroup.levels, subgroup.values[10]) == (("1", "2", "(other)"), 2)


@pytest.mark.parametrize("sections", [{"metric": {"adjust": "age"}}, {"subgroups": "age"}])
def test_an_empty_column_is_refused(tmp_path, sections):
    table = saved(tmp_path, "id,age\na,NA\nb,\n")
    assert "no unit has a value in 'age'" in refusal(read_units, table, plan_with(**sections))


@pytest.mark.parametrize("sections", [{"metric": {"adjust": ["Y"]}}, {"subgroups": ["arm"]}])
def test_the_arm_and_the_outcomes_are_no_covariates(sections):
    with pytest.raises(ValueError, match="from before the assignment"):
        check_plan(plan_with(units={"id": "id", "arm": "arm"}, outcomes=None, **sections))
