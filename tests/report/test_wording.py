import re
import subprocess
import sys
from typing import get_args

import pytest

from trialseal.report.plan_wording import metric_definition
from trialseal.report.wording import (
    arm_name,
    control_name,
    few_names,
    inapplicable,
    relative_effect,
    verdict_sentence,
)
from trialseal.schemas.plan import Metric, Plan
from trialseal.schemas.plan_values import Combine
from trialseal.schemas.results import Comparison, RelativeEffect

RATE = {"kind": "binary"}
COST = {"bounds": [0, 50], "unit": "USD", "better": "lower"}
GUARD = COST | {"role": "guardrail", "margin": 2}
BETTER = "“new” did better than “control”"
OPEN = "The data cannot tell whether “new” did better or worse than “control”."


def sentence(metric, lower, upper, verdict, estimate=0.0):
    plan = Plan.model_validate(
        {"id": "x", "units": {"arm": "arm"}, "metrics": [{"name": "m"} | metric]}
    )
    comparison = Comparison.model_construct(
        metric="m",
        arm="new",
        role=plan.metrics[0].role,
        estimate=estimate,
        lower=lower,
        upper=upper,
        verdict=verdict,
    )
    return verdict_sentence(plan, comparison)


@pytest.mark.parametrize(
    ("metric", "lower", "upper", "verdict", "conclusion", "change"),
    [
        (RATE, 0.012, 0.061, "better", f"{BETTER}.",
         "It raised the rate of “m” by between 1.2 and 6.1 percentage points."),
        (RATE, -0.061, -0.012, "worse", "“new” did worse than “control”.",
         "It lowered the rate of “m” by between 1.2 and 6.1 percentage points."),
        (COST | {"margin": 1}, -9, -3, "better", f"{BETTER}, by more than the required 1 USD.",
         "It lowered average “m” by between 3.0 and 9.0 USD."),
        (COST, -2, 5, "inconclusive", OPEN,
         "The change in average “m” is between −2.0 and +5.0 USD."),
        (COST | {"margin": 4}, -9, -3, "inconclusive",
         f"{BETTER}, but perhaps not by the required 4 USD.",
         "It lowered average “m” by between 3.0 and 9.0 USD."),
        (COST | {"margin": 10}, -9, -3, "inconclusive",
         f"{BETTER}, but not by the required 10 USD.",
         "It lowered average “m” by between 3.0 and 9.0 USD."),
        (COST | {"margin": 4}, -3, 2, "inconclusive",
         "“new” did not beat “control” by the required 4 USD.",
         "The change in average “m” is between −3.0 and +2.0 USD."),
        (GUARD, -4, 1.999, "held", "Any harm from “new” is less than the tolerated 2 USD.",
         "The change in average “m” is between −4.000 and +1.999 USD."),
        (GUARD, -4, -1, "held", "“new” did not harm this metric.",
         "It lowered average “m” by between 1.00 and 4.00 USD."),
        (GUARD, 2.001, 8, "breached", "“new” did more harm than the tolerated 2 USD.",
         "It raised average “m” by between 2.001 and 8.000 USD."),
        (GUARD, 1, 8, "inconclusive",
         "The data cannot tell whether “new” did more harm than the tolerated 2 USD.",
         "It raised average “m” by between 1.0 and 8.0 USD."),
        (COST | {"outside": "clip", "role": "secondary"}, 1, 8, "worse",
         "“new” did worse than “control”. It raised average “m” by between 1.0 and 8.0 USD.",
         "Values are clipped to the range 0 to 50 USD. This is exploratory."),
        (COST, 0, 5, "inconclusive",
         "The data cannot tell whether “new” did worse than “control”, or the same.",
         "The change in average “m” is between 0.0 and +5.0 USD."),
        # An end that misses zero by floating-point noise alone decided nothing.
        (RATE, 1e-17, 0.5, "inconclusive",
         "The data cannot tell whether “new” did better than “control”, or the same.",
         "The change in the rate of “m” is between 0 and +50 percentage points."),
    ],
)  # fmt: skip
def test_each_verdict_reads_as_short_sentences(metric, lower, upper, verdict, conclusion, change):
    assert sentence(metric, lower, upper, verdict) == f"{conclusion} {change}"


def test_arms_that_are_bare_codes_are_called_arms():
    assert (arm_name("1"), arm_name("new")) == ("arm “1”", "“new”")
    assert (control_name("0"), control_name("Control")) == ("the control arm “0”", "“Control”")


def test_an_arm_without_outcomes_gets_no_estimate():
    assert sentence(RATE, -1, 1, "inconclusive", estimate=None) == (
        "There are no outcomes to compare “new” with “control”. "
        "It may have changed the rate of “m” by between −100 and +100 percentage points."
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"combine": "count", "where": {"event": "purchase"}, "window_days": 7},
         "the number of rows where event is purchase, in the 7 days after entry"),
        ({"combine": "any", "where": {"event": ["buy", "gift"], "paid": True}},
         "whether there is any row where event is buy or gift and paid is true"),
        ({"combine": "sum", "window_days": 1},
         "the sum of “m” over the rows, in the 24 hours after entry"),
        ({"combine": "last", "where": {"test": "SBP"}},
         "the last “m” of the rows where test is SBP"),
        ({"where": {"week": 12}}, "the column “m” of the row where week is 12"),
    ],
)  # fmt: skip
def test_a_metric_is_defined_in_words(keys, words):
    given = {"name": "m", "column": "m", "bounds": [0, 1], "interval": "betting"}
    assert metric_definition(Metric.model_validate(given | keys)) == words


@pytest.mark.parametrize("combine", get_args(Combine))
def test_every_way_to_combine_rows_has_words(combine):
    metric = Metric.model_construct(column="m", combine=combine)
    assert re.search("row|column", metric_definition(metric))


@pytest.mark.parametrize(
    ("ratio", "lower", "upper", "expected"),
    [
        (1.348, 1.1649, 1.5491, "+34.8% (+16.4% to +55.0%)"),
        (3.0, 0.5, None, "+200% (−50% or more)"),
        (None, None, None, ""),
    ],
)
def test_relative_effects_are_percentage_changes(ratio, lower, upper, expected):
    effect = RelativeEffect(ratio=ratio, lower=lower, upper=upper, note=None)
    assert relative_effect(effect) == expected


def test_a_reason_agrees_in_number_with_its_methods():
    assert inapplicable(["a"], "it needs two units") == "a (it needs two units)"
    assert inapplicable(["a", "b"], "it needs two units") == "a and b (each needs two units)"
    assert inapplicable(["a", "b"], "an arm has no units") == "a and b (an arm has no units)"


def test_long_names_that_differ_at_the_end_stay_apart():
    names = [f"Complaints that reached the ombudsman in week {week}" for week in (11, 12)]
    assert few_names(names) == (
        "“Complaints that reach…in week 11” and “Complaints that reach…in week 12”"
    )


def test_wording_and_flags_load_nothing_heavy():
    code = "import sys, trialseal.report.points; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"jinja2", "weasyprint", "pandas", "numpy"} & set(loaded)
