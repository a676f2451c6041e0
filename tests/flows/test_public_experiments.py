"""The plans in examples/public, against each file's estimate and normal interval."""

import shutil
from statistics import NormalDist

import pytest

import trialseal
from experiments import PUBLIC_DATA, ROOT, needs_public_data
from forgery import script_passes

pytestmark = [needs_public_data, pytest.mark.usefixtures("no_pdf")]

# plan, file, [(metric, arm, estimate, normal 95% interval, digits, verdict)]
CASES = [
    (
        "outvote",
        "outvote_data.csv",
        [("voted", "1", 0.00396, (-0.00520, 0.01312), 5, "inconclusive")],
    ),
    (
        "indomethacin",
        "indomethacin.csv",
        [("pancreatitis", "1_indomethacin", -0.07786, (-0.13127, -0.02445), 5, "better")],
    ),
    (
        "cookie-cats",
        "cookie_cats.csv",
        [("retention_7", "gate_40", -0.00820, (-0.01328, -0.00312), 5, "worse")],
    ),
    (
        "hillstrom",
        "hillstrom.csv",
        [
            ("visit", "Mens E-Mail", 0.07659, (0.06995, 0.08323), 5, "better"),
            ("spend", "Mens E-Mail", 0.770, (0.485, 1.055), 3, "better"),
        ],
    ),
    ("actg175", "actg175.csv", [("cd4", "1", 49.690, (39.600, 59.780), 3, "better")]),
    ("star", "star.csv", [("total", "small", 17.101, (12.863, 21.338), 3, "better")]),
    (
        "electric-company",
        "electric_company.csv",
        [("post_test", "1", 5.657, (3.593, 7.721), 3, "better")],
    ),
    (
        "social-pressure",
        "social_pressure.csv.gz",
        [("voted", "4", 0.0807, (0.0746, 0.0867), 4, "better")],
    ),
]
# plan: the deciding method, the units of the comparison, and the estimate with no covariates
STRATIFIED = {
    "actg175": ("betting", 2139, 47.090),
    "star": ("mixture", 5752, 17.101),
    "electric-company": ("mixture", 192, 5.657),
    "social-pressure": ("mixture", 344_084, None),
}


@pytest.mark.parametrize(("plan", "table", "expected"), CASES, ids=[case[0] for case in CASES])
def test_published_figures_are_reproduced(tmp_path, plan, table, expected):
    shutil.copy(ROOT / "examples" / "public" / f"{plan}.toml", tmp_path / "plan.toml")
    shutil.copy(PUBLIC_DATA / table, tmp_path)
    found = trialseal.analyze(tmp_path / "plan.toml", store=tmp_path / "store")
    results = {(result.metric, result.arm): result for result in found.results}
    for metric, arm, estimate, normal, digits, verdict in expected:
        result = results[metric, arm]
        to_95 = NormalDist().inv_cdf(0.025) / NormalDist().inv_cdf(result.alpha / 2)
        half = (result.intervals["neyman"].upper - result.estimate) * to_95
        assert round(result.estimate, digits) == estimate
        assert tuple(round(result.estimate + sign * half, digits) for sign in (-1, 1)) == normal
        assert result.verdict == verdict
    assert trialseal.verify(plan, store=tmp_path / "store", pdf=found.report).ok
    if plan in STRATIFIED:
        first = results[expected[0][:2]]
        method, units, unadjusted = STRATIFIED[plan]
        assert (first.method, first.units) == (method, units)
        assert unadjusted is None or round(first.unadjusted, 3) == unadjusted
        assert first.units > 10_000 or script_passes(found.record)  # plain Python is slow on more
