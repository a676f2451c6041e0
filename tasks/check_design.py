"""Whether the plan's design can serve these units, asked while the plan can still change."""

from ..record.experiment import Experiment
from ..schemas.errors import InputError
from ..schemas.tables import UnitTable
from ..stats.designs.draw import arm_sizes, count_arms
from ..stats.methods.registry import ruled_out_by_size
from . import step


@step("Check the design")
def check_design(experiment: Experiment, units: UnitTable) -> None:
    plan, n = experiment.plan, len(units.ids)
    bernoulli = plan.design.method == "bernoulli"
    try:
        plan.check_methods(len(units.arms))
    except ValueError as error:
        raise InputError(f"{experiment.plan_path}: {error}.") from None
    if units.assignment is not None:
        sizes = count_arms(units.assignment, len(units.arms))
    else:
        sizes = arm_sizes(n, plan.design.shares() or [])
        if empty := [arm for arm, size in zip(units.arms, sizes, strict=True) if size < 1]:
            raise InputError(
                f"{experiment.plan_path}: with {n:,} units, the ratio in [design] arms leaves "
                f"{empty[0]!r} empty. Enrol more units or even out the ratio."
            )
    for metric in plan.metrics:
        if metric.interval == "betting-or-mixture":
            continue
        for size in sizes[1:]:
            if reason := ruled_out_by_size(
                metric.interval, treated=size, control=sizes[0], bernoulli=bernoulli
            ):
                raise InputError(
                    f"{experiment.plan_path}: metric {metric.name!r} cannot be decided by "
                    f"{metric.interval}: {reason}. Remove interval to use the default."
                )
