"""Numbers and odd text that are times. Expected values come from pandas' own `origin`."""

import re
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from table_samples import notices, plan_with, refusal, values_of
from trialseal.schemas.locations import Location
from trialseal.sources.units import read_units

PLAN = plan_with(units={"id": "id", "time": "at"})
MOMENT = pd.Timestamp("2026-03-14 14:30")
SINCE_1960 = MOMENT - pd.Timestamp("1960-01-01")
DAYS, SECONDS = SINCE_1960.days, SINCE_1960.total_seconds()
SPSS = (MOMENT.to_pydatetime() - datetime.fromisoformat("1582-10-14")).total_seconds()


def frame(cells):
    return pd.DataFrame({"id": [f"{i:02}" for i in range(len(cells))], "at": cells})


def times(table, **keys):
    if isinstance(table, list):
        units = read_units(frame(table), PLAN, keys=Location(**keys))
    else:
        units = read_units(Location(source=table, **keys), PLAN)
    return list(pd.to_datetime(units.entered.astype(np.int64), unit="us"))


def labelled(folder, suffix, number, shown=None):
    write = getattr(pyreadstat, f"write_{suffix.replace('xpt', 'xport')}")
    write(
        frame([float(number)]),
        path := folder / f"t.{suffix}",
        variable_format=shown and {"at": shown},
    )
    return path


@pytest.mark.parametrize(
    ("suffix", "shown", "number", "expected"),
    [
        ("dta", "%tcDDmonCCYY_HH:MM", SECONDS * 1000, MOMENT),
        ("dta", "%-tc", SECONDS * 1000, MOMENT),
        ("dta", "%tC", (SECONDS + 27) * 1000, MOMENT),
        ("dta", "%tdCCYY-NN-DD", DAYS, MOMENT.normalize()),
        ("dta", "%td", -4000, pd.Timestamp("1960") - pd.Timedelta(days=4000)),
        ("xpt", "DATE9.", 0, pd.Timestamp("1960")),
        ("dta", "%d", DAYS, MOMENT.normalize()),
        ("xpt", "DATETIME22.3", SECONDS, MOMENT),
        ("xpt", "DATEAMPM19.", SECONDS, MOMENT),
        ("xpt", "E8601DT19.", SECONDS, MOMENT),
        ("xpt", "DTDATE9.", SECONDS, MOMENT),
        ("xpt", "YYMMDDS10.", DAYS, MOMENT.normalize()),
        ("xpt", "WORDDATE18.", DAYS, MOMENT.normalize()),
        ("sav", "DATETIME20", SPSS, MOMENT),
        ("sav", "DATE11", SPSS, MOMENT),
    ],
)
def test_a_display_format_says_what_a_number_counts(tmp_path, suffix, shown, number, expected):
    assert times(labelled(tmp_path, suffix, number, shown)) == [expected]


@pytest.mark.parametrize(
    ("suffix", "program", "unit"), [("dta", "stata", "ms"), ("xpt", "sas", "s")]
)
def test_a_bare_number_in_a_programs_file_could_be_two_things(tmp_path, suffix, program, unit):
    number = 1_773_498_600 * (1000 if unit == "ms" else 1)
    path = labelled(tmp_path, suffix, number)
    assert "time_numbers" in refusal(times, path)
    assert times(path, time_numbers="unix") == [MOMENT]
    assert times(path, time_numbers=program) == [pd.to_datetime(number, unit=unit, origin="1960")]


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize(
    ("number", "program", "expected"),
    [
        (46095 + 14.5 / 24, "excel", MOMENT),
        (46095, "excel", MOMENT.normalize()),
        (DAYS, "sas", MOMENT.normalize()),
        (int(SECONDS) + 10**9, "sas", MOMENT + pd.Timedelta(seconds=10**9)),
        (int(SPSS), "spss", MOMENT),
        (2026031414, "calendar", MOMENT.floor("h")),
        (202603141430, "calendar", MOMENT),
    ],
)
def test_other_numbers_are_refused_until_the_plan_says(number, program, expected, as_text):
    cells = [str(number) if as_text else number]
    assert "time_numbers = " in refusal(times, cells)
    assert times(cells, time_numbers=program) == [expected]
    assert times(cells, time_numbers=program, timezone="Asia/Tokyo") == [
        expected - pd.Timedelta(hours=9)
    ]


@pytest.mark.parametrize(
    "cells",
    [["1.7734986E9"], ["1.7734986E12"], ["1.7734986e+09", "1773498600"]],
)
def test_seconds_as_java_and_r_print_them(cells):
    assert set(times(cells)) == {MOMENT}


@pytest.mark.parametrize("cell", ["14OCT26:09:30:00", "14oct2026 09:30:00", "14-OCT-26 09.30.00"])
def test_the_t_of_october_starts_no_time(cell):
    assert times([cell]) == [pd.Timestamp("2026-10-14 09:30")]


def test_lost_digits_and_placeholders_are_refused(tmp_path):
    assert "all their digits" in refusal(times, ["1.7735E+12", "1.7736E+12"])
    assert "not a date" in refusal(times, labelled(tmp_path, "xpt", SECONDS, "DATE9."))
    assert "32-bit" in refusal(read_units, frame(np.float32([1_773_498_600])), PLAN)
    assert "placeholder" in refusal(times, ["2026-03-14", "infinity"])
    forever = pa.array([2**63 - 1], pa.timestamp("us"))  # As DuckDB writes infinity.
    pq.write_table(pa.table({"id": ["a"], "at": forever}), tmp_path / "t.parquet")
    assert "placeholder" in refusal(times, tmp_path / "t.parquet")


def int96(folder, moment, metadata=None):
    table = pa.table({"id": ["a"], "at": [moment]}, metadata=metadata)
    pq.write_table(table, path := folder / "t.parquet", use_deprecated_int96_timestamps=True)
    return path


def test_int96_is_utc_and_does_not_wrap_around(tmp_path):
    moment, spark = MOMENT.to_pydatetime(), {"org.apache.spark.version": "3.5.1"}
    assert times(int96(tmp_path, moment)) == [MOMENT]
    assert times(int96(tmp_path, moment, spark), timezone="Asia/Tokyo") == [MOMENT]
    assert "INT96" in refusal(times, int96(tmp_path, moment), timezone="Asia/Tokyo")
    # In nanoseconds, this would be in 2025.
    assert "placeholder" in refusal(times, int96(tmp_path, datetime.fromisoformat("2610-01-01")))


@pytest.mark.parametrize("kind", ["timedelta64[ns]", "timedelta64[s]", object])
def test_a_duration_is_no_number(kind):
    table = pd.DataFrame({"id": ["a"], "y": pd.Series([timedelta(days=2)], dtype=kind)})
    assert re.match("(?s)data frame.*duration", refusal(values_of, table, "a"))


def test_dates_that_a_spreadsheet_half_converted(tmp_path):
    swapped, kept = datetime.fromisoformat("2026-11-03"), "17/03/2026"
    assert "swapped the day" in refusal(times, [swapped, kept])
    assert "swapped the day" in refusal(times, ["2026-11-03", kept], date_order="day-first")
    assert len(times([swapped, date(2026, 3, 20), kept])) == 3
    assert len(times(["2026-03-02", "04/03/2026", kept], date_order="day-first")) == 3
    frame([swapped]).to_excel(path := tmp_path / "t.xlsx")
    assert "swapped the day" in refusal(times, path, date_order="day-first")
    assert times(path) == [swapped]


@pytest.mark.parametrize("cell", [1_773_498_600, "1773498600000", "2026-03-14T14:30Z"])
def test_a_zone_beside_times_that_need_none_is_noted(cell):
    units = read_units(frame([cell]), PLAN, keys=Location(timezone="Asia/Tokyo"))
    assert units.entered.tolist() == [MOMENT.timestamp() * 1e6]
    assert "sets timezone" in notices(units)["unused-key"].text
