"""Stopping at the first verdict: registered looks, against a t-test every day."""

from datetime import UTC, datetime, timedelta

import numpy as np
from scipy.stats import ttest_ind_from_stats
from tally import ALPHA, Cell, percent, table, under_level

from trialseal.schemas.plan import Plan
from trialseal.stats.intervals import Contrast

DAYS, UNITS_A_DAY = 28, 50
RATE, EFFECT = 0.5, 0.1
DAILY, WEEKLY = range(1, DAYS), range(7, DAYS, 7)


def _registered(days, interim_alpha=None):
    """The days of the analyses with each one's α, as a real plan shares it out."""
    start = datetime(2030, 1, 1, tzinfo=UTC)
    plan = {
        "id": "looks",
        "closes_at": start + timedelta(DAYS),
        "looks": [start + timedelta(day) for day in days],
        "units": {"arm": "arm"},
        "metrics": [{"name": "y", "kind": "binary"}],
    }
    plan = Plan.model_validate(plan | ({"interim_alpha": interim_alpha} if interim_alpha else {}))
    alphas = {day: plan.alpha_at(look) for look, day in enumerate(days, 1)}
    return alphas | {DAYS: plan.alpha_at(None)}


def _betting(outcome, treated, alpha, random):
    """For the population estimand, where it comes nearest to spending all of α."""
    rows = random.permutation(len(outcome))  # each look has a roster, so an order, of its own
    options = {"estimand": "population", "binary": True, "share": 0.5}
    lower, upper = Contrast(outcome[rows], treated[rows], alpha=alpha, **options).interval(
        "betting"
    )
    return lower > 0 or upper < 0


def _stopping_days(schedule, outcomes, treated, random):
    """0 where no analysis gave a verdict."""
    for y, z in zip(outcomes, treated, strict=True):
        seen = ((day, alpha, slice(day * UNITS_A_DAY)) for day, alpha in schedule.items())
        yield next((day for day, a, rows in seen if _betting(y[rows], z[rows], a, random)), 0)


def _t_test_days(days, outcomes, treated):
    stopped = np.zeros(len(outcomes), dtype=int)
    for day in reversed(days):
        y, z = (values[:, : day * UNITS_A_DAY] for values in (outcomes, treated))
        arms = np.ma.masked_array(y, ~z), np.ma.masked_array(y, z)
        moments = [f for a in arms for f in (a.mean(1).data, a.std(1, ddof=1).data, a.count(1))]
        stopped[ttest_ind_from_stats(*moments, equal_var=False).pvalue < ALPHA] = day
    return stopped


def measure(args):
    schedules = {
        "no looks": _registered(()),
        "3 weekly looks": _registered(WEEKLY),
        "27 daily looks": _registered(DAILY),
        "27 daily looks, `interim_alpha = 0.025`": _registered(DAILY, 0.025),
    }
    t_tests = {"one t-test at the end": [DAYS], "a t-test every day": [*DAILY, DAYS]}
    days = {name: [] for name in (*schedules, *t_tests)}
    for effect in (0, EFFECT):
        random, shape = np.random.default_rng(0), (args.trials, DAYS * UNITS_A_DAY)
        treated = random.random(shape) < 0.5
        outcomes = 1.0 * (random.random(shape) < RATE + effect * treated)
        for name, schedule in schedules.items():
            days[name].append(np.array([*_stopping_days(schedule, outcomes, treated, random)]))
        for name, when in t_tests.items():
            days[name].append(_t_test_days(when, outcomes, treated))

    rows = [["analyses", "a verdict with no effect", "a verdict with the effect", "mean days run"]]
    for name, (null, real) in days.items():
        found = (percent(np.count_nonzero(each), args.trials) for each in (null, real))
        rows.append([name, *found, f"{np.where(real, real, DAYS).mean():.1f}"])
    cells = [
        Cell(name, "looks", "population", "betting", int((days[name][0] == 0).sum()), args.trials)
        for name in schedules
    ]
    text = f"{table(rows)}\n\nEach percentage comes from {args.trials:,} experiments."
    return {"looks": text}, [cell.fault for cell in under_level(cells)]
