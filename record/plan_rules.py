"""The rules between a plan's keys, each with the first record format that must keep it.

A new plan must keep them all, and a stored plan those of its own format. So a stricter rule
is a new line in `RULES`: tightening a released one would mark honest records as damaged.
"""

from collections.abc import Callable
from itertools import pairwise

from ..schemas.errors import RecordError
from ..schemas.plan import Plan
from ..schemas.plan_values import label_key, refuse_repeats
from ..stats.designs.registry import design_named
from ..stats.methods.registry import has_version


def check_plan(plan: Plan, stored_in: int | None = None) -> None:
    """Raise ValueError at the first broken rule. `stored_in` is a stored plan's format."""
    if plan.enrolment == "waves" and stored_in in (1, 2):
        raise ValueError("an open roster needs a column of arms")
    for since, rule in RULES:
        if stored_in is None or since <= stored_in:
            rule(plan)


def require_known_methods(plan: Plan) -> None:
    for method, version in plan.method_versions.items():
        if not has_version(method, version):
            raise RecordError(
                f"The plan of {plan.id} pins version {version} of the {method} interval, which "
                "this release does not have; upgrade trialseal."
            )


def _names_differ(plan: Plan) -> None:
    refuse_repeats((metric.name for metric in plan.metrics), "metrics")
    refuse_repeats(plan.units.balance, "balance columns")
    refuse_repeats(plan.design.strata, "strata columns")
    refuse_repeats(plan.subgroups, "subgroup columns")
    for metric in plan.metrics:
        refuse_repeats(metric.adjust, f"covariates of {metric.name!r}")


def _design_fits(plan: Plan) -> None:
    design = plan.design
    needs_shares = not design_named(design.method).fixed_sizes and not design.strata
    if design.arms is None and (not plan.assigned_elsewhere or needs_shares):
        raise ValueError(
            "[design] needs the planned ratio, such as arms = { control = 9, treatment = 1 }"
        )
    if plan.assigned_elsewhere and (design.seed or design.witness):
        raise ValueError(
            "[units] arm says that the assignment was made elsewhere, so nothing is drawn; "
            "remove seed and witness from [design]"
        )
    if plan.estimand != "sample" and (design.strata or design.cluster or plan.covariates):
        raise ValueError(
            'strata, cluster and adjust need estimand = "sample", the effect on the enrolled '
            "units; remove estimand"
        )


def _units_can_be_found(plan: Plan) -> None:
    units = plan.units
    if units.id is None and (plan.outcomes is not None or not plan.assigned_elsewhere):
        raise ValueError(
            '[units] needs id = "column"; only one table with arms and outcomes can do without'
        )
    arms = {*map(label_key, plan.design.arms or ()), label_key(plan.design.control)}
    if arms & {*map(label_key, units.not_randomized)}:
        raise ValueError("not_randomized lists one of the arms; remove it from one of the two")
    if units.repeats == "first" and units.id is None:
        raise ValueError('repeats = "first" finds a unit\'s rows by its id; add id = "column"')
    if units.not_randomized and not plan.assigned_elsewhere:
        raise ValueError(
            '[units] not_randomized lists labels of the arm column; add arm = "column", or '
            "choose the rows to randomize with where"
        )


def _columns_are_earlier(plan: Plan) -> None:
    """Choosing or adjusting by the arm or by an outcome would void the guarantee."""
    later = [plan.units.arm]
    if plan.outcomes is None:
        later += [m.column for m in plan.metrics if m.combine != "count"]
    for key, names in (
        ("adjust", plan.covariates),
        ("strata", plan.design.strata),
        ("subgroups", plan.subgroups),
        ("where under [units]", [c for c in plan.units.where if c != plan.units.arm]),
    ):
        for name in names:
            if label_key(name) in map(label_key, filter(None, later)):
                raise ValueError(
                    f"{key} takes columns from before the assignment, and {name!r} holds the "
                    "arm or an outcome; name another"
                )


def _enrolment_fits(plan: Plan) -> None:
    if plan.enrolment != "fixed" and not plan.closes_at:
        raise ValueError(
            'roster = "open" is for units that arrive until a closing date; add closes_at above '
            "the first section"
        )
    if plan.enrolment == "waves" and (plan.design.seed or plan.design.witness):
        raise ValueError(
            'with roster = "open" and no arm, each wave is drawn from fresh randomness, so that '
            "nobody can foresee an arm; remove seed and witness from [design]"
        )
    if plan.waves_are_strata and plan.estimand != "sample":
        raise ValueError(
            'waves with fixed arm sizes are strata, which need estimand = "sample"; remove '
            'estimand, or set method = "bernoulli" in [design]'
        )


def _times_fit(plan: Plan) -> None:
    if plan.grace_minutes and plan.closes_at is None:
        raise ValueError("grace_minutes counts from closes_at; add closes_at")
    dates = [*plan.looks, plan.closes_at]
    if plan.looks and not all(a and b and a < b for a, b in pairwise(dates)):
        raise ValueError("looks must be in order of date and come before closes_at; give both")
    if bool(plan.looks) != (plan.interim_alpha is not None):
        raise ValueError("interim_alpha is shared by the looks; add looks, or remove it")
    if plan.interim_alpha and plan.interim_alpha >= plan.alpha:
        raise ValueError(
            f"interim_alpha is a part of alpha, so it must be below {plan.alpha:g}; "
            "leave it out for a tenth"
        )
    timed = plan.units.time and (plan.outcomes is None or plan.outcomes.time)
    if not timed and (windowed := [m.name for m in plan.metrics if m.window_days]):
        raise ValueError(
            f"window_days of {windowed[0]!r} counts from each unit's entry; give both [units] "
            'and [outcomes] a time = "column"'
        )


def _keys_take_effect(plan: Plan) -> None:
    if plan.opens_at and not plan.units.time:
        raise ValueError('opens_at leaves out rows by their time; add time = "column" to [units]')
    dates = filter(None, (*plan.looks, plan.closes_at))
    if plan.opens_at and any(date <= plan.opens_at for date in dates):
        raise ValueError("opens_at must come before closes_at and the looks; correct the dates")
    if plan.units.missing_codes and not (plan.baseline_columns or plan.subgroups):
        raise ValueError(
            "missing_codes under [units] is for the columns in adjust, balance and subgroups, and "
            "the plan has none; for an outcome, put it under its [[metrics]]"
        )
    for metric in plan.metrics:
        if metric.unfinished == "leave-out" and not (metric.window_days and plan.closes_at):
            raise ValueError(
                f"unfinished of {metric.name!r} is for units whose window is not over at the "
                "close; give window_days and closes_at"
            )


def _labels_fit(plan: Plan) -> None:
    plan.design.check_labels(plan.design.arms)


RULES: tuple[tuple[int, Callable[[Plan], None]], ...] = (
    (1, _names_differ),
    (1, _design_fits),
    (1, _units_can_be_found),
    (1, _columns_are_earlier),
    (1, _enrolment_fits),
    (1, _times_fit),
    (3, _keys_take_effect),
    (3, _labels_fit),
)
