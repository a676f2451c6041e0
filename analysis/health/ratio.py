"""Whether the arms have the planned sizes, counted in what was randomized: units or clusters."""

from collections.abc import Sequence

from ...schemas.plan import Plan
from ...schemas.results import HealthCheck, Status
from ...stats.arrays import ArmNumbers
from ...stats.designs.draw import arm_sizes, count_arms
from ...stats.designs.items import Items
from ...stats.designs.registry import design_named
from ...stats.designs.strata import strata_off_the_ratio
from ...stats.diagnostics import p_value_text, ratio_p_value

# The share of strata that may miss the ratio: each site's last block is usually left unfinished.
_UNFINISHED_BLOCKS = 0.1


def check_ratio(
    plan: Plan, arms: Sequence[str], assignment: ArmNumbers, items: Items, *, enrolling: bool
) -> HealthCheck:
    """Test the arms' sizes. While units are `enrolling`, even fixed ones show only up to chance."""

    def check(status: Status, note: str, p_value: float | None = None) -> HealthCheck:
        return HealthCheck(check="ratio", subject=None, status=status, p_value=p_value, note=note)

    shares, arm_of_item = plan.design.shares(), items.per_item(assignment)
    counts = count_arms(arm_of_item, len(arms))
    noun = "units" if items.of_unit is None else "clusters"
    if 0 in counts and not enrolling:
        return check("failed", f"The arm “{arms[counts.index(0)]}” has no units.")
    if not items.count:
        return check("not checked", "No unit has entered yet.")
    if shares is None:
        return check("not checked", "The plan gives no ratio to compare the arms' sizes with.")

    sizes = "sizes" if items.of_unit is None else "numbers of clusters"
    fixed = design_named(plan.design.method).fixed_sizes and not enrolling
    where, off = "", 0.0
    if fixed and items.strata is None:
        if counts == arm_sizes(items.count, shares):
            return check("passed", f"The arms have exactly the planned {sizes}.")
        off = 1.0
    elif fixed and items.strata is not None:
        uneven = strata_off_the_ratio(items.strata, arm_of_item, shares)
        if not uneven.any():
            return check("passed", f"In every stratum, the arms have the planned {sizes}.")
        where, off = f" in {uneven.sum():,} of {len(uneven):,} strata", float(uneven.mean())

    p_value, limit = ratio_p_value(counts, shares), plan.design.ratio_alpha
    test = f"exact binomial test, {p_value_text(p_value)}; the check fails below {limit:g}"
    if p_value < limit:
        planned = [round(items.count * share) for share in shares]
        worst = max(range(len(arms)), key=lambda arm: abs(counts[arm] - planned[arm]))
        note = (
            f"“{arms[worst]}” has {counts[worst]:,} {noun} where about {planned[worst]:,} were "
            f"planned. {noun.capitalize()} may have been lost or assigned wrongly, and then the "
            f"intervals do not hold ({test})."
        )
        if items.strata is not None and plan.assigned_elsewhere:
            note += " If each stratum had a ratio of its own, the plan should leave out arms."
        return check("failed", note, p_value)
    if off > _UNFINISHED_BLOCKS:
        note = (
            "The plan declares fixed arm sizes, yet the arms differ from the planned ratio"
            f"{where}. Overall, the gap is no larger than coin flips could explain ({test})."
        )
        return check("warning", note, p_value)
    if off:
        note = f"The arms differ from the planned ratio only{where}, and fit it overall ({test})."
        return check("passed", note, p_value)
    so_far = " so far" if enrolling else ""
    return check("passed", f"The arms' {sizes}{so_far} fit the planned ratio ({test}).", p_value)
