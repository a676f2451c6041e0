"""Reports of an online test: event logs, an open roster, looks, stopping and timestamps."""

import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest
from pypdf import PdfReader

from authorities import TimestampAuthority
from experiments import drawn_here
from report_runs import january
from trialseal.record.store import Store
from trialseal.record.timestamps import vouched_for
from trialseal.schemas.attestations import Timestamp

SKIPPED = "A planned look was skipped"


def test_an_interim_report_says_so_on_every_page_and_gives_the_rule(report_of):
    report = report_of("interim")
    assert all("interim look 2 of 3, not the final result" in page for page in report.pages)
    for expected in (
        "at α = 0.00167",
        "enrolment, the arms' shares and the treatments must not depend on this look",
        "no final analysis follows",
        "each one here is set at 99.916%",
    ):
        assert expected in report.pages[0]
    assert "Still to come: look 3 on 2020-01-15" in report.words
    assert "not the final result" not in report_of("online").html + report_of("stopped").html


def test_a_look_at_rows_without_times_says_that_it_took_the_table_as_it_stood(report_of):
    report = report_of("interim")
    plan = report.data.plan
    outcomes = plan.outcomes.model_copy(update={"time": None})
    timeless = report.but(plan=plan.model_copy(update={"outcomes": outcomes}))
    assert "outcomes have no time. So the look took the table as it stood" in timeless.words
    assert "Rows have no time" not in report.flags(serious=False)


def test_a_stopped_experiment_gives_its_reason_and_the_looks_never_run(report_of):
    report = report_of("stopped")
    assert "was stopped on look 2 of 3" in report.first_page
    assert "Reason: “Orders <rose> at once”" in report.first_page
    assert "3 2020-01-15 00:00 UTC 0.00167 Not run" in report.words


def test_the_final_report_lists_every_look_and_plots_the_intervals(report_of):
    report = report_of("online")
    assert "1 2020-01-05 00:00 UTC 0.00167 Skipped" in report.words
    # 32 users enter a day. Ten are not units, and one more is gone at the end.
    for row in ("2 2020-01-08 00:00 UTC 0.00167 214", "3 2020-01-15 00:00 UTC 0.00167 438"):
        assert re.search(rf"{row} .{{20}} 1 better, 1 guardrail held", report.words)
    assert "Final 2020-01-22 00:00 UTC 0.045 661" in report.words
    plotted = re.findall(r"<title>(Look \d|Final): \+([\d.]+) to", report.html)[:3]
    analyses = [look.results for look in report.data.looks[1:]] + [report.data.results]
    assert [name for name, _ in plotted] == ["Look 2", "Look 3", "Final"]
    for (_, lower), results in zip(plotted, analyses, strict=True):
        assert 0 <= results.results[0].lower - float(lower) < 0.01


def test_a_unit_gone_since_a_look_is_a_point_and_units_without_events_are_not(report_of):
    assert report_of("online").flags() == ["Units changed since an earlier look", SKIPPED]
    assert report_of("interim").flags() == [SKIPPED]


def test_windows_cut_long_after_their_rows_came_are_only_a_note(report_of):
    notes = report_of("interim").flags(serious=False)
    assert "Some units were followed for less than the full window" in notes


def test_page_one_says_what_was_fixed_when_and_the_time_zone(report_of):
    page = report_of("online").first_page
    assert "The plan was fixed on 2020-01-01 00:00 UTC. The list of units was fixed later" in page
    assert "Units entered from 2020-01-01 06:00 UTC to 2020-01-21 06:00 UTC" in page
    assert "taken to be in UTC" in page


def test_units_who_came_before_the_plan_are_a_point(report_of):
    report = report_of("interim")
    early = report.but(enrolment=replace(report.data.enrolment, before_registration=107))
    assert "107 units (50%) entered before the plan was registered" in early.words
    assert early.flags() == ["Units came before the plan", SKIPPED]


def test_the_flow_counts_the_rows_left_out_by_reason_and_arm(report_of):
    words = report_of("online").words
    for expected in (
        "Not randomized: 6 rows",
        "Other than those where country is DE: 4 rows",
        "Later rows of a unit: 3 rows (2 in “control”, 1 in “new”)",
        "Entered after the close (2020-01-22 00:00 UTC): 128 units (64 in “control”, 64 in “new”)",
        "Later than the 2 days after entry",
        "the number of rows where event is purchase, in the 2 days after entry",
    ):
        assert expected in words
    assert "None is dropped" not in words


@pytest.mark.parametrize(
    ("delays", "expected"),
    [
        ([], "No outsider vouches for these dates"),
        ([1, 1, 1, 1], "“Test TSA” vouches for the date of every step"),
        ([1, 1, 6], "some dates, including the registration. Not confirmed: steps 3 and 4 of"),
        ([6, 1, 1, 1], "some dates, but not for the registration. Not confirmed: step 1 of"),
        ([6, 6, 6, 6], "vouches for none of these dates"),
    ],
)
def test_only_a_prompt_timestamp_vouches_for_a_date(report_of, delays, expected):
    report = report_of("demo")
    stamps = [
        Timestamp(
            entry=entry.number, time=entry.time + timedelta(minutes=late), authority="Test TSA"
        )
        for entry, late in zip(report.data.history, delays, strict=False)
    ]
    words = report.but(timestamps=tuple(stamps)).words
    assert expected in words.partition("Contents")[0]
    assert words.count("Does not confirm the time") == delays.count(6)


@pytest.mark.parametrize(("day", "late"), [(4, False), (6, True)])
def test_a_first_timestamp_after_the_first_look_does_not_vouch_for_the_plan(report_of, day, late):
    stamp = Timestamp(entry=1, time=january(day), authority="Test TSA")
    notes = report_of("online").but(timestamps=(stamp,)).flags(serious=False)
    assert ("Timestamp came late" in notes) == late


def test_a_real_run_prints_the_authoritys_dates_and_both_texts_of_a_query(tmp_path, monkeypatch):
    registered = "SELECT unit_id, converted, spend FROM results"
    used = f"{registered} WHERE spend < 1000"
    trial = drawn_here(tmp_path, units=40)
    trial.edit_plan('source = "outcomes.csv"', f'query = "{registered}"\nurl_env = "SHOP"')
    monkeypatch.setenv("SHOP", f"sqlite:///{tmp_path / 'shop.db'}")
    authority = TimestampAuthority(tmp_path / "authority", "Clock & Co")
    with authority.serving() as address:
        monkeypatch.setenv("TRIALSEAL_TSA_URL", address)
        trial.assign()
        with closing(sqlite3.connect(tmp_path / "shop.db")) as database:
            trial.write_outcomes().drop(columns="arm").to_sql("results", database, index=False)
        trial.edit_plan(registered, used)
        pdf = trial.analyze().report
    pages = [" ".join(page.extract_text().split()) for page in PdfReader(pdf).pages]
    assert "“Clock & Co” vouches for the date of every step" in pages[0]
    assert f"Registered: “{registered}”. Used: “{used}”" in pages[0]
    assert f"Registered {registered} Used {used}" in pages[1]
    stamps = vouched_for(Store(trial.store).open(trial.id))[:4]
    printed = re.findall(r"Stamped (\S+ \S+) UTC", " ".join(pages))
    assert printed == [f"{stamp.time:%Y-%m-%d %H:%M:%S}" for stamp in stamps]
    assert len(printed) == 4
