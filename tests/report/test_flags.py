"""What page 1 tells a reader before they sign."""

import re
from dataclasses import replace
from datetime import timedelta

import pytest

from trialseal.schemas.locations import ReportOptions
from trialseal.schemas.points import Point
from trialseal.schemas.report import QueryChange


def raised(report, mark="▲"):
    return re.findall(rf"<b>{mark} (.*?)\.</b> ", report.html)


def with_verdicts(report, changes):
    """`changes` maps a comparison's position to its new role and verdict."""
    plan, results = report.data.plan, report.data.results
    comparisons = list(results.results)
    for position, (role, verdict) in changes.items():
        update = {"role": role, "verdict": verdict}
        comparisons[position] = comparisons[position].model_copy(update=update)
    roles = {comparison.metric: comparison.role for comparison in comparisons}
    metrics = tuple(each.model_copy(update={"role": roles[each.name]}) for each in plan.metrics)
    return report.but(
        plan=plan.model_copy(update={"metrics": metrics}),
        results=results.model_copy(update={"results": tuple(comparisons)}),
    )


@pytest.mark.parametrize(
    ("role", "verdict", "flags"),
    [
        ("primary", "worse", ["Primary metric worse"]),
        ("secondary", "worse", ["Secondary metric worse"]),
        ("guardrail", "breached", ["Guardrail breached"]),
        ("guardrail", "inconclusive", ["Guardrail not shown to hold"]),
        ("primary", "inconclusive", []),
    ],
)
def test_harm_never_stands_beside_nothing_to_resolve(report_of, role, verdict, flags):
    report = with_verdicts(report_of("demo"), {1: (role, verdict)})
    assert raised(report) == flags
    assert ("nothing to resolve" in report.html) == (not flags)
    named = "guardrail breached" if verdict == "breached" else verdict
    assert f"Results: 1 better, 1 {named}" in " ".join(report.html.split())


@pytest.mark.parametrize(
    ("positions", "where"),
    [((0,), "“event” in “{0}”."), ((0, 3), "“event” and “score” in one or more of “{0}” and")],
)
def test_harm_is_laid_only_at_the_arms_that_show_it(report_of, positions, where):
    report = with_verdicts(report_of("sparse"), dict.fromkeys(positions, ("primary", "worse")))
    assert "harm to " + where.format(report.data.results.results[0].arm) in report.html


def test_a_clean_run_has_nothing_to_resolve_but_names_its_limits(report_of):
    report = report_of("demo")
    assert "nothing to resolve" in report.pages[0]
    assert raised(report) == []
    assert "The record cannot show what anyone knew by then" in report.pages[0]
    assert "No witness" in raised(report, "Note:")


def test_an_amendment_a_chosen_seed_and_gaps_are_on_page_one(report_of):
    page = report_of("amended").first_page
    for expected in (
        "4 points to resolve",
        "Amended. The outcomes were replaced after a report was issued",
        "from inconclusive to better for “relapse”",
        "Each counts as 0",
        "Chosen seed",
        "Missing outcomes. 17 units (1.7%) for “relapse”",
        "Missing outcomes filled in. 17 units",
        "Clipped to the planned range",
        "1 outcome row named no enrolled unit",
        "No closing time",
    ):
        assert expected in page


def test_twenty_long_names_leave_every_flag_and_the_receipt_on_page_one(report_of):
    # The shorter paper, and every verdict that raises a flag.
    changes = {0: ("primary", "worse"), 1: ("guardrail", "inconclusive"), 2: ("secondary", "worse")}
    report = with_verdicts(report_of("crowded"), changes).but(options=ReportOptions(paper="Letter"))
    for expected in (
        report.data.receipt,
        "Arm sizes: check failed",
        "Guardrail breached",
        "Registered after the outcomes",
        "Missing outcomes",
        "Secondary metric worse",
        "A failed check puts this promise in doubt",
        "It does not mean “no effect”",
        "Results, in doubt: 11 better, 1 guardrail breached, 5 guardrails held, "
        "1 inconclusive, 2 worse",
    ):
        assert expected in report.first_page
    assert report.html.partition("</section>")[2].count("▲ in doubt") == 20
    assert "▲ in doubt" in report.first_page
    assert report.first_page.index("Breached") < report.first_page.index("Before you sign")


@pytest.mark.parametrize(
    ("run", "provenance", "seen", "flags", "explanation"),
    [
        ("demo", "witnessed", False, [], "Note: Ask the witness"),
        ("demo", "self-drawn", False, [], "registered several times and kept one"),
        ("demo", "self-drawn", True, ["Outcomes predate the draw"], "already existed"),
        ("demo", "chosen", False, ["Chosen seed"], "could have tried many seeds"),
        ("sparse", "elsewhere-before-outcomes", False, [], "blocks, pairs or clusters"),
        ("sparse", "elsewhere-after-outcomes", True, ["Registered after the outcomes"], "renamed"),
    ],
)
def test_each_origin_of_the_seed_is_explained(report_of, run, provenance, seen, flags, explanation):
    data = report_of(run).data
    stated = {"witnessed": {"witness": "The auditor"}, "chosen": {"seed": "ab" * 32}}
    design = data.plan.design.model_copy(update=stated.get(provenance))
    report = report_of(run).but(
        plan=data.plan.model_copy(update={"design": design}),
        seed_log=data.seed_log.model_copy(update={"provenance": provenance}),
        registration=data.registration.model_copy(update={"outcomes_seen": seen}),
    )
    assert [flag for flag in raised(report) if not flag.startswith("Arm sizes")] == flags
    assert explanation in report.html


@pytest.mark.parametrize(
    ("seconds", "notes"),
    [(None, ["No closing time"]), (-1, ["Closing time set afterwards"]), (1, [])],
)
def test_only_a_closing_time_fixed_in_advance_passes_without_a_note(report_of, seconds, notes):
    data = report_of("demo").data
    closes_at = seconds and data.history[0].time + timedelta(seconds=seconds)
    report = report_of("demo").but(plan=data.plan.model_copy(update={"closes_at": closes_at}))
    assert [note for note in raised(report, "Note:") if "losing" in note] == notes
    assert ("no analysis was allowed before it" in report.html) == (not notes)


@pytest.mark.parametrize(("version", "flags"), [(1, ["Guarantee not fully proven"]), (2, [])])
def test_only_version_one_of_studentized_is_said_to_have_a_gap(report_of, version, flags):
    results = report_of("demo").data.results
    update = {
        "results": [each.model_copy(update={"method": "studentized"}) for each in results.results],
        "method_versions": results.method_versions | {"studentized": version},
    }
    report = report_of("demo").but(results=results.model_copy(update=update))
    assert raised(report) == flags
    assert ("has a gap" in report.words) == bool(flags)


def test_the_readers_notices_are_on_page_one_as_text(report_of):
    report = report_of("demo")
    notices = (
        Point(kind="copies", title="Copied rows", text="3 <b>rows</b> repeat.", serious=True),
        Point(kind="arms", title="Arms from the table", text="There are two.", serious=False),
    )
    ingestion = report.data.ingestion
    reading = ingestion.reading.model_copy(update={"notices": notices})
    page = report.but(ingestion=ingestion.model_copy(update={"reading": reading})).first_page
    assert "1 point to resolve ▲ Copied rows. 3 <b>rows</b> repeat." in page
    assert "Note: Arms from the table. There are two." in page


def test_a_changed_query_is_a_point_with_both_texts(report_of):
    columns = "select " + ", ".join(f"column_{number}" for number in range(40))
    registered, used = f"{columns} from orders", f"{columns} from orders where usd < 90"
    change = QueryChange(table="outcomes", registered=registered, used=used)
    report = report_of("demo").but(query_changes=(change,))
    assert raised(report) == ["Query changed"]
    assert re.search("Registered: “….* from orders”. Used: “….* where usd < 90”", report.words)
    assert f"Registered {registered} Used {used}" in report.words


@pytest.mark.parametrize("approvals", [0, 2])
def test_an_amendment_says_that_earlier_approvals_do_not_cover_it(report_of, approvals):
    (amendment,) = report_of("amended").data.amendments
    report = report_of("amended").but(amendments=(replace(amendment, earlier_approvals=approvals),))
    summary = report.words.partition("Contents")[0]
    assert ("Earlier approvals do not cover this report" in summary) == bool(approvals)
    assert ("needs its own signatures" in report.words) == bool(approvals)
