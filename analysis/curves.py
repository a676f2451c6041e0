"""How the widths that need no data would change with the number of units."""

import numpy as np

from ..schemas.plan import Plan
from ..schemas.report import WidthCurves
from ..schemas.results import Results
from ..stats.methods.closed_form import CLOSED_FORMS, half_width
from ..stats.minimax import minimax_reference
from ..summaries.bounded import planned_share


def width_curves(plan: Plan, results: Results) -> WidthCurves | None:
    """Trace the first primary comparison, from a thirtieth of its size to thirty times as many.

    None with strata or clusters, where the widths depend on more than the number of units.
    """
    bounded = [comparison for comparison in results.results if comparison.minimax]
    if plan.stratified or plan.design.cluster or not bounded:
        return None
    chosen = min(bounded, key=lambda comparison: comparison.role != "primary")
    treated, control = results.arms[chosen.arm], results.arms[results.control]
    if any(m.name == chosen.metric and m.missing == "exclude" for m in plan.metrics):
        (summary,) = (each for each in results.metrics if each.metric == chosen.metric)
        observed = {arm.arm: arm.observed for arm in summary.arms}
        treated, control = observed[chosen.arm], observed[results.control]
    if not treated or not control:
        return None
    here, smaller = treated + control, min(treated, control)
    share = planned_share(plan, list(results.arms).index(chosen.arm))
    steps = np.geomspace(max(smaller / 30, 1), smaller * 30, 25)
    # Every figure here is the same with the arms swapped, so the smaller one may stand as treated.
    sizes = [(round(k * here / smaller), k) for k in sorted({smaller, *map(round, steps.tolist())})]
    references = [minimax_reference(treated=k, control=n - k, share=share) for n, k in sizes]
    return WidthCurves(
        metric=chosen.metric,
        arm=chosen.arm,
        units_here=here,
        units=tuple(n for n, _ in sizes),
        half_widths={
            method: tuple(
                half_width(method, n=n, treated=k, share=share or k / n, alpha=chosen.alpha)
                for n, k in sizes
            )
            for method in CLOSED_FORMS
            if method in chosen.intervals
        },
        floor=tuple(reference.floor_population for reference in references),
        ceiling=tuple(reference.ceiling or 0.0 for reference in references),
    )
