"""The demo's made-up shop: a plan, its customers, and what they do in either arm."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ..record.durable import make_folder, replace_file
from ..record.store import Store
from ..schemas.errors import InputError
from ..stats.arrays import Floats
from . import step
from .export_assignment import assignment_frame

_CUSTOMERS = 20_000
_PLAN = """\
id = "checkout-demo"
title = "One-page checkout (simulated data)"
owner = "Checkout team"
hypothesis = "A one-page checkout raises the share of customers who buy, at no cost to spend."
population = "Simulated customers of an online shop"
subgroups = ["device"]

[units]
source = "units.csv"
id = "user_id"
balance = ["device", "past_orders"]

[design]
method = "mbcr"
arms = { control = 9, treatment = 1 }

[outcomes]
source = "outcomes.csv"

[[metrics]]
name = "converted"
label = "Purchase rate"
kind = "binary"

[[metrics]]
name = "spend"
label = "Spend per customer"
unit = "USD"
bounds = [0, 200]
role = "guardrail"
margin = 0.5
adjust = ["past_spend"]
"""


def _holds_the_demo(folder: Path) -> bool:
    plan, heading = folder / "plan.toml", _PLAN[: _PLAN.index("owner")]
    return plan.is_file() and plan.read_bytes().startswith(heading.encode())


def _refuse_anothers_folder(folder: Path) -> None:
    for name in ("plan.toml", "units.csv", "assignment.csv", "outcomes.csv"):
        if (path := folder / name).exists():
            raise InputError(f"{path}: the demo would replace this file. Give --out a new folder.")


def _write_table(path: Path, columns: Mapping[str, object]) -> None:
    replace_file(path, pd.DataFrame(dict(columns)).to_csv(index=False).encode())


def _habits() -> tuple[Floats, Floats]:
    """Each customer's reluctance to buy, and what they spend when they do."""
    random = np.random.default_rng(2)
    return random.random(_CUSTOMERS), np.minimum(random.gamma(4, 12, _CUSTOMERS), 200).round(2)


@step("Write a plan and 20,000 simulated customers")
def write_demo(folder: Path) -> Path:
    random = np.random.default_rng(1)
    units = {
        "user_id": [f"u{number:06d}" for number in range(_CUSTOMERS)],
        "device": random.choice(["phone", "desktop", "tablet"], _CUSTOMERS, p=[0.6, 0.3, 0.1]),
        "past_orders": random.poisson(2, _CUSTOMERS),
    }
    reluctance, basket = _habits()
    bought_before = random.random(_CUSTOMERS) < np.where(reluctance < 0.1, 0.8, 0.03)
    units["past_spend"] = (basket * bought_before * random.uniform(0.7, 1.3, _CUSTOMERS)).round(2)
    if not _holds_the_demo(folder):  # The plan of an earlier run is registered, so it stays.
        _refuse_anothers_folder(folder)
        make_folder(folder)
        replace_file(folder / "plan.toml", _PLAN.encode())
    _write_table(folder / "units.csv", units)
    return folder / "plan.toml"


@step("Simulate what the customers do")
def write_demo_outcomes(folder: Path, store: Store, experiment: str) -> None:
    assignment = assignment_frame(store, experiment)
    reluctance, basket = _habits()
    converted = reluctance < np.where(assignment["arm"] == "treatment", 0.15, 0.10)
    outcomes = {
        "user_id": assignment["unit_id"],
        "converted": converted.astype(int),
        "spend": basket * converted,
    }
    _write_table(folder / "outcomes.csv", outcomes)
