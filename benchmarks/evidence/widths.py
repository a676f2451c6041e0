"""Widths on public experiments, as multiples of the normal interval's."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from tally import table

from trialseal.stats.intervals import Contrast

ORDERS = 20
TOLERANCE = 0.05
POPULATION_TARGET = 1.17


class Study(NamedTuple):
    """`top` is the upper bound, or None for a rate. `target` is for the sample estimand."""

    name: str
    file: str
    arm: str
    control: object
    treated: object
    metric: str
    target: float | None
    top: float | None = None
    share: float | None = None
    all_arms: bool = False


_HILLSTROM = ("hillstrom.csv", "segment", "No E-Mail", "Mens E-Mail", "spend")
STUDIES = (
    Study("Outvote, turnout", "outvote_data.csv", "Z", 0, 1, "Y", 1.04, share=0.95),
    Study(
        "Cookie Cats, 7-day retention",
        *("cookie_cats.csv", "version", "gate_30", "gate_40", "retention_7", 1.14),
        share=0.5,
    ),
    Study(
        "Indomethacin, pancreatitis",
        *("indomethacin.csv", "rx", "0_placebo", "1_indomethacin", "outcome", 1.15),
    ),
    Study("NSW, earnings up to 30,000", "nsw_mixtape.dta", "treat", 0, 1, "re78", 1.29, top=30_000),
    Study("Hillstrom, spend up to 500, two arms", *_HILLSTROM, 1.28, top=500),
    Study("The same, over all three arms' units", *_HILLSTROM, None, top=500, all_arms=True),
)
FILES = {study.file for study in STUDIES}


def median_ratios(study, folder, estimand):
    """For the default interval, and for the narrowest of the paper's (None if none applies)."""
    path = folder / study.file
    units = pd.read_stata(path) if path.suffix == ".dta" else pd.read_csv(path)
    pair = units[units[study.arm].isin([study.control, study.treated])]
    values = pair[study.metric]
    if not pd.api.types.is_numeric_dtype(values):
        values = values == "1_yes"
    outcome = np.minimum(values.to_numpy(float) / (study.top or 1), 1)
    treated = (pair[study.arm] == study.treated).to_numpy()
    random, ratios = np.random.default_rng(0), []
    for _ in range(ORDERS):
        rows = random.permutation(len(pair))
        found = Contrast(
            outcome[rows],
            treated[rows],
            alpha=0.05,
            estimand=estimand,
            binary=study.top is None,
            share=study.share,
            enrolled=len(units if study.all_arms else pair),
            other_arms=study.all_arms,
        ).all_intervals()
        ratios.append({m: np.ptp(ends) / np.ptp(found["neyman"]) for m, ends in found.items()})
    medians = pd.DataFrame(ratios).median()
    papers = medians.drop(["exact", "betting", "serfling", "neyman"], errors="ignore")
    default = medians["exact" if "exact" in medians else "betting"]
    return default, papers.min() if len(papers) else None


def measure(args):
    rows = [["experiment", "default", "sample", "population", "the paper's best"]]
    missed = []
    for study in STUDIES:
        sample, paper = median_ratios(study, args.data, "sample")
        population, _ = median_ratios(study, args.data, "population")
        method = "betting" if study.top else "exact"
        figures = (sample, population, paper)
        rows.append([study.name, f"`{method}`", *(f"{x:.2f}" if x else "–" for x in figures)])
        for found, target in ((sample, study.target), (population, POPULATION_TARGET)):
            if target and found > target + TOLERANCE:
                missed.append(f"{study.name}: {found:.2f} times neyman's width, against {target}")
    return {"widths": table(rows)}, missed
