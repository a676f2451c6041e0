"""The paper's two figures, redrawn from their captions, with this project's intervals added."""

import numpy as np
from matplotlib.figure import Figure
from models import PAPER_MODELS, experiment
from PIL import Image

from trialseal.stats.intervals import Contrast
from trialseal.stats.methods.closed_form import half_width

# The paper's intervals are dashed, and those added here solid.
STYLES = {
    "hoeffding-classic": {"color": "#777777", "linestyle": "--"},
    "sub-bernoulli": {"color": "#E69F00", "linestyle": "--"},
    "hoeffding-mbcr": {"color": "#56B4E9", "linestyle": "--"},
    "studentized": {"color": "#CC79A7", "linestyle": "--"},
    "serfling": {"color": "#009E73"},
    "exact": {"color": "#0072B2"},
    "betting": {"color": "#D55E00"},
    "neyman": {"color": "black", "linestyle": ":"},
}
DRAWS = 20


def draw(args):
    _scaling(args.out / "images" / "evidence-scaling.png")
    _intervals(args.out / "images" / "evidence-intervals.png")
    return {}, []


def _panels(ylabel):
    figure = Figure(figsize=(10, 3.7), dpi=110, layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    panels[0].set_ylabel(ylabel)
    for panel in panels:
        panel.set(xscale="log", xlabel="units")
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _save(figure, path):
    lines, names = figure.axes[0].get_legend_handles_labels()
    figure.legend(lines, names, loc="outside lower center", ncols=len(names), frameon=False)
    figure.savefig(path)
    with Image.open(path) as full:
        small = full.convert("RGB").quantize(128, method=Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)


def _exact_half_width(n, treated):
    """With an event in every other unit, where a rate's spread is greatest."""
    rows = np.arange(n)
    options = {"alpha": 0.05, "estimand": "sample", "binary": True, "share": None}
    return np.ptp(Contrast(rows % 2.0, rows < treated, **options).interval("exact")) / 2


def _scaling(path):
    figure, panels = _panels("half-width of the 95% interval")
    for panel, size in zip(panels, (10, 100, 1000), strict=True):
        counts = np.unique(np.geomspace(max(10, 1000 / size), 10**6 / size, 13).round().astype(int))
        for method in ("hoeffding-classic", "sub-bernoulli", "hoeffding-mbcr", "serfling"):
            halves = [
                half_width(method, n=k * size, treated=k, share=1 / size, alpha=0.05)
                for k in counts.tolist()
            ]
            panel.plot(counts * size, halves, label=method, **STYLES[method])
        halves = [_exact_half_width(k * size, k) for k in counts.tolist()]
        panel.plot(counts * size, halves, label="exact, at a rate of 50%", **STYLES["exact"])
        panel.set(yscale="log", title=f"{100 / size:g}% treated")
    _save(figure, path)


def _intervals(path):
    figure, panels = _panels("ends of the 95% interval, minus the effect")
    random, sizes = np.random.default_rng(0), (500, 1000, 2000, 5000, 10_000, 20_000, 50_000)
    designs = {"sub-bernoulli": "bernoulli", "studentized": "bernoulli"}
    designs |= dict.fromkeys(("hoeffding-mbcr", "serfling", "betting", "neyman"), "mbcr")
    for panel, model in zip(panels, PAPER_MODELS, strict=True):
        for method, design in designs.items():
            ends = np.zeros((len(sizes), DRAWS, 2))
            for row, column in np.ndindex(len(sizes), DRAWS):
                units = model.outcomes(random.random(sizes[row]))
                ends[row, column] = experiment(model, units, design, "sample", random).interval(
                    method
                )
            lower, upper = ends.mean(axis=1).T - model.effect
            panel.plot(sizes, lower, label=method, **STYLES[method])
            panel.plot(sizes, upper, **STYLES[method])
        panel.set_title(model.words.replace("; ", "\n"), fontsize=10)
        panel.set_ylim(-0.45, 0.45)
    _save(figure, path)
