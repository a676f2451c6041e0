"""Cut times, late and unfinished windows, stale logs, relaunches and zones, against pandas."""

import re

import numpy as np
import pandas as pd
import pytest

import trialseal
from forgery import script_passes
from table_samples import ARMS, left_out, notices, plan_with, read_both, refusal
from trialseal.record.plan_rules import check_plan
from trialseal.schemas.locations import Location
from trialseal.sources.outcomes import read_outcomes
from trialseal.sources.outcomes.timeline import Moments, early_end
from trialseal.sources.units import read_units

START, DAY = pd.Timestamp("2026-03-20", tz="UTC"), pd.Timedelta(days=1)
CLOSE = START + 28 * DAY
ALL_KEYS = """id = "keys"
opens_at = 2026-03-21T00:00:00Z
closes_at = 2026-04-17T00:00:00Z
subgroups = ["shop"]
design = { method = "bernoulli", arms = { control = 1, treatment = 1 } }
outcomes = { source = "e.csv", time = "at", distinct = ["event", "type"], accept = "few-matches" }
[units]
source = "u.csv"
id = "id"
arm = "arm"
time = "entered"
where = { shop = { not = "test" } }
balance = ["age"]
missing_codes = [-99]
[[metrics]]
name = "n"
combine = "count"
bounds = [0, 50]
window_days = [1, 7]
unfinished = "leave-out"
"""


def made_up(units=200, days=14, rows=2_000, delay=1.0, seed=0):
    """Entries over `days`, and events a mean `delay` in days after them, to the millisecond."""
    rng = np.random.default_rng(seed)
    entries = pd.DataFrame(
        {"id": [f"u{i:04}" for i in range(units)], "arm": [*ARMS] * (units // 2)}
    )
    entries["entered"] = (START + pd.to_timedelta(rng.uniform(0, days, units), "D")).floor("ms")
    log = entries.iloc[rng.integers(units, size=rows)].reset_index(drop=True)
    log["at"] = (log.entered + pd.to_timedelta(rng.exponential(delay, rows), "D")).dt.floor("ms")
    return entries, log[["id", "at"]]


def timed_plan(units=(), **metric):
    return plan_with(
        {"name": "n", "combine": "count", **metric},
        units={"id": "id", "arm": "arm", "time": "entered", **dict(units)},
        outcomes={"time": "at"},
        closes_at=CLOSE,
    )


def read(entries, log, plan=None, unit_keys=None, **keys):
    plan, unit_keys = plan or timed_plan(), Location(**unit_keys or {})
    units = read_units(entries, plan, until=CLOSE, keys=unit_keys)
    return read_outcomes(
        log,
        plan,
        ids=units.ids,
        arms=units.arms,
        assignment=units.assignment,
        entered=units.entered,
        until=CLOSE,
        keys=Location(**keys),
        unit_keys=unit_keys,
        unit_timezone=units.reading.timezone,
    )


def counts(entries, log, start=0, end=999):
    rows = log.merge(entries)
    age = rows["at"] - rows.entered
    rows = rows[(age >= start * DAY) & (age < end * DAY)]
    return entries.id.map(rows.id.value_counts()).fillna(0).tolist()


def cut(table, column, step, zone="UTC"):
    """As a wall clock in that zone would show it."""
    return table.assign(
        **{column: table[column].dt.tz_convert(zone).dt.tz_localize(None).dt.floor(step)}
    )


def serious(table):
    return {kind for kind, notice in notices(table).items() if notice.serious} - {"exact-copies"}


@pytest.mark.parametrize(("step", "delay"), [("s", 1e-5), ("min", 1e-3), ("h", 0.1), ("D", 2)])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Kolkata"])
def test_a_cut_time_counts_from_the_step_of_the_entry(step, delay, zone):
    entries, log = made_up(delay=delay)  # Berlin's clocks change on 29 March.
    log = cut(log, "at", step, zone)
    log = log[~log["at"].between("2026-03-29 02:00", "2026-03-29 02:59:59")]
    outcomes = read(entries, log, timed_plan(window_days=3), timezone=zone)
    assert outcomes.values["n"].tolist() == counts(cut(entries, "entered", step, zone), log, end=3)
    assert not notices(outcomes)["cut-times"].serious


def test_a_later_file_can_show_that_the_times_are_exact(tmp_path):
    entries, log = made_up(delay=0.1)
    first = pd.DataFrame({"id": entries.id[:3], "at": entries.entered[:3].dt.floor("D")})
    first.to_parquet(tmp_path / "a.parquet"), log.to_parquet(tmp_path / "b.parquet")
    assert read(entries, Location(source=tmp_path)).values["n"].tolist() == counts(entries, log)


@pytest.mark.parametrize(("step", "share", "stated"), [("s", 0.3, "second"), ("15min", 1, "hour")])
def test_times_cut_in_part_or_to_another_step_need_time_step(step, share, stated):
    entries, log = made_up(delay=1e-5)
    log.loc[: share * len(log), "at"] = log["at"].dt.floor(step)
    assert "time_step =" in refusal(read, entries, log)
    assert read(entries, log, time_step=stated).values["n"].sum() == len(log)


@pytest.mark.parametrize("keys", [{}, {"time_step": "day"}])
def test_local_midnights_written_in_utc_need_their_zone(keys):
    entries, log = made_up()
    log["at"] = log["at"].dt.tz_convert("Europe/Berlin").dt.floor("D").dt.tz_convert("UTC")
    assert "do not begin at midnight" in refusal(read, entries, log, **keys)
    assert read(entries, log, timezone="Europe/Berlin", **keys).values["n"].sum() == len(log)


def test_weekly_totals_cannot_be_placed():
    entries, log = made_up()
    log["at"] = START + (log["at"] - START) // (7 * DAY) * 7 * DAY
    assert "weeks or months" in refusal(read, entries, log)
    assert read(entries, log, time_step="day").values["n"].sum() < len(log)


def test_a_window_cannot_be_finer_than_the_times():
    entries, log = made_up()
    dated, half = cut(entries, "entered", "D"), timed_plan(window_days=0.5)
    assert "only whole ones" in refusal(read, entries, cut(log, "at", "D"), half)
    assert "the entries give" in refusal(read, dated, log, half)
    assert notices(read(dated, log, timed_plan(window_days=1)))["cut-entries"].serious
    assert not serious(read(dated, log, timed_plan(window_days=7)))


def test_entries_stamped_at_noon_start_with_their_day():
    entries, log = made_up()
    entries["entered"] = entries.entered.dt.floor("D") + DAY / 2
    outcomes = read(entries, log, unit_keys={"time_step": "day"})
    assert outcomes.values["n"].sum() == len(log)


@pytest.mark.parametrize("distinct", [None, "event"])
def test_a_window_that_starts_late(distinct):
    entries, log = made_up()
    log = log.assign(event=log.index)
    plan = timed_plan(window_days=[1, 2.5])
    plan = plan.model_copy(
        update={"outcomes": plan.outcomes.model_copy(update={"distinct": distinct})}
    )
    outcomes = read(entries, log, plan)
    assert outcomes.values["n"].tolist() == counts(entries, log, 1, 2.5)
    assert left_out(outcomes, "n")["before-window"] == sum(counts(entries, log, 0, 1))


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        ({"window_days": 14}, {"unfinished-windows"}),
        ({"window_days": 2}, set()),
        ({"window_days": 14, "role": "secondary"}, set()),
        ({"window_days": 14, "unfinished": "leave-out"}, set()),
    ],
)
def test_many_unfinished_windows_are_a_point(metric, expected):
    entries, log = made_up(days=28)
    outcomes = read(entries, log, timed_plan(**metric))
    assert serious(outcomes) == expected
    unfinished = (entries.entered + 14 * DAY > CLOSE) & ("unfinished" in metric)
    assert np.isnan(outcomes.values["n"]).tolist() == unfinished.tolist()


@pytest.mark.parametrize(("delay", "expected"), [(0.2, set()), (3, {"unfinished-windows"})])
def test_a_cut_matters_only_while_rows_are_still_coming(delay, expected):
    entries, log = made_up(days=28, delay=delay)
    assert serious(read(entries, log, timed_plan(window_days=8))) == expected


@pytest.mark.parametrize(("days", "delay"), [(28, 0.01), (10, 30), (0.01, 30)])
def test_a_log_that_stops_early_is_a_point(days, delay):
    entries, log = made_up(days=days, delay=delay)
    assert not serious(read(entries, log))
    assert serious(read(entries, log[log["at"] < CLOSE - 7 * DAY])) == {"log-ends-early"}


def test_a_short_list_of_conversions_can_stop_early_too():
    entries, log = made_up(days=28, rows=150)
    stale = log[log["at"] < CLOSE - 10 * DAY].drop_duplicates("id").assign(n=1)
    assert serious(read(entries, stale, timed_plan(combine="refuse", missing=0))) == {
        "log-ends-early"
    }


def test_one_feed_of_a_log_can_stop_and_one_stray_row_does_not_hide_it():
    entries, log = made_up(days=28)
    log["event"] = ["view", "order"] * (len(log) // 2)
    stale = log[(log.event == "view") | (log["at"] < CLOSE - 7 * DAY) | (log["at"] > CLOSE)]
    text = notices(read(entries, stale, timed_plan(where={"event": "order"})))[
        "log-ends-early"
    ].text
    assert "about 2026-04-09" in text
    assert "25% of the period" in text


def honest_log(rng):
    """In days. Rows may be few, in bursts, fading, at a set age, or absent on weekends."""
    units, close = rng.choice([20, 200, 1_000]), rng.choice([14, 28, 90])
    entered = rng.uniform(0, close * rng.choice([0, 0.1, 0.5, 1]), units)
    unit = rng.choice(units, rng.choice([10, 100, 1_000]), p=rng.dirichlet(np.ones(units) / 2))
    ages = [
        rng.uniform(0, close, len(unit)),
        rng.exponential(rng.choice([0.01, 1, 5]), len(unit)),
        rng.normal(7, 1, len(unit)),
    ][rng.integers(3)]
    times = entered[unit] + ages
    kept = (times + rng.integers(7)) % 7 < rng.choice([5, 7])
    return Moments(times[kept], ages[kept]), entered, close


def test_an_honest_log_is_seldom_taken_for_a_stale_one():
    rng = np.random.default_rng(0)
    alarms = sum(early_end(*honest_log(rng), step=0) is not None for _ in range(2_000))
    assert alarms <= 20


def test_local_times_with_no_zone():
    entries, log = made_up(delay=0.2)
    local = cut(log, "at", "ms", "America/Chicago")
    assert "5 hours before entry" in refusal(read, entries, local)
    assert read(entries, local, timezone="America/Chicago").values["n"].sum() == len(log)
    assert not serious(read(entries, cut(log, "at", "ms")))
    assert serious(read(entries, local[:30])) == {"zone-assumed"}
    assert serious(read(cut(entries, "entered", "ms"), local)) == {"zone-assumed"}


@pytest.mark.parametrize("zone", ["America/New_York", "America/Los_Angeles"])
def test_local_dates_with_no_zone(zone):
    entries, log = made_up()
    local = cut(log, "at", "D", zone)
    assert serious(read(entries, local)) == {"zone-assumed"}
    assert not serious(read(entries, local, timezone=zone))
    assert not serious(read(entries, cut(log, "at", "D")))
    also_before_entry = log.assign(at=log["at"] - 2 * DAY * (log.index % 2))
    assert not serious(read(entries, cut(also_before_entry, "at", "D")))


def test_a_relaunch_forgets_the_first_launch():
    log = pd.DataFrame(
        [
            *(("a", "control", "2026-03-01", 9), ("a", "treatment", "2026-03-09", 1)),
            *(("b", "treatment", "2026-03-01", 9), ("c", "control", "2026-03-10", 2)),
        ],
        columns=["id", "arm", "at", "y"],
    )
    units = {"id": "id", "arm": "arm", "time": "at", "repeats": "first"}

    def opening(at):
        plan = plan_with({"combine": "sum"}, units=units, outcomes=None, opens_at=at)
        return read_both(log, log, plan)

    roster, outcomes = opening("2026-03-08T00:00:00Z")
    assert (roster.assignment.tolist(), outcomes.values["y"].tolist()) == ([1, 0], [1, 2])
    assert left_out(roster) == {"before-open": 2}
    assert serious(opening("2026-03-01T09:00:00Z")[0]) == {"cut-opening"}
    assert "no unit entered from 2026-04-01" in refusal(opening, "2026-04-01T00:00:00Z")


@pytest.mark.parametrize(
    ("sections", "expected"),
    [
        ({"opens_at": START}, "by their time"),
        ({"opens_at": CLOSE, "closes_at": START, "units": {"id": "id", "time": "t"}}, "before"),
        ({"metric": {"unfinished": "leave-out"}}, "give window_days"),
        ({"units": {"id": "id", "missing_codes": [-99]}}, "the plan has none"),
        ({"metric": {"window_days": [8, 7]}}, "must end after"),
        ({"metric": {"window_days": 0}}, "must end after"),
    ],
)
def test_a_key_that_cannot_take_effect_is_refused(sections, expected):
    with pytest.raises(ValueError, match=expected):
        check_plan(plan_with(**sections))


def test_a_key_that_the_table_gives_nothing_to_work_on():
    entries, log = made_up()
    units = {"id": "id", "arm": "arm", "time": "entered"}
    wide, windowed = entries.assign(y=1), plan_with({"window_days": 7}, units=units, outcomes=None)
    assert "cannot take effect" in refusal(read_both, wide, wide, windowed)
    untimed = plan_with({"name": "n", "combine": "count"}, units=units, closes_at=CLOSE)
    assert serious(read(entries, log, untimed)) == {"untimed-log"}
    assert not notices(read(entries, log[["id"]], untimed))["untimed-log"].serious
    assert "idle-missing" in serious(read(entries, log, timed_plan(missing="exclude")))


@pytest.mark.usefixtures("no_pdf")
def test_the_report_says_each_key_and_counts_the_units_left_out(tmp_path, caplog):
    entries, log = made_up(days=28)
    entries.assign(shop=["web", "app", "web", "web", "test"] * 40, age=[-99, 30] * 100).to_csv(
        tmp_path / "u.csv"
    )
    log.assign(event=log.index, type="buy").to_csv(tmp_path / "e.csv")
    (tmp_path / "plan.toml").write_text(ALL_KEYS)
    analysis = trialseal.analyze(tmp_path / "plan.toml", store=tmp_path / "store")
    entries = entries.assign(n=counts(entries, log, 1, 7))[
        (entries.index % 5 != 4) & (entries.entered >= START + DAY)
    ]
    finished = entries[entries.entered + 7 * DAY <= CLOSE]
    result, means = analysis.results[0], finished.groupby("arm").n.mean()
    assert (analysis.units, result.units) == (len(entries), len(finished))
    assert result.estimate == pytest.approx(means["treatment"] - means["control"])
    assert sum(each.units for each in analysis.subgroups) == len(finished)
    assert trialseal.verify(analysis.record).ok
    assert script_passes(analysis.record)
    assert 'accept = ["few-matches"] changed nothing' in caplog.text
    page, controls = analysis.report_html.read_text(), (entries.arm == "control").sum()
    for words in (
        "Rows from before the opening, 2026-03-21",
        "where shop is not test",
        "Those where shop is test: 40 rows",
        "missing is also written −99",
        "the same “event” and “type” are one event",
        "from 24 hours after entry until just before 7 days",
        "Units whose window is not over",
        f"Assigned to “control”: {controls}",
        f"with the window not over: {controls - (finished.arm == 'control').sum()}",
    ):
        assert words in re.sub(r"<[^>]*>|[\u2066-\u2069]", "", " ".join(page.split()))


def serious_kinds(outcomes):
    return {notice.kind for notice in outcomes.reading.notices if notice.serious}


def unix(times):
    return (times - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(milliseconds=1)


@pytest.mark.parametrize(("first", "last"), [(0, 5), (6, 8)])
def test_a_log_that_starts_late_or_lacks_some_days_is_raised(first, last):
    entries, log = made_up()
    lost = log["at"].between(START + first * DAY, START + last * DAY)
    assert "log-has-gap" in serious_kinds(read(entries, log[~lost]))


def test_weekends_late_rows_and_one_final_visit_are_no_gap():
    entries, log = made_up()
    final_visit = log.assign(at=START + 14 * DAY + (log["at"] - START) / 20)
    weekdays, late = log[log["at"].dt.day_of_week < 5], log.assign(at=log["at"] + 7 * DAY)
    for rows in (log, weekdays, late, final_visit):
        assert "log-has-gap" not in serious_kinds(read(entries, rows))


def test_local_times_that_claim_to_be_utc_are_raised_or_refused():
    entries, log = made_up(delay=0.2)
    zone = "America/Los_Angeles"
    assert not serious_kinds(read(entries, log.assign(at=unix(log["at"])), timezone=zone))
    local = log.assign(at=unix(log["at"] - pd.Timedelta(hours=7)))
    assert "zone-assumed" in serious_kinds(read(entries, local))
    assert "timezone cannot change" in refusal(lambda: read(entries, local, timezone=zone))


@pytest.mark.parametrize("zero", ["1970-01-01T00:00Z", "1969-12-31T16:00Z", "1900-01-01T00:00Z"])
@pytest.mark.parametrize("typed", [True, False])
def test_a_programs_day_zero_among_recent_times_is_a_placeholder(zero, typed):
    entries, log = made_up()
    log.loc[::5, "at"] = pd.Timestamp(zero)
    assert "leave a placeholder" in refusal(read, entries, log if typed else log.astype(str))


def test_unix_times_that_a_spreadsheet_rounded_are_refused():
    entries, log = made_up()
    assert "lost digits" in refusal(read, entries, log.assign(at=unix(log["at"]).round(-7)))
