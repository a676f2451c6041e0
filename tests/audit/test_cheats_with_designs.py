"""One test for each way to cheat with strata, clusters, covariates, subgroups and versions."""

import shutil
import zipfile
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from cheats import append_entry, assert_caught, assert_passes, remove_key
from experiments import ROOT, Trial
from forgery import failed, rebuild, script_passes, set_in
from trialseal.audit.agreement import first_disagreement
from trialseal.record.ledger import read_record

PLAN = "0001-registered/plan.json"
ROSTER = "0001-registered/roster.json"
RESULTS = "0004-analyzed/results.json"

PLAN_FILE = """
id = "trial"
subgroups = ["device"]
[units]
source = "units.csv"
id = "id"
arm = "arm"
[design]
strata = ["site"]
cluster = "household"
[[metrics]]
name = "y"
bounds = [0, 10]
adjust = ["before"]
[[metrics]]
name = "z"
bounds = [0, 10]
missing = "exclude"
interval = "mixture"
"""


@pytest.fixture(scope="module")
def designed_once(tmp_path_factory):
    """Households of two, in two sites."""
    folder, unit = tmp_path_factory.mktemp("designed"), np.arange(160)
    before = np.random.default_rng(0).uniform(0, 5, len(unit))
    treated = unit // 2 % 2
    table = {
        "id": [f"unit-{number:03d}" for number in unit],
        "arm": np.where(treated, "treatment", "control"),
        "site": np.where(unit < 80, "north", "south"),
        "household": unit // 2,
        "device": np.where(unit // 4 % 2, "phone", "laptop"),
        "before": before,
        "y": before + 3 * treated,
        "z": np.where(unit == 7, np.nan, before + 4 * treated),
    }
    pd.DataFrame(table).to_csv(folder / "units.csv", index=False)
    (folder / "plan.toml").write_text(PLAN_FILE)
    trial = Trial("trial", folder, folder / "store")
    with mock.patch("trialseal.tasks.render.render_pdf", return_value=b"%PDF"):
        trial.analyze()
    return trial.record


@pytest.fixture
def record(designed_once, tmp_path):
    return shutil.copytree(designed_once, tmp_path / "record")


def set_unit(record, name, unit, value):
    path = record / "0001-registered" / name
    column = np.fromfile(path, {".u8": "u1", ".u32": "<u4", ".f64": "<f8"}[path.suffix])
    column[unit] = value
    column.tofile(path)
    rebuild(record)


def test_an_honest_record_passes(record):
    assert_passes(record)


@pytest.mark.parametrize("name", ["strata.u32", "clusters.u32", "baseline-1.f64", "subgroup-1.f64"])
def test_leaving_out_a_column_that_the_plan_names(record, name):
    (record / "0001-registered" / name).unlink()
    rebuild(record)
    assert_caught(record, "rules", f"{name}: the plan needs it")


def test_adding_strata_that_the_plan_does_not_name(sealed):
    np.zeros(60, "<u4").tofile(sealed.record / "0001-registered/strata.u32")
    rebuild(sealed.record)
    assert_caught(sealed.record, "rules", "no place for it")


def test_bringing_in_a_covariate_with_the_outcomes(record):
    shutil.copy(record / "0003-ingested/metric-1.f64", record / "0003-ingested/baseline-1.f64")
    rebuild(record, start=3)
    assert_caught(record, "rules", "no place for it")


@pytest.mark.parametrize("place", ["baseline.0.name", "subgroups.0.name"])
def test_using_another_column_than_the_plan_names(record, place):
    set_in(record / ROSTER, place, "spend_after")
    rebuild(record)
    assert_caught(record, "rules", "not the plan's")


def test_giving_a_cluster_two_arms(record):
    set_unit(record, "given-arms.u8", 1, 1)
    assert_caught(record, "rules", "two arms")


def test_putting_a_cluster_in_two_strata(record):
    set_unit(record, "strata.u32", 159, 0)
    assert_caught(record, "rules", "two strata")


def test_splitting_the_clusters_for_a_narrower_interval(record):
    set_unit(record, "clusters.u32", slice(None), np.arange(160))
    assert failed(record)
    assert not script_passes(record)


def test_numbering_the_strata_to_pick_another_order(record):
    set_unit(record, "strata.u32", slice(None), np.arange(160) < 80)
    assert_caught(record, "rules", "first appearance")


def test_hiding_a_harmed_unit_in_a_level_that_does_not_exist(record):
    set_unit(record, "subgroup-1.f64", 0, 7)
    assert_caught(record, "rules", "subgroup-1.f64")


def test_swapping_a_covariate_for_the_outcome(record):
    set_unit(record, "baseline-1.f64", slice(None), np.fromfile(next(record.glob("*/metric-1*"))))
    assert_caught(record, "results", "results.json")


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("results.1.lower", lambda lower: lower + 1e-4),
        ("results.1.worst_case.lower", lambda lower: lower + 1e-4),
        ("results.1.worst_case", None),
        ("results.0.unadjusted", lambda estimate: estimate + 1e-6),
        ("results.0.estimate", lambda estimate: estimate + 1e-4),
        ("results.0.units", 200),
        ("subgroups.0.lower", lambda lower: lower + 1e-4),
        ("subgroups", lambda subgroups: subgroups[1:]),
    ],
)
def test_forging_a_figure_of_a_design_or_a_subgroup(record, place, value):
    set_in(record / RESULTS, place, value)
    rebuild(record, start=4)
    assert_caught(record, "results", "results.json")


@pytest.mark.parametrize(
    "place",
    ["results.1.lower", "results.1.intervals.mixture.lower", "subgroups.0.upper"],
)
def test_a_search_that_ends_a_rounding_away_still_agrees(record, place):
    honest = read_record(record)
    plan, results = honest.plan(), honest.rounds[0].results()
    set_in(record / RESULTS, place, lambda end: end + 1e-6)
    rebuild(record, start=4)
    assert first_disagreement(plan, read_record(record).rounds[0].results(), results) is None


def test_leaving_the_versions_of_the_methods_unpinned(record):
    remove_key(record / PLAN, "method_versions")
    rebuild(record)
    assert_caught(record, "rules", "breaks the format at 'method_versions'")


def test_pinning_a_version_that_does_not_exist(record):
    set_in(record / PLAN, "method_versions.betting", 99)
    rebuild(record)
    assert "pgrade trialseal" in " ".join(failed(record).values())
    assert not script_passes(record)


def test_reporting_another_version_than_the_plan_pins(sealed):
    set_in(sealed.record / RESULTS, "method_versions.studentized", 1)
    rebuild(sealed.record, start=4)
    assert_caught(sealed.record, "results", "method_versions.studentized")


def test_dropping_an_unwelcome_interval_as_if_it_were_younger_than_the_record(sealed):
    for place in ("method_versions", "results.0.intervals", "results.1.intervals"):
        set_in(sealed.record / RESULTS, place, lambda d: {k: d[k] for k in d if k != "serfling"})
    rebuild(sealed.record, start=4)
    assert failed(sealed.record).keys() == {"results"}


def test_continuing_a_format_1_record_in_a_later_format(sealed, tmp_path):
    with zipfile.ZipFile(ROOT / "tests/frozen/format-1/elsewhere.zip") as bundle:
        bundle.extractall(tmp_path / "old")
    (old,) = tmp_path.glob("old/*/data")
    experiment = read_record(old).plan().id
    amended = shutil.copytree(sealed.record / "0003-ingested", tmp_path / "0003-amended")
    append_entry(old, amended, experiment=experiment)
    assert_caught(old, "chain", "it is in format 3, and its record in 1")
