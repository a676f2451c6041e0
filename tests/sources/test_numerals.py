import random

import numpy as np
import pandas as pd
import pytest

from table_samples import column_of, outcomes_of, plan_with, refusal, saved, values_of


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "2", "1,234"], [1.5, 2, 1.234]),
        (["1,234.5", "1,234", "12,34,567"], [1234.5, 1234, 1234567]),
        (["1.234,5", "1.234", "-,5"], [1234.5, 1234, -0.5]),
        (["1 234,5", "1\u00a0000", "1'000"], [1234.5, 1000, 1000]),
        (["1,234,567", "1,000", "0"], [1234567, 1000, 0]),
        (["−3", "+2", "1.5E+2"], [-3, 2, 150]),
        (["$1,200.50", "-$3", "$0"], [1200.5, -3, 0]),
        (["1.234", "2.500", "7"], [1.234, 2.5, 7]),
        (["(3.5)", "3.5-", "($2)"], [-3.5, -3.5, -2]),
        (["１．５", "－２", "３"], [1.5, -2, 3]),
        (["TRUE", "no", "Y"], [1, 0, 1]),
    ],
)
def test_spellings_of_numbers(tmp_path, cells, expected):
    assert values_of(column_of(tmp_path, cells)) == expected


@pytest.mark.parametrize(("cell", "separator"), [("1,234", ","), ("1,234", ";"), ("1.234", ";")])
def test_two_readings_need_the_plans_word(tmp_path, cell, separator):
    def table(**keys):
        return column_of(tmp_path, [cell, "2", "3"], separator, **keys)

    assert 'decimal = ","' in refusal(values_of, table())
    assert values_of(table(decimal=cell[1]))[0] == 1.234
    assert values_of(table(thousands=cell[1]))[0] == 1234


def test_another_column_can_show_the_mark(tmp_path):
    plan = plan_with(metrics=[{"name": name, "bounds": [0, 9999]} for name in "yz"])
    assert outcomes_of(saved(tmp_path, "id;y;z\na;1.234;0,5"), "a", plan).values["y"] == [1234]


def test_one_slip_does_not_turn_decimals_into_thousands(tmp_path):
    cells = [f"1.{100 + i}" for i in range(20)] + ["1,5"]
    roster = [chr(97 + i) for i in range(21)]
    assert "line 22: '1,5'" in refusal(values_of, column_of(tmp_path, cells), roster)


@pytest.mark.parametrize("cell", ["1,5", "12%", "1 2", "0x10", "1_0", "2026-01-02", "n", "3-4"])
def test_what_is_no_number_is_never_missing(tmp_path, cell):
    message = refusal(values_of, column_of(tmp_path, ["0.5", "2.5", cell]), missing=0)
    assert "1 row where 'y' is not a number" in message
    assert f"line 4: {cell!r}" in message


def test_two_currencies_are_refused(tmp_path):
    assert "not a number" in refusal(values_of, column_of(tmp_path, ["$1", "€2", "3"]))


@pytest.mark.parametrize("cell", ["inf", "-Infinity", "1e999", "∞"])
def test_infinity_is_refused_even_when_clipping(tmp_path, cell):
    table = column_of(tmp_path, ["1", "2", cell])
    assert "infinite" in refusal(values_of, table, outside="clip", missing=0)


@pytest.mark.parametrize("cell", ["", " ", "NA", "#N/A", "null", "NaN", ".", "-999.0", "Lost"])
def test_markers_and_codes_are_missing(tmp_path, cell):
    table, codes = column_of(tmp_path, ["1", cell, "3"]), [-999, "lost"]
    assert values_of(table, missing=0, missing_codes=codes) == [1, None, 3]
    assert "1 row where 'y' is missing" in refusal(values_of, table, missing_codes=codes)


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("different", [20, 2000])
def test_parsing_is_correctly_rounded(tmp_path, mark, different):
    rng = random.Random(3)
    pool = [f"{rng.randrange(999)}.{rng.getrandbits(80)}" for _ in range(different)]
    cells = {f"{i:04}": pool[i % different] for i in range(2000)}
    rows = "".join(f"{unit};{cell.replace('.', mark)}\n" for unit, cell in cells.items())
    assert values_of(saved(tmp_path, "id;y\n" + rows), cells) == list(map(float, cells.values()))


def test_negative_zero_is_zero(tmp_path):
    frame = pd.DataFrame({"id": ["a"], "y": [-0.0]})
    for table in (frame, column_of(tmp_path, ["-0.0"])):
        assert outcomes_of(table, "a").values["y"].tobytes() == np.zeros(1).tobytes()


def test_binary_spellings(tmp_path):
    cells = ["TRUE", "false", "Yes", "N", "1.0", "0"]
    assert values_of(column_of(tmp_path, cells), "abcdef", kind="binary") == [1, 0] * 3
    table = column_of(tmp_path, ["1", "0.5", "2"])
    assert "2 rows where 'y' is neither 0 nor 1" in refusal(values_of, table, kind="binary")


@pytest.mark.parametrize(
    ("event", "cells", "expected"),
    [
        ("1_yes", ["1_YES", "0_no", "NA"], [1, 0, None]),
        ("no", ["N", "TRUE", "n"], [1, 0, 1]),
        ("2", ["2.0", "1", "2"], [1, 0, 1]),
        ("severe", ["none", "severe", "None"], [0, 1, 0]),
        ("active", ["inactive", "active", ""], [0, 1, None]),
        ("converted", ["not converted"] * 3, [0, 0, 0]),
        ("+", ["+", "-", ""], [1, 0, None]),
        ("died", ["survived"] * 3, [0, 0, 0]),
    ],
)
def test_events(tmp_path, event, cells, expected):
    assert values_of(column_of(tmp_path, cells), kind="binary", event=event, missing=0) == expected


@pytest.mark.parametrize(
    ("event", "cells"),
    [
        ("won", ["won", "lost", "drawn"]),
        ("yes", ["1_yes", "0_no", "0_no"]),
        ("purchse", ["purchase", "", ""]),
        ("purchase", ["purchase", "purchse", ""]),
        ("converted", ["TRUE", "", ""]),
    ],
)
def test_doubtful_events_are_refused(tmp_path, event, cells):
    table = column_of(tmp_path, cells)
    assert f"event {event!r}" in refusal(values_of, table, kind="binary", event=event, missing=0)
