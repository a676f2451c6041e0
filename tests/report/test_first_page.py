"""Page 1 as a compliance reader meets it: the promise, the arms and their figures, its size."""

import re
import subprocess
import sys
from html import unescape

import pytest

import trialseal
from experiments import ROOT, made_elsewhere
from trialseal.report.points.kinds import KINDS, arranged, note, point
from trialseal.schemas.locations import ReportOptions
from trialseal.schemas.points import Point

pytestmark = pytest.mark.usefixtures("no_pdf")

SCORES = {"control": [1, 2, 3, 2] * 25, "b": [7, 8, 9, 8] * 25}
JUDGING = re.compile(r"\b(better|worse|harm\w*|gain\w*|improvement|loss)\b", re.IGNORECASE)


def words(analysis, *, whole=False):
    body = analysis.report_html.read_text(encoding="utf-8").partition("<body>")[2]
    part = body if whole else body.partition("</section>")[0]
    return " ".join(unescape(re.sub("<[^>]*>", " ", part)).split())


def test_each_result_says_which_promise_it_carries(tmp_path):
    second = '[[metrics]]\nname = "again"\ncolumn = "y"\nbounds = [0, 10]\ninterval = "permutation"'
    page = words(made_elsewhere(tmp_path, SCORES, metric=f"bounds = [0, 10]\n{second}").analyze())
    assert "Only 1 of these 2 results carries the full guarantee" in page
    assert re.search("Primary y .*? Full guarantee .*? Primary again .*? Smaller promise", page)
    assert "the primary metric's interval so marked would contain the true effect" in page
    assert "Otherwise its interval is only approximate" in page
    assert page.count("With the full guarantee, for reference") == 1


def test_with_permutation_alone_nothing_is_said_to_hold_at_any_size(tmp_path):
    page = words(made_elsewhere(tmp_path, SCORES, metric='interval = "permutation"').analyze())
    assert "This result does not carry the full guarantee" in page
    assert "any sample size" not in page
    assert "Full guarantee" not in page


def test_a_verdict_that_the_full_guarantee_would_not_give_says_so(tmp_path):
    metric = 'bounds = [0, 10]\ninterval = "permutation"'
    wide = '[[metrics]]\nname = "wide"\ncolumn = "y"\nbounds = [0, 1e4]\ninterval = "permutation"'
    analysis = made_elsewhere(tmp_path, SCORES, metric=f"{metric}\n{wide}").analyze()
    assert [each.verdict for each in analysis.results] == ["better", "better"]
    narrow, _, generous = words(analysis).partition("Primary wide")
    assert "would be inconclusive" not in narrow
    assert "which would be inconclusive" in generous
    assert "I have seen that the results marked “Smaller promise”" in words(analysis, whole=True)


def test_the_table_of_many_results_says_what_is_compared_and_what_is_tolerated(tmp_path):
    guardrails = "".join(
        f'\n[[metrics]]\nname = "p{percent}"\ncolumn = "y"\nsummary = "p{percent}"\n'
        'role = "guardrail"\nbetter = "lower"\nmargin = 7'
        for percent in range(10, 90, 10)
    )
    page = words(made_elsewhere(tmp_path, SCORES, metric=f"bounds = [0, 10]{guardrails}").analyze())
    assert "p10 (guardrail) lower is better; tolerated harm: 7" in page
    assert re.search(r"10th percentile: 7(\.0+)? against 1(\.0+)? in control", page)


def test_the_arms_own_figures_and_the_bounds_stand_beside_an_adjusted_estimate(report_of):
    report = report_of("villages")
    control, treated = (arm.mean for arm in report.data.results.metrics[0].arms)
    figures = re.search(r"ignore strata: ([\d.]+) against ([\d.]+) in control", report.words)
    assert [*map(float, figures.groups())] == pytest.approx([treated, control], abs=0.5)
    assert "declared range 0 to 100 points" in report.first_page
    assert "Smaller promise" not in report.words


@pytest.mark.parametrize(
    ("control", "margin", "verdict", "said"),
    [
        ("control", 0, "higher", "came out higher than"),
        ("b", 2, "lower", "came out lower than the control arm “b”, by more than 2."),
        ("b", 6, "inconclusive", "cannot tell whether “control” differs from"),
        ("control", 9, "inconclusive", "does not differ from “control” by more than 9."),
    ],
)
def test_where_neither_direction_is_better_nothing_judges(tmp_path, control, margin, verdict, said):
    trial = made_elsewhere(
        tmp_path,
        SCORES,
        metric=f'bounds = [0, 10]\nbetter = "neither"\nmargin = {margin}',
        design=f'control = "{control}"',
        top='subgroups = ["site"]',
    )
    table = tmp_path / "units.csv"
    head, *rows = table.read_text().splitlines()
    table.write_text("\n".join([f"{head},site", *(f"{r},{n % 2}" for n, r in enumerate(rows))]))
    analysis = trial.analyze()
    assert analysis.results[0].verdict == verdict
    assert said in analysis.sentences[0]
    assert JUDGING.findall(words(analysis, whole=True)) == []
    assert set(re.findall('class="badge (.*?)"', analysis.report_html.read_text())) == {verdict}
    assert trial.verify().ok
    script = [sys.executable, ROOT / "audit" / "standalone.py", trial.record]
    assert subprocess.run(script, capture_output=True).returncode == 0


def test_labels_name_the_arms_in_words_and_the_results_keep_their_codes(tmp_path):
    by_arm = {"y0": SCORES["control"], "y": SCORES["b"] + [None]}
    design = 'control = "y0"\nlabels = { y0 = "Sugar <water>", Y = "Licorice" }'
    trial = made_elsewhere(tmp_path, by_arm, metric="bounds = [0, 10]\nmissing = 5", design=design)
    analysis = trial.analyze()
    assert (analysis.control, analysis.results[0].arm) == ("y0", "y")
    assert analysis.sentences[0].startswith("“Licorice” did better than the control arm “Sugar <")
    assert "raised average “y”" in analysis.sentences[0]
    assert "unnamed-arms" not in [each.kind for each in analysis.points]
    report = words(analysis, whole=True)
    assert "“Sugar <water>”, coded “y0” (control); “Licorice”, coded “y”" in report
    assert re.search(r"1 of 101 \([\d.]+%\) in “Licorice”", report)
    assert report.count("y0") == 1


@pytest.mark.parametrize(
    ("design", "metric", "said"),
    [
        ('labels = { c = "New" }', "", "names 'c', which is not among the arms"),
        ('labels = { control = "b", b = "control" }', "", "by another arm's name"),
        ('labels = { control = "Pill", b = "pill" }', "", "2 labelled arms are named 'pill'"),
        ("", 'better = "neither"\nrole = "guardrail"', "a guardrail watches for harm"),
    ],
)
def test_misleading_words_are_refused(tmp_path, design, metric, said):
    trial = made_elsewhere(tmp_path, SCORES, metric=f"bounds = [0, 10]\n{metric}", design=design)
    with pytest.raises(trialseal.InputError, match=said):
        trial.analyze()
    assert not trial.record.exists()


def test_points_with_one_cause_are_one_and_the_heaviest_comes_first():
    raised = arranged(
        [
            note("no-witness", "No witness", "None."),
            point("uneven-baseline", "Uneven", "In age."),
            Point(kind="no-rows", title="No row", text="For a. Check the plan.", serious=True),
            Point(kind="no-rows", title="No row", text="For b. Check the plan.", serious=True),
            point("covariate-imbalance", "Covariate", "In weight."),
            point("guardrail-breached", "Breached", "Errors."),
        ]
    )
    assert [(each.kind, each.text) for each in raised] == [
        ("guardrail-breached", "Errors. Ask what was done about it."),
        ("covariate-imbalance", "In weight. In age. Ask when it was measured."),
        ("no-rows", "For a. Check the plan. For b. Ask whether the table was read as meant."),
        ("no-witness", "None."),
    ]


def test_the_manual_lists_every_kind():
    manual = (ROOT / "docs" / "report.md").read_text(encoding="utf-8")
    readers = (
        path for folder in ("sources", "enrolment") for path in (ROOT / folder).rglob("*.py")
    )
    source = "".join(path.read_text(encoding="utf-8") for path in readers)
    kinds = [kind for kind in KINDS if " " not in kind] + re.findall(r'notice\(\s*"(.*?)"', source)
    assert [kind for kind in kinds if f"`{kind}`" not in manual] == []


def test_a_cause_outweighs_what_follows_from_it():
    order = list(KINDS)
    assert all(order.index(k.cause) < order.index(name) for name, k in KINDS.items() if k.cause)


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_six_results_and_thirty_points_fit_on_one_page(report_of, paper):
    report = report_of("crowded")
    plan, results, ingestion = report.data.plan, report.data.results, report.data.ingestion
    notices = tuple(
        Point(kind=kind, title=f"About {kind}", text=f"{kind} " + "matters " * 25, serious=True)
        for kind in list(KINDS)[:36]
        if KINDS[kind].section not in ("looks", "subgroups")
    )
    reading = ingestion.reading.model_copy(update={"notices": notices})
    report = report.but(
        plan=plan.model_copy(update={"metrics": plan.metrics[:6]}),
        results=results.model_copy(
            update={"results": results.results[:6], "metrics": results.metrics[:6], "checks": ()}
        ),
        ingestion=ingestion.model_copy(update={"reading": reading}),
        options=ReportOptions(paper=paper),
    )
    assert report.html.partition("</section>")[0].count('class="badge') == 6
    assert "About rival-plan" in report.first_page
    assert report.data.receipt in report.first_page
    assert all(notice.text.strip() in report.words for notice in notices)
