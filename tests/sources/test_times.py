from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from table_samples import notices, plan_with, refusal
from trialseal.schemas.locations import Location
from trialseal.sources.units import read_units

PLAN = plan_with(units={"id": "id", "time": "at"})
MOMENT = 1_773_498_600  # date -u -d 2026-03-14T14:30:00 +%s
MIDNIGHT = MOMENT - 52_200
SPELLINGS = [
    *("2026-03-14T14:30:00Z", "2026-03-14 14:30", "2026-03-14t14:30:00z", "20260314T143000Z"),
    *("2026-03-14 14:30:00.000000 UTC", "2026-03-14 15:30:00+01", "2026-03-14T20:00:00+05:30"),
    *("2026-03-14 07:30:00.000 -0700", "2026-03-14 14:30:00.000 Z", "2026/03/14 14:30:00"),
    *("2026-03-14 15:30:00.0000000 +01:00", "2026-03-14 10:30:00.000 America/New_York"),
    *("2026-03-14 14:30:00 +0000 UTC", "2026-03-14T15:30:00+01:00[Europe/Paris]"),
    *("14-MAR-26 02.30.00.000000 PM", "14MAR2026:14:30:00", "Sat, 14 Mar 2026 14:30:00 GMT"),
    *("March 14, 2026, 2:30 PM", "3/14/2026 2:30:00 pm", "14.03.2026 14:30", "20260314143000"),
    *(f"{MOMENT}{zeros}" for zeros in ("", ".0", "000", "000000", "000000000")),
    "1.7734986000E9",
]


def read(cells, **keys):
    frame = pd.DataFrame({"id": [f"{i:02}" for i in range(len(cells))], "at": cells})
    return read_units(frame, PLAN, keys=Location(**keys))


def seconds(cells, **keys):
    return (read(cells, **keys).entered / 1e6).tolist()


def test_each_spelling_alone_and_all_together():
    assert {cell: seconds([cell]) for cell in SPELLINGS} == {cell: [MOMENT] for cell in SPELLINGS}
    assert seconds(SPELLINGS) == [MOMENT] * len(SPELLINGS)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([MOMENT, MOMENT * 1000], MOMENT),
        ([MOMENT + 0.25], MOMENT + 0.25),
        (["2026-03-14T14:30:00.250000999Z"], MOMENT + 0.25),
        (["14.03.2026 14:30:00,25"], MOMENT + 0.25),
        (pd.to_datetime(["2026-03-14 14:30"]), MOMENT),
        (pd.to_datetime(["2026-03-14 23:30"]).tz_localize("Asia/Tokyo"), MOMENT),
        ([datetime(2026, 3, 14, 14, 30, tzinfo=UTC), "2026-03-14 14:30"], MOMENT),
        ([date(2026, 3, 14)], MIDNIGHT),
        ([20260314], MIDNIGHT),
        (["3/14/2026 12:00 AM"], MIDNIGHT),
    ],
)
def test_typed_columns_and_fractions(cells, expected):
    assert set(seconds(cells)) == {expected}


def test_the_zone_of_times_that_have_none():
    assert read(["2026-03-14 14:30"]).reading.timezone == "UTC"
    assert read(["2026-03-14 14:30Z", str(MOMENT)], timezone="Asia/Tokyo").reading.timezone is None
    local = read(
        ["2026-03-14 10:30", "2026-03-07 09:30", "2026-03-14 14:30Z"], timezone="America/New_York"
    )
    np.testing.assert_equal(local.entered / 1e6 - MOMENT, [0, -7 * 86_400, 0])
    assert local.reading.timezone == "America/New_York"
    assert 'timezone = "America/New_York"' in refusal(read, ["2026-03-14 10:30:00 EDT"])
    assert seconds(["2026-03-14 10:30:00 EDT"], timezone="America/New_York") == [MOMENT]


@pytest.mark.parametrize("cell", ["03/04/2026", "3.4.2026 00:00", "03-04-26"])
def test_day_and_month_are_never_guessed(cell):
    assert "date_order" in refusal(read, [cell, "2026-03-14"])
    assert seconds([cell], date_order="day-first") == [MIDNIGHT + 20 * 86_400]
    assert seconds([cell], date_order="month-first") == [MIDNIGHT - 10 * 86_400]
    assert "day-first" in notices(read([cell], date_order="day-first"))["date-order"].text
    assert "not a date" in refusal(read, ["03/14/2026"], date_order="day-first")


@pytest.mark.parametrize(
    "cell",
    ["14:30:00", "2026-02-30", "2026-03-14 25:00", "9999-12-31", "46095", "1.7735E+09", "2026", 7],
)
def test_what_is_no_time_is_refused(cell):
    assert "1 row where 'at' is not a date or a time" in refusal(read, [cell])


def test_a_unit_needs_its_time():
    assert "2 rows with no time" in refusal(read, ["2026-03-14", None, "NULL"])


@pytest.mark.parametrize("name", ["t.parquet", "t.xlsx", "t.dta"])
def test_typed_times_in_files(tmp_path, name):
    frame = pd.DataFrame({"id": ["a"], "at": pd.to_datetime(["2026-03-14 15:30"])})
    save = {"t.parquet": frame.to_parquet, "t.xlsx": frame.to_excel, "t.dta": frame.to_stata}
    save[name](tmp_path / name)
    units = read_units(Location(source=tmp_path / name, timezone="Europe/Berlin"), PLAN)
    assert units.entered.tolist() == [MOMENT * 1e6]
