"""Which rows stand for a unit, and which are copies, slips or gaps."""

import numpy as np
import pandas as pd
import pytest

from table_samples import (
    ARMS,
    notices,
    outcomes_of,
    plan_with,
    read_both,
    refusal,
    saved,
    values_of,
)
from trialseal.schemas.locations import Location
from trialseal.sources.units import read_units
from trialseal.sources.units.uneven import _uneven

ELSEWHERE = {"id": "id", "arm": "arm"}
PAYMENTS = "id,order,type,y,at\na,1,buy,5,2026-01-01\na,1,buy,5,2026-01-02\n"


def deduplicated(folder, rows, distinct, **metric):
    plan = plan_with({"combine": "sum", **metric}, outcomes={"distinct": distinct, "time": "at"})
    return outcomes_of(saved(folder, PAYMENTS + rows), "a", plan).values[plan.metrics[0].name][0]


@pytest.mark.parametrize(
    ("row", "metric", "right"),
    [
        ("refund,-5", {}, 0),
        ("refund,5", {"where": {"type": ["buy", "refund"]}}, 10),
        ("refund,5", {"name": "n", "combine": "count", "where": {"type": {"not": "view"}}}, 2),
    ],
)
def test_distinct_drops_no_row_that_a_metric_reads_differently(tmp_path, row, metric, right):
    row = f"a,1,{row},2026-01-09\n"
    assert "line 2, line 4" in refusal(deduplicated, tmp_path, row, "order", **metric)
    assert deduplicated(tmp_path, row, ["order", "type"], **metric) == right
    assert deduplicated(tmp_path, row, "order", where={"type": "buy"}) == 5


def test_half_an_event_id_merges_only_rows_of_the_same_time(tmp_path):
    row = "a,,buy,1,2026-01-03\n"
    assert deduplicated(tmp_path, row * 2, ["order", "type"]) == 6
    later = row + row.replace("03", "04")
    assert "line 4, line 5" in refusal(deduplicated, tmp_path, later, ["order", "type"])


@pytest.mark.parametrize("rows", ["a,control,1\na,control,2\n", "a,control,\na,control,2\n"])
def test_the_order_of_a_file_picks_no_value(tmp_path, rows):
    plan = plan_with(units=ELSEWHERE | {"repeats": "first"}, outcomes=None)
    table = saved(tmp_path, "id,arm,y\nb,treatment,3\n" + rows)
    assert "no order" in refusal(read_both, table, table, plan)
    table = saved(tmp_path, "id,arm,y\n" + "b,treatment,3\na,control,2\n" * 2)
    assert read_both(table, table, plan)[1].values["y"].tolist() == [2, 3]


def test_the_order_of_a_file_picks_no_arm_and_no_covariate(tmp_path):
    plan = plan_with({"adjust": "x"}, units=ELSEWHERE | {"repeats": "first"})
    table = saved(tmp_path, "id,arm,x\na,control,1\na,treatment,1\nb,control,1\nb,control,2\n")
    message = refusal(read_units, table, plan)
    assert "nothing to say which came first" in message
    assert "different values of 'x'" in message


def exported(folder, parts, *, step="s", **outcomes):
    """The sum of a made-up log, saved as the `parts` that a function cuts from it."""
    rng, ids = np.random.default_rng(0), [f"u{i:02}" for i in range(50)]
    at = pd.Timestamp("2026-03-01", tz="UTC") + pd.to_timedelta(rng.uniform(0, 5, 400), "D")
    log = pd.DataFrame(
        {"id": rng.choice(ids, 400), "at": at.floor(step), "y": 1, "event": range(400)}
    )
    if step == "D":
        log = log.groupby(["id", "at"], as_index=False).y.sum()
    folder.mkdir(exist_ok=True)
    for number, part in enumerate(parts(log.sort_values("at"))):
        part.to_csv(folder / f"{number}.csv", index=False)
    units = pd.DataFrame({"id": ids, "entered": "2026-03-01T00:00:00Z"})
    keys = Location(source=folder, accept=outcomes.pop("accept", ()))
    plan = plan_with(
        {"combine": "sum"},
        units={"id": "id", "time": "entered"},
        outcomes={"time": "at"} | outcomes,
    )
    return read_both(units, keys, plan)[1]


@pytest.mark.parametrize("again", [lambda log: log[-40:], lambda log: log[-40:].assign(loaded=1)])
def test_files_that_overlap(tmp_path, again):
    def parts(log):
        return log, again(log)

    assert "0.csv and 1.csv share 40 rows" in refusal(exported, tmp_path, parts)
    assert exported(tmp_path, parts, distinct="event").values["y"].sum() == 400
    assert exported(tmp_path, parts, accept="shared-rows").values["y"].sum() == 440


def test_a_days_total_so_far_beside_its_final_total(tmp_path):
    outcomes = exported(tmp_path, lambda log: (log, log[-30:].assign(y=0.5)), step="D")
    assert notices(outcomes)["overlapping-files"].serious


def test_shards_with_rows_that_repeat_by_themselves_do_not_overlap(tmp_path):
    def shards(log):
        items = pd.concat([log, log.assign(event=-1 - log.event)]).sample(frac=1, random_state=0)
        return [items[start::3] for start in range(3)]

    assert exported(tmp_path, shards).values["y"].sum() == 800


VISITS = """id,arm,at,site,x
a,,2026-01-01,Ulm,1
a,,2026-01-02,,2
a,control,2026-01-03,,
a,,2026-01-04,,9
b,,2026-01-01,Ulm,9
b,treatment,2026-01-02,Ulm,3
c,treatment,2026-01-02,Ulm,NA
c,,2026-01-03,,9
"""


@pytest.mark.parametrize("units", [{}, {"where": {"arm": [*ARMS]}}])
def test_a_baseline_comes_from_the_latest_row_up_to_the_entry(tmp_path, units):
    units = ELSEWHERE | {"repeats": "first"} | units
    design = {"arms": ARMS, "strata": "site"}
    plan = plan_with({"adjust": "x"}, units=units | {"time": "at"}, design=design)
    roster = read_units(saved(tmp_path, VISITS), plan)
    np.testing.assert_equal(roster.baseline[0].values, [2, 3, np.nan])
    assert "For 1 unit, 'x'" in notices(roster)["late-baseline"].text
    twice = saved(tmp_path, VISITS + "a,,2026-01-02,,7\n")
    assert "differs from another row" in refusal(read_units, twice, plan)
    untimed = plan_with({"adjust": "x"}, units=units)
    assert "no time to show" in refusal(read_units, saved(tmp_path, VISITS), untimed)


def test_missing_codes_in_columns_from_before_the_assignment(tmp_path):
    rows = [
        f"{i:02},{x},{g}"
        for i, (x, g) in enumerate([(1, "a"), ("-99.0", -99), ("N.D.", "n.d.")] * 5)
    ]
    plan = plan_with(
        {"adjust": "x"}, units={"id": "id", "missing_codes": [-99, "n.d.", 77]}, subgroups="g"
    )
    units = read_units(saved(tmp_path, "\n".join(["id,x,g", *rows])), plan)
    np.testing.assert_equal(units.baseline[0].values[:3], [1, np.nan, np.nan])
    assert units.subgroups[0].levels == ("a",)
    assert "lists '77' in" in notices(units)["unmatched-missing-code"].text


def stratified(labels, key="strata", **keys):
    arms = [*ARMS] * (len(labels) // 2) + ["control"] * (len(labels) % 2)
    table = pd.DataFrame({"id": range(len(labels)), "arm": arms, "g": labels})
    plan = plan_with(units=ELSEWHERE if key == "strata" else {"id": "id"}, design={key: "g"})
    return getattr(
        read_units(table, plan, keys=Location(**keys)), key.replace("cluster", "clusters")
    )


@pytest.mark.parametrize(
    "pair",
    [
        *(("North", "North."), ("North", "Ｎｏｒｔｈ"), ("Site-1", "site 01"), ("1", "1.000")),
        *(("Zürich", "Zurich"), ("2.5", "2,50"), ("Northern", "Nrothern")),
    ],
)
def test_one_stratum_spelled_twice(pair):
    labels = [pair[0]] * 4 + [pair[1]]
    assert "two spellings of one stratum" in refusal(stratified, labels)
    assert stratified(labels, accept="similar-labels").numbers.max() == 1


def test_strata_that_only_look_alike_and_a_cluster_spelled_twice():
    labels = ["1-11", "11-1", "A+", "A-", "1.5", "15", "-1", "1", "<65", ">65", "北", "南", "1.0"]
    assert stratified(labels).numbers.max() == len(labels) - 2
    assert "of one cluster" in refusal(stratified, ["St Mary", "St. Mary"], "cluster")


def test_where_not(tmp_path):
    table = saved(tmp_path, "id,shop\na,web\nb,TEST\nc,\n")
    where = {"shop": {"not": ["test"]}}
    assert values_of(table, combine="count", where=where) == [1, 0, 1]
    plan = plan_with(units={"id": "id", "where": where})
    assert read_units(table, plan).ids.to_pylist() == ["a", "c"]
    assert "'test.'" in refusal(read_units, saved(tmp_path, "id,shop\na,web\nb,test.\n"), plan)
    assert not notices(read_units(saved(tmp_path, "id,shop\na,web\n"), plan))[
        "unmatched-name"
    ].serious


@pytest.mark.parametrize(
    ("rows", "right"), [([19.99, 5.01, -25], 0), ([0.1, 0.2], 0.3), ([-4e-15], 0)]
)
def test_rounding_is_not_out_of_bounds(rows, right):
    log = pd.DataFrame({"id": "a", "y": rows})
    assert values_of(log, "a", combine="sum", bounds=[0, 0.3]) == [right]
    assert "outside" in refusal(values_of, log[:1].assign(y=-1e-6), "a", bounds=[0, 0.3])


def test_a_sum_of_blank_rows_is_no_sum_of_no_rows():
    log, plan = (
        pd.DataFrame({"id": ["a", "b"], "y": [1, None]}),
        plan_with({"combine": "sum", "missing": 0}),
    )
    assert "1 unit have" in notices(outcomes_of(log, plan=plan))["missing-filled"].text
    assert not notices(outcomes_of(log[:1], plan=plan))


@pytest.mark.parametrize("design", [{}, {"arms": ARMS}])
@pytest.mark.parametrize("units", [{}, {"repeats": "first"}])
def test_a_blank_arm_comes_first(tmp_path, design, units):
    table = saved(tmp_path, "id,arm,at,site\na,control,2026-01-01,x\nb,,,\nb,,,\n")
    plan = plan_with(units=ELSEWHERE | {"time": "at"} | units, design=design | {"strata": "site"})
    assert refusal(read_units, table, plan).splitlines()[1] == "- 2 rows with no arm in 'arm'"


def selected(table, units, **design):
    plan = plan_with(units=ELSEWHERE | units, design={"arms": ARMS, **design})
    return notices(read_units(table, plan)).get("selection-differs")


def test_a_selection_that_the_treatment_moved_is_a_point():
    table = pd.DataFrame({"id": range(400), "arm": [*ARMS] * 200})
    table["opened"] = (table.id >= 120) | (table.arm == "control")
    text = selected(table, {"where": {"opened": True}}).text
    assert "0.0% of 'control', 30.0% of 'treatment'" in text
    assert not selected(table.assign(opened=table.id >= 120), {"where": {"opened": True}})
    table["arm"] = table.arm.where(table.opened | (table.id % 4 == 0), "withdrew")
    table.loc[table.id.between(120, 200) & (table.arm == "treatment"), "arm"] = "withdrew"
    assert "50.0% were planned" in selected(table, {"not_randomized": "withdrew"}).text


def test_the_design_can_explain_an_uneven_selection():
    table = pd.DataFrame({"id": range(400), "group": np.arange(400) // 100})
    table["arm"] = np.where(table.group % 2, "treatment", "control")
    without_one = {"where": {"group": {"not": 1}}}
    assert selected(table, without_one)
    assert not selected(table, without_one, cluster="group")
    table["arm"] = np.where(
        table.id % 10 < np.where(table.group == 1, 9, 2), "treatment", "control"
    )
    assert not selected(table, without_one, strata="group")


def test_an_honest_selection_is_seldom_taken_for_an_uneven_one():
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(2_000):
        units = rng.choice([20, 200, 2_000])
        arms = rng.choice(
            3, units, p=[[0.5, 0.5, 0], [0.9, 0.1, 0], [0.4, 0.3, 0.3]][rng.integers(3)]
        )
        dropped = (rng.random(units) < rng.choice([0.01, 0.1, 0.5])).astype(float)
        alarms += _uneven(dropped, arms, np.arange(units) % rng.choice([1, 10]))
    assert alarms <= 20
