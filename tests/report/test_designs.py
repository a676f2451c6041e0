"""The report of an experiment with strata, clusters, covariates, subgroups and lost outcomes."""

import re

import pytest

from experiments import made_elsewhere


def number(text):
    return float(text.replace("−", "-"))


def test_the_design_and_its_assumptions_are_stated(report_of):
    report = report_of("villages")
    assert "as 600 clusters (whole groups by “household”)" in report.pages[0]
    assert "within 4 strata (groups by “district”)" in report.pages[0]
    assert "strata, clusters, covariates and subgroups were fixed before" in report.pages[0]
    for expected in (
        "each block must be a stratum",
        "each unit would have an outcome under every arm or under none",
        "no account of strata or covariates, and count clusters in place of units",
        "It suits pairs and small strata. This combination is trialseal's own and has had no peer",
    ):
        assert expected in report.words


def test_the_flow_counts_clusters_lost_outcomes_and_the_stratum_left_out(report_of):
    # 585 households lie in full districts, and every other one of them is treated.
    # One person in 25 has no outcome: one of the last district's 30, and 48 in all.
    report = report_of("villages")
    assert "Assigned to “visit”: 584 in 292 clusters" in report.words
    assert "Assigned to “control”: 616 in 308 clusters" in report.words
    assert "Analyzed: 1,123 units, all arms together, after leaving out 29 units" in report.words
    assert report.words.count("Analyzed:") == 1
    assert "None is dropped" not in report.words
    assert "Strata left out" in report.flags(serious=False)


def test_no_metric_counts_a_stratum_left_out_as_analyzed(tmp_path, no_pdf):
    # Site 2 has both arms, but its treated units lack "z". So only "z" loses it.
    rows = "".join(
        f"{'ab'[n % 2]},{n // 20},{n % 3 % 2},{'' if n >= 40 and n % 2 else n % 5 % 2}\n"
        for n in range(60)
    )
    metrics = 'kind = "binary"\n[[metrics]]\nname = "z"\nkind = "binary"\nmissing = "exclude"'
    trial = made_elsewhere(tmp_path, {}, metric=metrics, design='control = "a"\nstrata = ["site"]')
    (tmp_path / "units.csv").write_text("arm,site,y,z\n" + rows)
    html = trial.analyze().report.with_suffix(".html").read_text(encoding="utf-8")
    words = " ".join(re.sub(r"<[^>]*>", " ", html).split())
    assert words.count("Analyzed: 30") == 2
    assert "“z” a 30 0 0 see below b 20 0 10 see below" in words
    assert "Units that remain z, “b” 1 10 40" in words


def test_page_one_has_the_unadjusted_estimate_and_the_worst_case(report_of):
    report = report_of("villages")
    (result,) = report.data.results.results
    page = " ".join(report.pages[0].split())
    found = re.search(
        r"Estimate (\S+), adjusted for “before” and “visits”. Unadjusted: (\S+)\. ", page
    )
    expected = [result.estimate, result.unadjusted]
    assert [number(each) for each in found.groups()] == pytest.approx(expected, abs=0.051)
    low, high = re.search(r"if missing outcomes are extreme: (\S+) to (\S+)\. ", page).groups()
    assert 0 <= result.worst_case.lower - number(low) < 1
    assert 0 <= number(high) - result.worst_case.upper < 1
    assert "assumes that the arm never decides whether a unit has an outcome" in page


def test_a_covariate_that_the_treatment_moved_is_a_point(report_of):
    report = report_of("villages")
    assert "Covariate out of balance. The arms differ in “visits” by more" in report.pages[0]
    assert "Uneven at baseline" not in report.flags()


def test_a_harmed_subgroup_is_named_and_marked_exploratory(report_of):
    report = report_of("villages")
    assert "harm to “score” for “age: old”. This finding is exploratory" in report.pages[0]
    assert "“age: old” shows harm. Harm is ruled out for every other group." in report.words
    for group in report.data.results.subgroups:
        row = rf"age: {group.level}( ▲ harm)? {group.units} \S+ \((\S+) to (\S+)\)"
        marked, low, high = re.search(row, report.words).groups()
        assert bool(marked) == (group.level == "old")
        assert 0 <= group.lower - number(low) < 1
        assert 0 <= number(high) - group.upper < 1


def test_no_harm_shown_is_not_given_as_harm_ruled_out(report_of):
    results = report_of("villages").data.results
    wide = [group.model_copy(update={"lower": -30, "upper": 30}) for group in results.subgroups]
    report = report_of("villages").but(results=results.model_copy(update={"subgroups": wide}))
    assert "No group shows harm. For 2 of 2 groups, harm is not ruled out." in report.words
    assert "no group shows harm, but 2 of 2 results cannot rule it out" in report.words
    assert "Harm in a subgroup" not in report.flags()


def test_page_one_says_when_no_metric_watches_for_harm(report_of):
    assert "The plan has no guardrail" in report_of("villages").pages[0]
    assert "The plan has no guardrail" not in report_of("demo").words


def test_a_column_that_looks_like_a_cluster_is_a_point(tmp_path, no_pdf):
    rows = "".join(f"{'ab'[n // 20 % 2]},village {n // 20},{n % 2}\n" for n in range(240))
    trial = made_elsewhere(
        tmp_path, {}, metric='kind = "binary"', units='balance = ["place"]', design='control = "a"'
    )
    (tmp_path / "units.csv").write_text("arm,place,y\n" + rows)
    points = {point.title: point for point in trial.analyze().points}
    assert points["The design may be misdeclared"].serious
    assert "cluster" in points["The design may be misdeclared"].text
