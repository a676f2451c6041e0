"""Whole exports, from file to estimate. The right estimates were computed with pandas."""

import pytest

import trialseal
from experiments import PUBLIC_DATA, ROOT, needs_public_data
from trialseal.sources.plan.starter import propose_plan

pytestmark = pytest.mark.usefixtures("no_pdf")
CASES = ROOT / "tests" / "cases"
PLAN = """id = "test"
[units]
source = '{}'
id = "{}"
arm = "{}"
[design]
method = "complete"
control = "{}"
[[metrics]]
{}
"""


def results_of(folder, text):
    (plan := folder / "plan.toml").write_text(text, encoding="utf-8")
    return trialseal.analyze(plan, store=folder / "store").results


@pytest.mark.parametrize(
    ("case", "units", "estimate"),
    [
        ("survey-header-rows", 120, 2.016667),
        ("csv-in-parts", 300, 0.277671),
        ("nested-json", 60, 0.066667),
    ],
)
def test_cases(tmp_path, case, units, estimate):
    (result,) = trialseal.analyze(CASES / case / "plan.toml", store=tmp_path).results
    assert (result.units, result.estimate) == (units, pytest.approx(estimate, abs=1e-6))


def test_the_starter_for_a_table_of_orders_counts_customers(tmp_path):
    text = propose_plan(CASES / "rows-are-orders" / "units.csv", plan_folder=tmp_path)
    (result,) = results_of(
        tmp_path, text.replace("# bounds = [lowest, highest]", "bounds = [0, 100]")
    )
    assert (result.units, result.verdict) == (30, "inconclusive")
    assert result.estimate == pytest.approx(12.216)


@needs_public_data
@pytest.mark.parametrize(
    ("name", "keys", "arm", "estimate"),
    [
        (
            "adsl.xpt",
            ("USUBJID", "TRT01P", "Placebo", 'name = "COMP24FL"\nkind = "binary"'),
            "Xanomeline High Dose",
            -0.341,
        ),
        (
            "protest.sav",
            ("subnum", "protest", "no protest", 'name = "liking"\nbounds = [1, 7]'),
            "individual",
            0.516,
        ),
    ],
)
def test_files_written_by_sas_and_spss(tmp_path, name, keys, arm, estimate):
    results = results_of(tmp_path, PLAN.format(PUBLIC_DATA / name, *keys))
    assert {r.arm: round(r.estimate, 3) for r in results}[arm] == estimate
