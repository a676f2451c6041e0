"""Widths on small public trials: the guaranteed interval's and `permutation`'s, over `neyman`'s."""

import numpy as np
import pandas as pd
from tally import table

from trialseal import effect_intervals
from trialseal.stats.designs.items import Items

ORDERS = 5
FILES = {
    *("epil.csv", "protest.sav", "strep_tb.csv", "electric_company.csv", "licorice.csv"),
    *("retinopathy.csv", "colon.csv", "awards.csv"),
}


def studies(folder):
    """Each gives its name, and the arguments of `effect_intervals`."""
    visits = pd.read_csv(folder / "epil.csv").groupby("subject")
    rows = visits.agg({"y": "sum", "trt": "first", "base": "first"})
    seizures = rows.y, rows.trt != "placebo"
    yield "Epilepsy, seizures up to 400", seizures, {"bounds": (0, 400)}
    yield "The same, adjusted", seizures, {"bounds": (0, 400), "covariates": rows.base}
    yield "The same, as ranks", seizures, {"summary": "ranks", "covariates": rows.base}

    rows = pd.read_spss(folder / "protest.sav").query("protest != 'collective'")
    yield (
        "Protest, liking from 1 to 7",
        (rows.liking, rows.protest != "no protest"),
        {"bounds": (1, 7)},
    )

    rows = pd.read_csv(folder / "strep_tb.csv")
    yield "Streptomycin, deaths", (rows.rad_num == 1, rows.arm != "Control"), {"binary": True}
    yield "The same, X-rays from 1 to 6", (rows.rad_num, rows.arm != "Control"), {"bounds": (1, 6)}

    rows = pd.read_csv(folder / "licorice.csv").dropna(subset="pacu30min_throatPain")
    pain = rows.pacu30min_throatPain
    yield "Licorice, pain from 0 to 10", (pain, rows.treat), {"bounds": (0, 10)}
    yield "The same, any pain", (pain > 0, rows.treat), {"binary": True}

    rows = pd.read_csv(folder / "colon.csv").query("etype == 2 and rx != 'Lev'")
    deaths = {"event": rows.status, "horizon": 1826}
    yield "Colon cancer, death in five years", (rows.time, rows.rx != "Obs"), deaths

    rows = pd.read_csv(folder / "electric_company.csv")
    pairs = {"bounds": (40, 125), "strata": rows.pair}
    yield "Electric Company, 96 pairs", (rows.post_test, rows.treated), pairs
    rows = pd.read_csv(folder / "retinopathy.csv")
    pairs = {"binary": True, "strata": rows.pair}
    yield "Retinopathy, 197 pairs", (rows.vision_loss, rows.treated), pairs
    rows = pd.read_csv(folder / "awards.csv")
    schools = {"binary": True, "clusters": pd.factorize(rows.school)[0]}
    yield "Awards, 39 schools", (rows.bagrut, rows.treated), schools


def median_ratios(columns, options):
    """The guaranteed interval's, or NaN where there is none, and `permutation`'s."""
    items, random = (
        Items.of(len(columns[0]), None, options.get("clusters")),
        np.random.default_rng(0),
    )
    ratios = []
    for _ in range(ORDERS):
        drawn = {"order": items.units_in_order(random.permutation(items.count))}
        intervals = effect_intervals(
            *columns, permutation=True, seed=random.bytes(32), **drawn, **options
        )
        widths = {name: ends.upper - ends.lower for name, ends in intervals.items()}
        guaranteed = np.nan if intervals.default == "permutation" else widths[intervals.default]
        ratios.append(np.array([guaranteed, widths["permutation"]]) / widths["neyman"])
    return np.median(ratios, axis=0)


def measure(args):
    rows = [["trial", "units", "guaranteed", "`permutation`"]]
    for name, columns, options in studies(args.data):
        figures = ("–" if np.isnan(x) else f"{x:.2f}" for x in median_ratios(columns, options))
        rows.append([name, f"{len(columns[0]):,}", *figures])
    return {"small-widths": table(rows)}, []
