"""The sealed PDFs of real runs, read back and held against their results."""

import json
import re
from typing import get_args
from xml.etree import ElementTree

import pytest
from PIL import ImageColor

from system_tools import require
from trialseal.report.html import environment
from trialseal.report.render import render_html, render_pdf
from trialseal.report.wording import verdict_sentence
from trialseal.stats.decision import Verdict

RUNS = ["demo", "amended", "sparse", "villages"]
NUMBER = r"[+−]?[\d,]+(?:\.\d+)?"


def number(text):
    return float(text.replace("−", "-").replace(",", ""))


def structure(element):
    element = element.get_object()
    if isinstance(element, dict):
        yield element
        children = element.get("/K", [])
        for child in children if isinstance(children, list) else [children]:
            yield from structure(child)


@pytest.mark.parametrize("run", RUNS)
def test_page_one_stands_alone(report_of, run):
    report = report_of(run)
    data, page = report.data, report.pages[0]
    assert f"{data.results.units:,} units" in page
    assert f"{data.history[0].time:%Y-%m-%d %H:%M} UTC" in page
    assert data.receipt in page
    assert "What “95%” promises here" in page
    assert "It does not mean “no effect”" in page
    for comparison in data.results.results:
        assert verdict_sentence(data.plan, comparison) in page
        assert comparison.verdict.capitalize() in page
    assert report.pages[1].startswith("Contents")
    order = [page.index(part) for part in ("Estimate", "Before you sign", "Note:", "Receipt")]
    assert order == sorted(order)


@pytest.mark.parametrize("run", RUNS)
def test_every_interval_is_printed_and_agrees_with_the_attached_results(report_of, run):
    report = report_of(run)
    attached = json.loads(report.reader.attachments["results.json"][0])
    binary = {metric.name for metric in report.data.plan.metrics if metric.binary}
    row = rf"^([a-z-]+)( \(decides\))?\s*(?:([\d.]+)%, (?:any size|proof has a gap)|none: approximate)\s*({NUMBER}) to ({NUMBER})"  # noqa: E501
    rows = iter(re.findall(row, report.text, re.MULTILINE))
    for result in attached["results"]:
        factor = 100 if result["metric"] in binary else 1
        printed = {method: rest for method, *rest in (next(rows) for _ in result["intervals"])}
        assert printed.keys() == result["intervals"].keys()
        slack = factor * (result["upper"] - result["lower"]) / 20
        for method, (decides, level, low, high) in printed.items():
            bounds = result["intervals"][method]
            assert -1e-9 <= factor * bounds["lower"] - number(low) < slack
            assert -1e-9 <= number(high) - factor * bounds["upper"] < slack
            assert bool(decides) == (method == result["method"])
            assert level == ("" if method == "neyman" else f"{100 - 100 * result['alpha']:g}")
        for reason in result["not_applicable"].values():
            assert reason.removeprefix("it ").removeprefix("does ") in report.text
    assert next(rows, None) is None


def test_arms_effects_flow_and_minimax_agree_with_the_results(report_of):
    report = report_of("demo")
    results, text = report.data.results, report.text
    rate, spend = results.results
    for arm in results.metrics[0].arms:
        found = re.search(rf"{arm.arm} {arm.assigned:,} {arm.histogram[1]:,} ({NUMBER})%", text)
        assert number(found[1]) == pytest.approx(100 * arm.mean, abs=0.051)
        assert f"Assigned to “{arm.arm}”: {arm.assigned:,}" in text
    effects = re.findall(
        rf"treatment ({NUMBER}) \(.*?\)(?: {NUMBER})? ({NUMBER})% \(({NUMBER})% to", text
    )
    for (absolute, relative, least), result, factor in zip(
        effects, (rate, spend), (100, 1), strict=True
    ):
        assert number(absolute) == pytest.approx(factor * result.estimate, abs=0.051)
        assert number(relative) == pytest.approx(100 * result.relative.ratio - 100, abs=0.51)
        assert 0 <= 100 * result.relative.lower - 100 - number(least) < 1
    # 100/√(72 × 2,000) and 200/√2,000 percentage points.
    assert "(percentage points) 2,000 0.264 0 4.47" in text
    assert "2,000 10 1 20,000" in text
    assert report.data.seed_log.seed in text


def test_the_forest_plot_places_interval_estimate_zero_and_margin_to_scale(report_of):
    report = report_of("demo")
    spend = report.data.results.results[1]
    drawing = ElementTree.fromstring(
        re.search(r"(?s)<svg[^>]*><title>Spend.*?</svg>", report.html)[0]
    )
    zero, _, margin, bar = (
        [float(x) for x in re.findall(r"[MH]([\d.]+)", path.get("d"))]
        for path in drawing.iter("path")
    )
    dot = float(drawing.find("circle").get("cx"))
    per_unit = (bar[1] - zero[0]) / spend.upper
    assert [bar[0], dot, margin[0]] == pytest.approx(
        [zero[0] + per_unit * value for value in (spend.lower, spend.estimate, -0.5)], abs=0.3
    )


@pytest.mark.parametrize("run", RUNS)
def test_every_page_names_the_experiment_the_record_and_its_number(report_of, run):
    report = report_of(run)
    for position, page in enumerate(report.pages, 1):
        assert f"{report.data.plan.id} · record {report.data.entry_hashes[-1][:16]}" in page
        assert f"page {position} of {len(report.pages)}" in page


def test_the_contents_and_the_bookmarks_lead_to_the_sections(report_of):
    report = report_of("sparse")
    reader = report.reader
    marks = [mark for mark in reader.outline if isinstance(mark, dict) and mark.title[0].isdigit()]
    assert len(marks) == 10
    for mark in marks:
        page = reader.get_destination_page_number(mark)
        assert mark.title in report.pages[page]
        assert f"{mark.title} {page + 1}" in report.pages[1]


@pytest.mark.parametrize("run", ["demo", "amended"])
def test_the_minimax_table_begins_on_the_page_of_its_chart(report_of, run):
    (page,) = (page for page in report_of(run).pages if "The diamond is" in page)
    assert "Metric and arm Effective sample size" in page


def test_a_hypothesis_is_not_given_as_a_finding_or_in_place_of_what_was_tested(report_of):
    report = report_of("demo")
    assert "The effect of the arm “treatment” on “Purchase rate” and “Spend" in report.pages[0]
    assert f"not a finding: “{report.data.plan.hypothesis}”" in report.pages[0]


def test_an_assignment_made_elsewhere_is_not_said_to_be_replayed_or_dated(report_of):
    here, elsewhere = report_of("demo").text, report_of("sparse").text
    assert "replays the draw" in here
    assert "replays the draw" not in elsewhere
    for limit in ("When it ran is not recorded", "who drew them is not recorded"):
        assert limit in elsewhere
        assert limit not in here


def test_the_file_is_tagged_pdf_a_3_with_vector_charts_and_the_stored_attachments(report_of):
    report = report_of("demo")
    reader, root = report.reader, report.reader.root_object
    assert dict(reader.attachments) == {
        "plan.json": [report.data.plan_json],
        "results.json": [report.data.results_json],
    }
    assert re.search(rb'part="3".*conformance="A"', root["/Metadata"].get_data(), re.DOTALL)
    assert root["/MarkInfo"]["/Marked"]
    figures = [each for each in structure(root["/StructTreeRoot"]) if each.get("/S") == "/Figure"]
    assert len(figures) == report.html.count("<svg") > 10
    assert all(figure["/Alt"] for figure in figures)
    assert not any(page.images for page in reader.pages)


def test_rendering_again_gives_the_sealed_bytes(report_of):
    require("HarfBuzz-Subset")  # Without it, each embedded font gets the date of the day.
    report = report_of("demo")
    assert render_pdf(report.data, render_html(report.data)) == report.sealed_pdf


def test_an_amendment_shows_its_reason_and_the_earlier_result(report_of):
    report = report_of("amended")
    (amendment,) = report.data.amendments
    for shown in (amendment.reason, amendment.earlier_receipt, amendment.earlier_pdf_sha256):
        assert shown in report.text
    cell = rf"(\w+),\s{NUMBER}\s\(({NUMBER})\sto\s{NUMBER}\)"
    before, after = re.findall(cell, report.text)[:2]
    for (verdict, lower), results in ((before, amendment.earlier), (after, report.data.results)):
        assert verdict.lower() == results.results[0].verdict
        assert 0 <= 100 * results.results[0].lower - number(lower) < 1
    assert (before[0], after[0]) == ("Inconclusive", "Better")
    assert "); verdict changed" in report.text


def test_users_text_prints_as_typed(report_of):
    report = report_of("amended")
    plan = report.data.plan
    for typed in (plan.title, plan.owner, plan.hypothesis, "$x^2$ <em>cost", "<s>new", "<$>"):
        assert typed in report.pages[0]
    assert "<i>site: <u>north" in report.text
    assert report.reader.metadata.title == plan.title
    assert not re.search(r"<(script|em|s|u|i|late|\$)>", report.html)


def test_a_direction_override_cannot_reverse_the_figures(report_of):
    report = report_of("demo")
    html = report.but(plan=report.data.plan.model_copy(update={"title": "a\u202eb\0"})).html
    assert "a[U+202E]b[U+0000]" in html
    assert "\u202e" not in html


def test_neither_unit_ids_nor_a_query_appear(report_of):
    report = report_of("amended")
    attached = b"".join(files[0] for files in report.reader.attachments.values()).decode()
    assert "patient-" not in report.text + attached
    ingestion = report.data.ingestion
    reading = ingestion.reading.model_copy(update={"query": "select * where id <> 'patient-0001'"})
    html = report.but(ingestion=ingestion.model_copy(update={"reading": reading})).html
    assert "A database query" in html
    assert "patient-" not in html


def test_the_report_says_how_to_verify_it_and_what_had_no_peer_review(report_of):
    report = report_of("demo")
    command = f'trialseal verify checkout-demo --pdf FILE.pdf --receipt \\ "{report.data.receipt}"'
    assert command in report.text
    assert "has had no peer review" in report.text
    assert "The others are for reference only" in report.text


def test_verdicts_differ_in_mark_and_harm_stands_out_in_grey(report_of):
    report = report_of("demo")
    template = environment().from_string('{% from "verdict.html.j2" import badge %}{{ badge(v) }}')
    badges = {verdict: template.render(v=verdict) for verdict in get_args(Verdict)}
    assert len({re.search(' d="(.*?)"', badge)[1] for badge in badges.values()}) == 7

    def grey(verdict):
        rule = re.search(rf"\.{verdict}\b[^{{]*{{(.*?)}}", report.html)[1]
        return ImageColor.getcolor((re.findall(r"background: (#\w+)", rule) or ["#fff"])[0], "L")

    assert max(map(grey, ("worse", "breached"))) < 80
    assert min(map(grey, ("better", "held", "higher", "lower", "inconclusive"))) > 220


def test_a_copy_says_so_on_every_page_and_cannot_be_signed(report_of, certificate):
    report = report_of("stopped").but(copy=True, options=certificate)
    assert all("a copy, not the issued report" in page for page in report.pages)
    assert "This is a copy" in report.pages[0]
    assert "/AcroForm" not in report.reader.root_object
    assert "By signing" not in report.text
    assert "a copy" not in report_of("demo").text
