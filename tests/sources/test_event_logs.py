"""Event logs, against the same rules written out row by row."""

import random
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from table_samples import (
    ARMS,
    left_out,
    notices,
    outcomes_of,
    plan_with,
    read_both,
    refusal,
    saved,
    values_of,
)
from trialseal.schemas.locations import Location
from trialseal.sources.outcomes import spool, strangers
from trialseal.sources.units import read_units

START = datetime(2026, 1, 1, tzinfo=UTC)
LOOK, CLOSE = START + timedelta(days=6), START + timedelta(days=10)
COMBINED = {
    "count": len,
    "any": lambda values: float(bool(values)),
    "sum": lambda values: float(np.cumsum(sorted(values))[-1]),
    "mean": lambda values: float(np.cumsum(sorted(values))[-1]) / len(values),
    "min": min,
    "max": max,
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
}


def in_parts(folder, frame, parts, **keys):
    """Each part is read as a batch of its own."""
    folder.mkdir()
    for part, rows in enumerate(np.array_split(np.arange(len(frame)), parts)):
        frame.iloc[rows].to_csv(folder / f"{part:02}.csv", index=False)
    return Location(source=folder, **keys)


def log_plan(metrics, *, units=(), outcomes=(), **top):
    return plan_with(
        units={"id": "id", "arm": "arm", "time": "at", **dict(units)},
        outcomes=None if outcomes is None else {"time": "at", **dict(outcomes)},
        metrics=metrics,
        closes_at=CLOSE,
        **top,
    )


def made_up_logs(seed):
    """Times are whole days, so that many rows tie or fall exactly on an edge."""
    rng = random.Random(seed)
    exposures, events = [], []
    for unit in range(70):
        country = rng.choice(["DE", "de ", "FR", "US"])
        arm = rng.choice([*ARMS, *ARMS, "Screen failure"])
        for day in rng.sample(range(12), rng.randint(1, 3)):
            exposures.append((f"u{unit}", arm, START + timedelta(days=day), country))
            arm = rng.choice(list(ARMS)) if arm in ARMS and rng.random() < 0.2 else arm
    for number in range(900):
        row = f"u{rng.randrange(80)}", rng.choice(["buy", "BUY", "view"]), rng.uniform(-5, 50)
        day, event_id = rng.randrange(-1, 12), f"e{number}" if number % 9 else None
        for delay in rng.choices([0, 0, 1, 3], k=rng.choice([1, 1, 2, 3])):
            events.append((*row, START + timedelta(days=day + delay), event_id))
    return exposures, events


def by_hand(exposures, events, until, distinct):
    entries, people = {}, {row[0] for row in exposures}
    for unit, arm, at, country in sorted(exposures, key=lambda row: row[2]):
        if arm in ARMS and country != "US" and at < until:
            entries.setdefault(unit, (arm, at))
    amounts, dropped, seen = {unit: [] for unit in entries}, Counter(), set()
    for unit, kind, amount, at, event_id in sorted(events, key=lambda row: (row[3], row[2])):
        arm, entry = entries.get(unit, (None, None))
        reasons = {
            "left-out-unit": arm is None and unit in people,
            "after-cutoff": at >= until,
            "unknown-unit": arm is None,
            "before-entry": arm and at < entry,
            "where": kind == "view",
            "duplicate": distinct and event_id in seen,
            "after-window": arm and at >= entry + timedelta(days=4),
        }
        seen |= {event_id} - {None}
        if reason := next((reason for reason, holds in reasons.items() if holds), None):
            dropped[reason, arm] += 1
        else:
            amounts[unit].append(amount)
    return entries, amounts, dropped


@pytest.mark.parametrize(("seed", "until", "distinct"), [(0, CLOSE, None), (1, LOOK, "event_id")])
def test_every_way_to_combine_in_any_order_of_rows(tmp_path, monkeypatch, seed, until, distinct):
    monkeypatch.setattr(spool, "_BYTES_IN_MEMORY", 2_000)
    exposures, events = made_up_logs(seed)
    entries, amounts, dropped = by_hand(exposures, events, until, distinct)
    common = {"where": {"kind": "Buy"}, "window_days": 4, "missing": 0}
    plan = log_plan(
        [
            {"name": how, "combine": how, **common}
            | ({} if how == "any" else {"bounds": [-1e3, 1e3]})
            | ({} if how in ("any", "count") else {"column": "amount"})
            for how in COMBINED
        ],
        units={
            "roster": "open",
            "repeats": "first",
            "where": {"country": ["de", "fr"]},
            "not_randomized": ["SCREEN  FAILURE"],
        },
        outcomes={"unknown": "ignore", "distinct": distinct},
        looks=[LOOK],
    )
    unit_rows = pd.DataFrame(exposures, columns=["id", "arm", "at", "country"])
    event_rows = pd.DataFrame(events, columns=["id", "kind", "amount", "at", "event_id"])
    shuffled = in_parts(tmp_path / "log", event_rows.sample(frac=1, random_state=seed), 5)
    for tables in ((unit_rows, event_rows), (unit_rows[::-1], shuffled)):
        units, outcomes = read_both(*tables, plan, until)
        ids = units.ids.to_pylist()
        assert ids == sorted(entries)
        assert [units.arms[arm] for arm in units.assignment] == [entries[u][0] for u in ids]
        assert len(ids) + sum(left_out(units).values()) == len(exposures)
        for how, combine in COMBINED.items():
            empty = 0 if how in ("any", "count") else np.nan
            expected = [combine(amounts[unit]) if amounts[unit] else empty for unit in ids]
            np.testing.assert_array_equal(outcomes.values[how], expected, err_msg=how)
        found = Counter()
        for rows in outcomes.reading.left_out:
            if rows.metric in (None, "sum"):
                found.update({(rows.reason, arm): count for arm, count in rows.by_arm.items()})
                found[rows.reason, None] += rows.rows - sum(rows.by_arm.values())
        assert +found == dropped
        assert notices(units)["crossovers"].serious
        assert notices(outcomes)["tied-times"].serious


def day(number):
    return START + timedelta(days=number)


def table(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


def test_late_units_are_counted_once_and_a_fixed_roster_keeps_them():
    exposures = table(
        "id arm at",
        *(("a", "control", day(0)), ("b", "treatment", day(1)), ("b", "control", day(7))),
        *(("c", "control", day(6)), ("c", "control", day(8))),
    )
    events = table("id at y", ("a", day(2), 1), ("b", day(2), 0), ("c", day(7), 1))
    metrics, first = [{"name": "y", "kind": "binary"}], {"repeats": "first"}
    plan = log_plan(metrics, units=first | {"roster": "open"}, looks=[LOOK])
    units, outcomes = read_both(exposures, events, plan, LOOK)
    assert left_out(units) == {"repeat": 2, "after-cutoff": 1}
    assert (left_out(outcomes), notices(units)) == ({"left-out-unit": 1}, {})
    fixed = log_plan(metrics, units=first, looks=[LOOK])
    np.testing.assert_equal(
        read_both(exposures, events, fixed, LOOK)[1].values["y"], [1, 0, np.nan]
    )
    assert "1 unit of the roster with no row" in refusal(
        read_both, exposures, events[:2], fixed, CLOSE
    )


def test_a_fixed_roster_reports_units_from_after_the_close():
    exposures = table("id arm at", ("a", "control", day(0)), ("b", "treatment", CLOSE))
    events, plan = exposures[["id", "at"]], log_plan([{"name": "y", "combine": "any"}])
    _, outcomes = read_both(exposures, events, plan, CLOSE)
    assert (outcomes.values["y"].tolist(), list(notices(outcomes))) == ([1, 0], ["late-units"])


def test_one_table_takes_outcomes_from_the_first_row_or_from_all():
    log = table(
        "id arm at y site",
        *(("a", "treatment", day(3), 5, "x"), ("a", "control", day(1), 2, "x")),
        *(("b", "treatment", day(2), 7, "x"), ("b", "treatment", day(11), 1, "x")),
        *(("b", "control", day(0), "not done", "test"), ("c", "none", day(0), "not done", "x")),
    )
    metrics = [{"name": "y", "bounds": [0, 9]}]
    metrics.append({"name": "total", "column": "y", "combine": "sum", "bounds": [0, 9]})
    keys = {"repeats": "first", "where": {"site": "x"}, "not_randomized": "None"}
    units, outcomes = read_both(log, log, log_plan(metrics, units=keys, outcomes=None), CLOSE)
    assert units.assignment.tolist() == [0, 1]
    assert {name: list(y) for name, y in outcomes.values.items()} == {"y": [2, 7], "total": [7, 7]}
    assert left_out(units) == {"where": 1, "not-randomized": 1}
    assert left_out(outcomes) == {"after-cutoff": 1}


def test_two_arms_at_one_time_need_the_users_word():
    log = table("id arm at", *((f"u{i}", arm, day(1)) for i in range(40) for arm in ARMS))
    plan = log_plan([{"name": "y", "kind": "binary"}], units={"repeats": "first"})
    assert '["tied-arms"]' in refusal(read_units, log, plan)
    keys = Location(accept="tied-arms")
    forward, backward = (read_units(rows, plan, keys=keys) for rows in (log, log[::-1]))
    assert forward.assignment.tolist() == backward.assignment.tolist()
    assert 10 < forward.assignment.sum() < 30
    assert notices(forward)["accepted-tied-arms"].serious


def test_without_times_no_row_is_the_last(tmp_path):
    log, plan = table("id y", ("a", 3), ("a", 1), ("a", 2)), plan_with({"combine": "last"})
    assert "no order" in refusal(outcomes_of, log, "a", plan)
    assert "no order" in refusal(outcomes_of, in_parts(tmp_path / "log", log, 2), "a", plan)


def test_rows_of_one_event_must_agree():
    plan = plan_with({"combine": "sum"}, outcomes={"distinct": "order"})
    log = table("id order y", ("a", "1", 3), ("a", "NULL", 1), ("a", "NULL", 1), ("b", "1", 4))
    assert outcomes_of(log, "ab", plan).values["y"].tolist() == [5, 4]
    assert "row 1, row 4" in refusal(outcomes_of, log.assign(id="a"), "a", plan)


def test_only_whole_rows_are_copies():
    log, plan = table("id y note", ("a", 3, "x"), ("a", 3, "y")), plan_with({"combine": "sum"})
    assert not notices(outcomes_of(log, "a", plan))
    assert "exact-copies" in notices(outcomes_of(log.assign(note="x"), "a", plan))


def test_advice_on_repeats_follows_the_values():
    events = table("id y", ("a", 3), ("a", 4), ("b", 0), ("b", 0))
    assert 'combine = "sum"' in refusal(values_of, events, "ab")
    copies = events.assign(y=[3, 3, 0, 0])
    message = refusal(values_of, copies, "ab")
    assert ('combine = "max"' in message, "sum" in message) == (True, False)
    assert values_of(copies, "ab", combine="max") == [3, 0]


def test_copies_that_break_the_bounds_are_named():
    message = refusal(values_of, table("id y", *[("a", 6)] * 3), "a", combine="sum", bounds=[0, 9])
    assert "Fix: first remove the 2 exact copies" in message


def test_a_column_of_zeros_and_ones_is_never_counted_as_rows(tmp_path):
    log = "id,y\na,0\na,0\nb,0\nb,TRUE\n"
    assert values_of(saved(tmp_path, log), kind="binary", combine="any") == [0, 1, 0]
    assert 'combine = "sum"' in refusal(values_of, saved(tmp_path, log), combine="count")
    assert values_of(saved(tmp_path, log, accept="every-row-counts"), combine="count") == [2, 2, 0]
    totals = table("id y", ("a", 3), ("b", 2))
    assert "2 rows where 'y' is not 1" in refusal(values_of, totals, combine="count")
    assert "neither 0 nor 1" in refusal(values_of, totals, kind="binary", combine="any")


@pytest.mark.parametrize(("missing", "expected"), [(0, [1, 0, 0]), ("exclude", [1, None, 0])])
def test_a_blank_leaves_any_open_unless_another_row_says_yes(missing, expected):
    log = table("id y", ("a", None), ("a", 1), ("b", None), ("b", 0))
    assert values_of(log, kind="binary", combine="any", missing=missing) == expected


def test_a_date_alone_stands_for_its_whole_day():
    exposures = table(
        "id arm at", ("a", "control", "2026-01-01 09:00"), ("b", "treatment", "2026-01-01")
    )
    events = table("id at", ("a", "2026-01-01"), ("b", "2026-01-01"))
    _, outcomes = read_both(exposures, events, log_plan([{"name": "y", "combine": "any"}]))
    assert outcomes.values["y"].tolist() == [1, 1]
    assert "concerns 2 rows" in notices(outcomes)["cut-times"].text


@pytest.mark.parametrize(
    ("row", "guess", "reason"),
    [("b,", "blank-times", "no-time"), (",2026-01-01", "blank-ids", "unknown-unit")],
)
def test_blanks_in_a_log_need_the_users_word(tmp_path, row, guess, reason):
    log, plan = (
        f"id,at\na,2026-01-01\n{row}\n",
        plan_with({"combine": "count"}, outcomes={"time": "at"}),
    )
    assert f'accept = ["{guess}"]' in refusal(outcomes_of, saved(tmp_path, log), "ab", plan)
    found = outcomes_of(saved(tmp_path, log, accept=guess), "ab", plan)
    assert (found.values["y"].tolist(), left_out(found)) == ([1, 0], {reason: 1})
    assert f"accepted-{guess}" in notices(found)


def test_what_a_later_batch_shows_holds_for_the_whole_table(tmp_path):
    def values(name, cells, **metric):
        parts = in_parts(tmp_path / name, table("id y", *zip("abc", cells, strict=True)), 3)
        return values_of(parts, missing=0, **metric)

    assert values("mark", ["1.234", "7", "0,5"]) == [1234, 7, 0.5]
    assert values("gap", ["none", "won", "lost"], kind="binary", event="won") == [None, 1, 0]
    assert values("label", ["none", "won", "none"], kind="binary", event="won") == [0, 1, 0]
    assert "'n'" in refusal(values, "slip", ["n", "12", "13"])


LENIENT = plan_with({"missing": 0}, outcomes={"unknown": "ignore"})


@pytest.mark.parametrize(
    ("form", "matches", "refused"),
    [("{:05}", 2, True), ("{:05}", 3, False), ("order-{}", 8, True), ("order-{}", 60, False)],
)
def test_matches_by_chance(tmp_path, form, matches, refused):
    roster = [str(unit) for unit in range(500)]
    ids = [*roster[:matches], *(form.format(50_000 + i) for i in range(2_000))]
    log = "id,y\n" + "".join(f"{unit},1\n" for unit in ids)
    if refused:
        assert '["few-matches"]' in refusal(outcomes_of, saved(tmp_path, log), roster, LENIENT)
    found = outcomes_of(saved(tmp_path, log, accept=["few-matches"] * refused), roster, LENIENT)
    assert np.nansum(found.values["y"]) == matches
    assert ("accepted-few-matches" in notices(found)) == refused


def test_changed_ids_show_in_a_sample_of_many_strangers(tmp_path, monkeypatch):
    monkeypatch.setattr(strangers, "_STRANGERS_KEPT", 100)
    roster = [f"{unit:04}" for unit in range(800, 1_200)]
    log = pd.DataFrame({"id": range(800, 3_000), "y": 1})
    assert "leading zeros" in refusal(
        outcomes_of, in_parts(tmp_path / "a", log, 4), roster, LENIENT
    )
    found = outcomes_of(in_parts(tmp_path / "b", log, 4, accept="changed-ids"), roster, LENIENT)
    assert found.reading.unknown_rows_ignored == 2_000


# As REDCap writes it: the arm and the site stand in one of a patient's rows.
VISITS = """id,arm,site,visit,y
a,,,screening,1
a,control,Ulm,baseline,2
a,,,week 2,4
b,treatment,Ulm,baseline,8
b,,,week 2,16
"""


def visits(tmp_path, metric, units, outcomes=None, more=""):
    table = saved(tmp_path, VISITS + more)
    plan = plan_with(metric, units={"id": "id", "arm": "arm", **units}, outcomes=outcomes)
    return read_both(table, table, plan)


@pytest.mark.parametrize("units", [{"repeats": "first"}, {"not_randomized": [""]}])
@pytest.mark.parametrize(
    ("metric", "expected"),
    [({}, [2, 8]), ({"where": {"visit": "week 2"}}, [4, 16]), ({"combine": "sum"}, [7, 24])],
)
def test_a_row_with_no_arm_belongs_to_its_unit(tmp_path, units, metric, expected):
    assert visits(tmp_path, metric, units)[1].values["y"].tolist() == expected


def test_only_people_with_no_arm_in_any_row_are_not_randomized(tmp_path):
    metric, more = {"combine": "sum"}, "c,,,screening,32\n"
    assert "1 row with no arm" in refusal(visits, tmp_path, metric, {}, more=more)
    units, outcomes = visits(tmp_path, metric, {"not_randomized": [""]}, more=more)
    assert (left_out(units), outcomes.values["y"].tolist()) == ({"not-randomized": 1}, [7, 24])


@pytest.mark.parametrize("where", [{"visit": "baseline"}, {"site": "Ulm"}])
def test_the_units_filter_cannot_silently_hide_a_metrics_rows(tmp_path, where):
    metric, units = {"where": {"visit": "week 2"}, "missing": 0}, {"where": where}
    assert "add an [outcomes] section" in refusal(visits, tmp_path, metric, units)
    assert visits(tmp_path, metric, units, outcomes={})[1].values["y"].tolist() == [4, 16]


def test_a_sum_over_only_the_rows_that_name_the_site_is_pointed_out(tmp_path):
    _, outcomes = visits(tmp_path, {"combine": "sum"}, {"where": {"site": "Ulm"}})
    assert "leaves out 3 rows of enrolled units" in notices(outcomes)["hidden-rows"].text


def test_a_visit_that_nobody_had_is_not_to_be_respelled_or_filled_in(tmp_path):
    message = refusal(visits, tmp_path, {"where": {"visit": "week 24"}}, {"repeats": "first"})
    assert "Fix: check the labels in where" in message
    assert "similar" not in message
    assert "missing = 0" not in message


def test_a_metric_that_reads_only_the_row_with_the_arm_is_pointed_out(tmp_path):
    units, _ = visits(tmp_path, {}, {"repeats": "first"})
    assert "not from the 3 other rows" in notices(units)["row-with-arm"].text


def test_a_stand_in_for_an_event_id_merges_no_events():
    plan = plan_with({"name": "n", "combine": "count"}, outcomes={"distinct": "event"})
    log = pd.DataFrame({"id": "a", "event": ["(not set)", "undefined", "e+1"] * 2})
    assert outcomes_of(log, "a", plan).values["n"].tolist() == [5]
    rounded = log.assign(event="1.23457E+17")
    assert "6 rows where 'event' has lost digits" in refusal(outcomes_of, rounded, "a", plan)


def test_a_path_into_a_list_is_told_from_a_field_that_is_absent(tmp_path):
    table = saved(tmp_path, '{"id": "a", "params": [{"n": 1}], "cart": {"size": 1}}', "log.jsonl")
    assert "into a list" in refusal(values_of, table, "a", column="params.n")
    assert "into a list" not in refusal(values_of, table, "a", column="cart.price")
