import itertools

import pandas as pd
import pytest

from table_samples import outcomes_of, plan_with, refusal, saved, values_of
from trialseal.schemas.errors import TableError
from trialseal.sources.outcomes import read_outcomes
from trialseal.sources.units import read_units

LENIENT = plan_with({"missing": 0}, outcomes={"unknown": "ignore"})


def rows(ids, values=1.0):
    return pd.DataFrame({"id": list(ids), "y": values})


def test_all_problems_come_at_once_and_logs_get_no_unit_data(tmp_path):
    table = saved(tmp_path, "id,y\nk1,777\nk2,\nk3,oops\nk9,1\nk4,1\nk4,2\n")
    with pytest.raises(TableError) as caught:
        values_of(table, [f"k{i}" for i in range(1, 6)], bounds=[0, 10])
    assert [problem.examples for problem in caught.value.problems] == [
        ["line 4: 'oops'"],
        ["line 5: 'k9'"],
        ["'k4': line 6, line 7"],
        ["line 2: 777"],
        ["line 3: (blank)"],
        ["id 'k5'"],
    ]
    assert not any(cell in caught.value._without_unit_data for cell in ("k4", "k5", "777", "oops"))


def test_values_are_neither_clipped_nor_filled():
    table = rows("ca", [99.0, -5.0])
    assert values_of(table, bounds=[0, 1], outside="clip", missing=0) == [-5, None, 99]


def test_unknown_rows_are_counted_when_ignored():
    found = outcomes_of(rows("azbzc", [1, 9, 2, 9, 3]), plan=LENIENT)
    assert found.values["y"].tolist() == [1, 2, 3]
    assert (found.reading.unknown_rows_ignored, found.reading.repeated_rows_combined) == (2, 0)


def test_no_match_at_all_is_refused():
    assert "none of the 2 rows" in refusal(outcomes_of, rows("xy"), plan=LENIENT)


@pytest.mark.parametrize(
    ("registered", "written", "expected"),
    [
        ("001017", "1017", "leading zeros"),
        ("1017", "001017", "leading zeros"),
        ("1017", "1017.0", '".0"'),
        ("1017.0", "1017", '".0"'),
        ("001017", '="001017"', "quotes"),
        ("1017", "1,017", "thousands"),
        ("123456789012345678", "1.23457E+17", "scientific notation"),
        ("123456789012345678", "123456789012345000", "rounded"),
        ("123456789012345678", "123456789012345680", "rounded"),
        ("ab-CD", "AB-CD", "case"),
        ("José", "JosÃ©", "encoded"),
        ("José", "Jose\u0301", "encoded"),
        ("José", "Jos?", "encoded"),
    ],
)
def test_mangled_ids_are_refused_under_the_most_lenient_plan(registered, written, expected):
    assert expected in refusal(outcomes_of, rows(["a", written]), ["a", registered], LENIENT)


def test_neighbouring_long_ids_are_merely_unknown():
    roster = ["1234567890123451", "1234567890123452"]
    found = outcomes_of(rows([*roster, "1234567890123450"]), roster, LENIENT)
    assert found.reading.unknown_rows_ignored == 1


def test_sums_do_not_depend_on_row_order():
    sums = {
        values_of(rows("aaaa", list(order)), "a", combine="sum")[0]
        for order in itertools.permutations([0.1, 0.2, 0.3, -1e6])
    }
    assert len(sums) == 1
    assert sums.pop() == pytest.approx(0.6 - 1e6, abs=1e-9)


@pytest.mark.parametrize(
    ("combine", "missing", "expected"),
    [
        ("sum", 0, [-3, 5, None]),
        ("max", 0, [-1, 5, None]),
        ("sum", "worst-case", [-3, None, None]),
        ("max", "worst-case", [-1, None, None]),
    ],
)
def test_blanks_among_a_units_rows(combine, missing, expected):
    log = rows("ababcc", [-1, 5, -2, None, None, None])
    assert values_of(log, combine=combine, missing=missing) == expected


def test_bounds_apply_after_combining():
    assert values_of(rows("aa", [15, -10]), "a", combine="sum", bounds=[0, 10]) == [5]
    message = refusal(values_of, rows("aa", [6, 6]), "a", combine="sum", bounds=[0, 10])
    assert "sum of the unit's rows is 12" in message


def test_a_sum_that_overflows_is_refused():
    assert "infinite" in refusal(values_of, rows("aa", 1e308), "a", combine="sum", outside="clip")


@pytest.mark.parametrize("id_column", ["id", None])
def test_one_table_must_keep_its_arms(id_column):
    plan = plan_with(units={"id": id_column, "arm": "g"}, outcomes=None)
    frame = rows("ab", [1.0, 2.0]).assign(g=["control", "treatment"])
    units = read_units(frame, plan)

    def read(table):
        return read_outcomes(
            table, plan, ids=units.ids, arms=units.arms, assignment=units.assignment
        ).values["y"]

    assert read(frame).tolist() == [1, 2]
    assert "2 rows where 'g' differs" in refusal(read, frame.assign(g=["treatment", "control"]))
    if id_column:
        assert read(frame.drop(columns="g")).tolist() == [1, 2]
    else:
        assert "no column 'g'" in refusal(read, frame.drop(columns="g"))
        assert "2 were registered" in refusal(read, frame[:1])
