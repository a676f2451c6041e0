"""Points from the health checks of the units and their arms."""

from collections.abc import Iterator, Sequence

from ...schemas.plan import Design, Plan, label_key
from ...schemas.points import Point
from ...schemas.results import HealthCheck
from ..numbers import share
from ..wording import few_names, shortened
from .kinds import point

_CHECKS = {
    "design": ("misdeclared-design", "The design may be misdeclared"),
    "roster": ("units-changed", "Units changed since an earlier look"),
    "regrouped": ("design-changed", "The design changed since an earlier look"),
    "events": ("events-removed", "Events removed since an earlier look"),
}
_HIGHEST_USUAL_ALPHA = 0.1


def health_points(plan: Plan, checks: Sequence[HealthCheck]) -> Iterator[Point]:
    yield from _failed(checks)
    yield from _lenient_limits(plan, checks)
    yield from _balance(plan, checks)


def _failed(all_checks: Sequence[HealthCheck]) -> Iterator[Point]:
    checks = [check for check in all_checks if check.status != "passed"]
    for check in checks:
        if check.check == "ratio":
            title = f"Arm sizes: {'check failed' if check.status == 'failed' else check.status}"
            serious = check.status != "not checked"
            yield point("arm-sizes", title, shortened(check.note, 300), serious=serious)
    for name, (kind, title) in _CHECKS.items():
        if hit := [each for each in checks if each.check == name and each.status != "not checked"]:
            others = [each.subject for each in hit[1:] if each.subject]
            likewise = f" See also {few_names(others)}." if others else ""
            yield point(kind, title, shortened(hit[0].note, 480) + likewise)


def _lenient_limits(plan: Plan, checks: Sequence[HealthCheck]) -> Iterator[Point]:
    """A plan can buy a verdict with a high `alpha`, and a passed check with a low `ratio_alpha`."""
    if plan.alpha > _HIGHEST_USUAL_ALPHA:
        text = (
            f"The plan accepts a {share(plan.alpha)} risk of a false verdict, where 5% is usual. "
            "A verdict is much easier to reach that way."
        )
        yield point("high-alpha", "Low confidence", text)
    passed = (c.p_value for c in checks if (c.check, c.status) == ("ratio", "passed"))
    if any(p_value is not None and p_value < Design().ratio_alpha for p_value in passed):
        text = (
            "The arms' sizes miss the planned ratio by more than chance explains. The check "
            "passed only because the plan loosened it."
        )
        yield point("arm-sizes", "Arm sizes: check loosened", text)


def _balance(plan: Plan, checks: Sequence[HealthCheck]) -> Iterator[Point]:
    covariates = set(map(label_key, plan.covariates))
    # A column that looks like a stratum or a cluster has that point, which explains this one.
    explained = {check.subject for check in checks if check.check == "design"}
    uneven = [
        check.subject or ""
        for check in checks
        if check.check == "balance" and check.status in ("warning", "failed")
        if check.subject not in explained
    ]
    differ = "The arms differ in {} by more than chance explains."
    if names := [name for name in uneven if label_key(name) in covariates]:
        doubt = "If the treatment moved a covariate, adjusting for it makes the intervals wrong."
        yield point(
            "covariate-imbalance",
            "Covariate out of balance",
            f"{differ.format(few_names(names))} {doubt}",
        )
    if names := [name for name in uneven if label_key(name) not in covariates]:
        yield point("uneven-baseline", "Uneven at baseline", differ.format(few_names(names)))
