"""Widths with strata, clusters and covariates, as multiples of two normal intervals'."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from contrasts import contrast, default
from tally import table

from trialseal.stats.designs.items import Items
from trialseal.stats.units import AssignedUnits

ORDERS = 11
TOLERANCE = 0.1


class Study(NamedTuple):
    """`arms` lists control, the treatment, and then the other arms that are to be counted.

    `target` is the deciding method, and its width over the matching and the plain normal interval.
    """

    name: str
    target: tuple[str, float, float]
    file: str | None
    arm: str
    arms: tuple
    metric: str
    bounds: tuple[float, float]
    strata: str | None = None
    cluster: str | None = None
    covariates: tuple[str, ...] = ()


_ACTG = ("actg175.csv", "treat", (0, 1), "cd420", (0, 1200), "strat")
_VOTERS = ("social_pressure.csv.gz", "arm")
STUDIES = (
    Study("ACTG 175: 3 strata", ("betting", 1.30, 1.27), *_ACTG),
    Study("The same, with two covariates", ("betting", 1.53, 1.17), *_ACTG, None, ("cd40", "cd80")),
    Study(
        "20,000 simulated units, 1:1, and a covariate with a correlation of 0.8",
        ("betting", 1.20, 0.73),
        *(None, "arm", (0, 1), "y", (0, 1), None, None, ("x",)),
    ),
    Study(
        "Social pressure, two arms: households",
        ("betting", 1.15, 1.15),
        *(*_VOTERS, (0, 4), "voted", (0, 1), None, "household"),
    ),
    Study(
        "The same, all five arms: households, 10,000 strata, two covariates",
        ("mixture", 1.70, 1.55),
        *(*_VOTERS, (0, 4, 1, 2, 3), "voted", (0, 1), "block", "household"),
        ("p2004", "past_votes"),
    ),
    Study(
        "STAR, small classes: three arms, 79 strata",
        ("mixture", 1.91, 1.68),
        *("star.csv", "arm", ("regular", "small", "regular_aide"), "total", (600, 1300), "school"),
    ),
    Study(
        "Electric Company: 96 pairs",
        ("mixture", 2.67, 1.11),
        *("electric_company.csv", "treated", (0, 1), "post_test", (40, 125), "pair"),
    ),
)
FILES = {study.file for study in STUDIES if study.file}


def _simulated(n=20_000):
    random = np.random.default_rng(0)
    x, noise = random.normal(size=(2, n))
    y = np.clip(0.5 + 0.15 * (0.8 * x + 0.6 * noise), 0, 1)
    return pd.DataFrame({"arm": random.permutation(n) % 2, "x": x, "y": y})


def _units(study, folder):
    rows = pd.read_csv(folder / study.file) if study.file else _simulated()
    rows = rows[rows[study.arm].isin(study.arms) & rows[study.metric].notna()]
    (low, high), number = study.bounds, {arm: n for n, arm in enumerate(study.arms)}
    return (rows[study.metric].to_numpy(float) - low) / (high - low), AssignedUnits(
        rows[study.arm].map(number).to_numpy(np.uint8),
        *(name and pd.factorize(rows[name])[0] for name in (study.strata, study.cluster)),
        tuple(rows[name].to_numpy(float) for name in study.covariates) or None,
    )


def measure(args):
    rows, missed = (
        [["experiment", "decides", "over the matching `neyman`", "over the plain one"]],
        [],
    )
    for study in STUDIES:
        outcome, units = _units(study, args.data)
        items, random, widths = (
            Items.of(len(outcome), None, units.clusters),
            np.random.default_rng(0),
            [],
        )
        for _ in range(ORDERS):
            order = items.units_in_order(random.permutation(items.count))
            planned = contrast(outcome, units, order)
            widths.append(np.ptp(planned.interval(method := default(planned))))
        plain = contrast(outcome, AssignedUnits(units.arms, clusters=units.clusters), order)
        ratios = [np.median(widths) / np.ptp(c.interval("neyman")) for c in (planned, plain)]
        rows.append([study.name, f"`{method}`", *(f"{ratio:.2f}" for ratio in ratios)])
        if method != study.target[0] or max(np.subtract(ratios, study.target[1:])) > TOLERANCE:
            missed.append(f"{', '.join(rows[-1])}, against {study.target}")
    return {"design-widths": table(rows)}, missed
