"""Whether the plan's design can serve these units, asked while the plan can still change."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..enrolment.registry import enrolment_of
from ..record.experiment import Experiment
from ..record.plan_rules import require_known_methods
from ..schemas.errors import InputError, Problem, TableError
from ..schemas.plan import Plan, label_key
from ..schemas.tables import BaselineColumn, UnitTable
from ..stats.designs.draw import arm_sizes, count_arms
from ..stats.designs.items import Items
from ..stats.designs.registry import design_named
from ..stats.designs.strata import smallest_stratum
from ..stats.summary_versions import MOST_ITEMS
from ..stats.units import MOST_COVARIATE_COLUMNS
from ..summaries.registry import check_sizes, check_statistics
from . import step
from .design_warnings import item_noun, warn_of_choices, warn_of_design

_STRATA_TO_NAME = 10


@step("Check the design")
def check_design(experiment: Experiment, units: UnitTable) -> None:
    plan = experiment.plan
    require_known_methods(plan)
    items = units.items()
    try:
        check_statistics(plan, len(units.arms))
        check_covariates(plan, units.baseline)
        _check_permutation(plan, units, items)
        if not enrolment_of(plan).registers_units:
            # The plan is frozen already, and a small first look is no fault.
            warn_of_choices(plan, units, items, fewest=None)
            return
        plan.design.check_labels(units.arms)
        sizes = _arm_sizes(plan, units, items)
        check_sizes(plan, sizes)
    except TableError:
        raise
    except ValueError as error:
        raise InputError(f"{experiment.plan_path or plan.id}: {error}.") from None
    warn_of_design(plan, units, items, sizes)


def _arm_sizes(plan: Plan, units: UnitTable, items: Items) -> list[int]:
    """In items: as they were assigned elsewhere, or as the draw will give them on average."""
    if units.assignment is not None:
        return count_arms(items.per_item(units.assignment), len(units.arms))
    shares = plan.design.shares() or []
    if design_named(plan.design.method).fixed_sizes:
        _refuse_small_strata(units, items, shares)
    sizes = arm_sizes(items.count, shares)
    if empty := [arm for arm, size in zip(units.arms, sizes, strict=True) if size < 1]:
        raise ValueError(
            f"with {items.count:,} {item_noun(items)}, the ratio in [design] arms leaves "
            f"{empty[0]!r} empty. Enrol more {item_noun(items)} or even out the ratio"
        )
    return sizes


def _refuse_small_strata(units: UnitTable, items: Items, shares: Sequence[Fraction]) -> None:
    if units.strata is None or items.strata is None:
        return
    sizes, needed = np.bincount(items.strata), smallest_stratum(shares)
    small = np.flatnonzero(sizes < needed).tolist()
    if not small:
        return
    examples = [f"{units.strata.labels[s].as_py()}: {sizes[s]:,}" for s in small[:_STRATA_TO_NAME]]
    if len(small) > len(examples):
        examples.append(f"and {len(small) - len(examples):,} more")
    problem = Problem(
        f"A stratum needs {needed:,} {item_noun(items)} or more to hold every arm at the ratio in "
        f"[design] arms. {len(small):,} of the {len(sizes):,} strata "
        f"{'has' if len(small) == 1 else 'have'} fewer:",
        "merge each with a similar stratum by giving both the same label in the table, or list "
        "fewer columns in [design] strata.",
        examples,
    )
    raise TableError(units.reading.name, [problem])


def _check_permutation(plan: Plan, units: UnitTable, items: Items) -> None:
    if not (named := [metric.name for metric in plan.metrics if metric.interval == "permutation"]):
        return
    if units.assignment is None:
        sizes = arm_sizes(items.count, plan.design.shares() or [])
    else:
        sizes = count_arms(items.per_item(units.assignment), len(units.arms))
    if (compared := sizes[0] + max(sizes[1:], default=0)) > MOST_ITEMS:
        raise ValueError(
            f"metric {named[0]!r} compares {compared:,} {item_noun(items)}, and permutation takes "
            f"up to {MOST_ITEMS:,}. With so many, a guaranteed interval is about as narrow: remove "
            'interval and give bounds, or use summary = "median"'
        )


def check_covariates(plan: Plan, baseline: Sequence[BaselineColumn]) -> None:
    by_name = dict(zip(map(label_key, plan.baseline_columns), baseline, strict=True))
    widths = {key: _column_count(by_name[key]) for key in map(label_key, plan.covariates)}
    for metric in plan.metrics:
        columns = sum(widths[label_key(name)] for name in metric.adjust)
        if columns > MOST_COVARIATE_COLUMNS:
            raise ValueError(
                f"the covariates of metric {metric.name!r} make {columns} columns, counting one "
                f"for each category, and the limit is {MOST_COVARIATE_COLUMNS}. Merge categories "
                "in the table, or keep in adjust only those that predict the outcome best"
            )


def _column_count(covariate: BaselineColumn) -> int:
    """A constant makes no column, and among categories "missing" makes one of its own."""
    values = covariate.values
    if covariate.levels is None:
        return int(np.fmin.reduce(values) < np.fmax.reduce(values))
    codes = np.nan_to_num(values, nan=len(covariate.levels)).astype(np.intp)
    present = int(np.count_nonzero(np.bincount(codes)))
    return present if present > 1 else 0
