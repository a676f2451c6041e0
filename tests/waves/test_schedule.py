"""Which sweeps start the draw of a wave. tests/flows/test_serve.py has a real server draw one."""

from datetime import UTC, datetime

import pytest

import trialseal
from clinic import BINARY, clinic
from shifted_clock import shift_clock
from trialseal.record.store import Store
from trialseal.schedule.waves import due_wave


def test_one_key_for_each_scheduled_time_from_registration_to_the_close(tmp_path):
    def at(day, action):
        minutes = (datetime(2020, 1, day, 12, tzinfo=UTC) - datetime.now(UTC)).total_seconds() / 60
        with pytest.MonkeyPatch.context() as patch:
            shift_clock(patch, minutes=minutes)
            return action()

    trial = clinic(tmp_path, metrics=BINARY + '[waves]\ncron = "0 6 * * MON"')
    at(1, lambda: trialseal.register(trial.plan, store=trial.store))
    store = Store(trial.store)
    keys = [at(day, lambda: due_wave(store, store.open("trial"))) for day in (5, 6, 12, 13, 22)]
    assert [key and key[-19:] for key in keys] == [
        *(None, "2020-01-06T06:00:00", "2020-01-06T06:00:00", "2020-01-13T06:00:00", None)
    ]
