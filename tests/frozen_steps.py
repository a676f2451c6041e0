"""The steps that made the frozen records, and how to compare what they give today."""

import json
from datetime import UTC, datetime
from unittest import mock

import pandas as pd
import pytest

import trialseal
from experiments import LOOKS, clock_at

PROSE = {"note", "warnings", "not_applicable"}


def figures(value, place=""):
    """Every leaf of a results file by its path. Of prose, only whether there is any."""
    if place.rpartition("/")[2] in PROSE:
        return {place: ", ".join(sorted(value)) if isinstance(value, dict) else bool(value)}
    if not isinstance(value, dict | list):
        return {place: value}
    children = value.items() if isinstance(value, dict) else enumerate(value)
    return {
        path: leaf
        for key, child in children
        for path, leaf in figures(child, f"{place}/{key}").items()
    }


def stored_results(record):
    return [json.loads(path.read_bytes()) for path in sorted(record.glob("*/results.json"))]


def same_figures_as(results):
    return {
        place: pytest.approx(leaf, rel=1e-9, abs=1e-9) if isinstance(leaf, float) else leaf
        for place, leaf in figures(results).items()
    }


def take_step(name, step):
    """In the folder that holds plan.toml."""
    match step.split():
        case ["on", day, *rest]:  # A wave counts by its entry's date, so that is set too.
            moment = datetime(2020, 1, int(day), 12, tzinfo=UTC)
            with clock_at(moment), mock.patch("trialseal.record.append.datetime") as clock:
                clock.now.return_value = moment
                return take_step(name, " ".join(rest))
        case ["enrol", so_far]:
            pd.read_csv("arrivals.csv")[: int(so_far)].to_csv("units.csv", index=False)
            return trialseal.assign("plan.toml")
        case ["register"]:
            return trialseal.register("plan.toml")
        case ["assign", *value]:
            return trialseal.assign("plan.toml", witness=value[0] if value else None)
        case ["look", number]:
            with clock_at(LOOKS[int(number) - 1]):
                return trialseal.look("plan.toml")
        case ["analyze"]:
            return trialseal.analyze("plan.toml")
        case ["amend", table]:
            return trialseal.analyze("plan.toml", outcomes=table, amend="Test orders were removed")
        case ["stop"]:
            return trialseal.stop(name, reason="The benefit is clear")
    raise ValueError(step)
