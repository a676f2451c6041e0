"""Each folder of tests/cases with an expected.json, whose values come from pandas or statsmodels.

For each plan, that file has "refused", or the first result's "units" and "estimate", or the kind
of a "point". "or": "refused" allows a refusal too, and "message" is a part of the refusal.
"""

import json

import pytest

import trialseal
from experiments import ROOT

CASES = [
    pytest.param(path.parent / plan, expected, id=f"{path.parent.name}/{plan}")
    for path in sorted((ROOT / "tests" / "cases").glob("*/expected.json"))
    for plan, expected in json.loads(path.read_text()).items()
]


@pytest.mark.usefixtures("no_pdf")
@pytest.mark.parametrize(("plan", "expected"), CASES)
def test_an_export_gives_its_right_value_or_is_refused(tmp_path, plan, expected):
    expected = {"or": "refused"} if expected == "refused" else expected
    try:
        analysis = trialseal.analyze(plan, store=tmp_path)
    except trialseal.InputError as error:
        if "or" not in expected or expected.get("message", "") not in str(error):
            raise
        return
    if "point" in expected:
        assert expected["point"] in [point.kind for point in analysis.points]
    else:
        result = analysis.results[0]
        assert result.estimate == pytest.approx(expected["estimate"], abs=1e-6)
        assert result.units == expected["units"]
