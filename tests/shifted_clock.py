"""Moves trialseal's clock, so that a test reaches a plan's dates without racing against them.

Prefect keeps the real time. In another process, call `follow` before trialseal is imported.
"""

import sys
from datetime import datetime, timedelta
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path

_READ_THE_CLOCK = [
    "trialseal.record.append",
    "trialseal.schedule.arrival",
    "trialseal.schedule.due",
    "trialseal.schedule.inputs",
    "trialseal.schedule.overdue",
    "trialseal.schedule.sweep",
    "trialseal.schedule.waves",
    "trialseal.tasks.check_ready",
    "trialseal.tasks.register",
]


def _shifted(seconds):
    class Shifted(datetime):
        @staticmethod
        def now(zone):
            return datetime.now(zone) + timedelta(seconds=seconds())

    return Shifted


def shift_clock(monkeypatch, *, minutes):
    for name in _READ_THE_CLOCK:
        monkeypatch.setattr(import_module(name), "datetime", _shifted(lambda: 60 * minutes))


def follow(file):
    """From now on, the clock is ahead by the seconds that `file` holds."""

    class Finder:
        def find_spec(self, name, path, target=None):
            if name not in _READ_THE_CLOCK:
                return None
            spec = PathFinder.find_spec(name, path)
            load = spec.loader.exec_module

            def load_and_shift(module):
                load(module)
                module.datetime = _shifted(lambda: float(Path(file).read_text()))

            spec.loader.exec_module = load_and_shift
            return spec

    sys.meta_path.insert(0, Finder())
