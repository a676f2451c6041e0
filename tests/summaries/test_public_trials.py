"""The plans in examples/public that ask for more than a bounded mean.

The Kaplan–Meier and rank estimates are those of lifelines and SciPy.
"""

import shutil
import tomllib

import pytest

import trialseal
from experiments import PUBLIC_DATA, ROOT, needs_public_data
from forgery import script_passes

pytestmark = [needs_public_data, pytest.mark.usefixtures("no_pdf")]

# By metric and arm: the estimate, the method, the interval and the verdict
TRIALS = {
    "colon": {
        ("death", "Lev+5FU"): (-0.108346, "permutation", (-0.198, -0.019), "better"),
        ("days_alive", "Lev+5FU"): (111.439903, "permutation", (19, 204), "better"),
    },
    "streptomycin": {
        ("x_ray", "Streptomycin"): (0.497902, "permutation", (0.30, 0.69), "better"),
        ("worse", "Streptomycin"): (-0.342657, "exact", None, "better"),
        ("died", "Streptomycin"): (-0.196503, "permutation", (-0.348, -0.045), "better"),
    },
    "licorice": {
        ("sore_throat", "1"): (-0.174035, "permutation", (-0.290, -0.058), "better"),
        ("pain", "1"): (-0.752358, "permutation", (-1.06, -0.44), "better"),
    },
    "epilepsy": {
        ("seizures", "progabide"): (-0.209358, "permutation", (-0.427, 0.008), "inconclusive")
    },
    "resumes": {
        ("received_callback", "black"): (-0.032033, "permutation", (-0.044, -0.020), "lower")
    },
    "e-mails": {
        ("purchases_per_visit", "Mens E-Mail"): (
            0.014632,
            "betting",
            (-0.005, 0.030),
            "inconclusive",
        )
    },
    "game-rounds": {
        ("median_rounds", "gate_40"): (-1, "exact", (-1, 0), "inconclusive"),
        ("p95_rounds", "gate_40"): (-2, "exact", (-12, 8), "inconclusive"),
    },
}


@pytest.mark.parametrize("name", TRIALS)
def test_each_trial_can_ask_its_own_question(tmp_path, name):
    plan = shutil.copy(ROOT / "examples" / "public" / f"{name}.toml", tmp_path / "plan.toml")
    shutil.copy(PUBLIC_DATA / tomllib.loads(plan.read_text("utf-8"))["units"]["source"], tmp_path)
    analysis = trialseal.analyze(plan, store=tmp_path / "store")
    results = {(result.metric, result.arm): result for result in analysis.results}
    for key, (estimate, method, ends, verdict) in TRIALS[name].items():
        result = results[key]
        assert (round(result.estimate, 6), result.method) == (estimate, method)
        assert (result.verdict, result.guaranteed) == (verdict, method != "permutation")
        if ends:  # These come from another seed.
            slack = 0 if method == "exact" else 0.05 * (ends[1] - ends[0])
            assert result.ends == pytest.approx(ends, abs=slack)
    assert trialseal.verify(name, store=tmp_path / "store").ok
    if analysis.units < 500:  # In plain Python, the others take several seconds each.
        assert script_passes(tmp_path / "store" / name)
