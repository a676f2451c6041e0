"""Time to an event, with censoring and competing events: the risk by a horizon, or the time free.

The estimate is Aalen and Johansen's, which is Kaplan and Meier's where nothing competes. The
scores are its pseudo-values (Andersen and Perme 2010), by the infinitesimal jackknife.
"""

from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..units import AssignedUnits
from .compared_units import ArmUnits, ComparedUnits
from .scores import Scores

# What happened to a unit at its time.
CENSORED, EVENT, COMPETING = 0, 1, 2
# The share with the event by the horizon, or the average time before the event, up to the horizon.
SurvivalSummary = Literal["risk", "mean"]


class RiskCurve(NamedTuple):
    """A step curve: from each of `times` on, the share with the event and with a competing one."""

    times: Floats
    risk: Floats
    competing: Floats


class _LifeTable:
    """Weighted counts at each distinct time, up to the horizon, of an event of either kind.

    `rows` counts those times up to each unit's own. `free` is the share with neither kind before.
    """

    def __init__(
        self, times: Floats, events: Floats, horizon: float, weights: Floats | None
    ) -> None:
        self.ended = (events != CENSORED) & (times <= horizon)
        self.had_event = self.ended & (events == EVENT)
        self.times = np.unique(times[self.ended])
        self.rows = self.times.searchsorted(times, "right")
        scaled = np.ones(len(times)) if weights is None else weights / weights.mean()
        self.events, self.endings, censored = (
            np.bincount(self.rows, scaled * who, len(self.times) + 1)[1:].astype(np.float64)
            for who in (self.had_event, self.ended, ~self.ended)
        )
        # By sums alone, so that this is exactly 0 where nobody stays.
        self.staying = _sums_after(self.endings + censored) + censored
        self.at_risk = self.staying + self.endings
        self.free = np.cumprod(np.concatenate([[1.0], self.staying / self.at_risk]))[:-1]


def _sums_after(values: Floats) -> Floats:
    return np.cumsum(np.append(values, 0.0)[::-1])[::-1][1:]


def pseudo_values(
    times: Floats,
    events: Floats,
    horizon: float,
    summary: SurvivalSummary,
    weights: Floats | None = None,
) -> Floats:
    """A score for each unit. Their weighted mean is the estimate; their spread, Greenwood's."""
    table = _LifeTable(times, events, horizon, weights)
    start, worth = (0.0, 1.0) if summary == "risk" else (horizon, table.times - horizon)
    # What one more event adds at its own time, and what one more ending takes from later times.
    gains = worth * table.free / table.at_risk
    terms = gains * table.events
    losses = np.zeros(len(terms))
    np.divide(_sums_after(terms), table.staying, out=losses, where=table.staying > 0)
    expected = np.cumsum((terms - losses * table.endings) / table.at_risk)
    gain, loss, owed = (np.append(0.0, by_row)[table.rows] for by_row in (gains, losses, expected))
    influence: Floats = gain * table.had_event - loss * table.ended - owed
    return start + float(terms.sum()) + len(times) * influence


def survival_scores(
    times: Floats,
    events: Floats,
    units: AssignedUnits,
    arm: int,
    *,
    horizon: float,
    summary: SurvivalSummary,
) -> Scores:
    compared = ComparedUnits(units, arm)

    def own(side: ArmUnits) -> Floats | None:
        its = side.select(times), side.select(events)
        known = known_at(*its, horizon)
        return pseudo_values(*its, horizon, summary, side.weights) if known else None

    treated, control = map(own, compared.sides)
    return Scores(
        compared,
        None if treated is None or control is None else (treated, control),
        lambda: pseudo_values(compared.select(times), compared.select(events), horizon, summary),
        "share" if summary == "risk" else "free",
    )


def known_at(times: Floats, events: Floats, horizon: float) -> bool:
    """Whether one arm's curve reaches the horizon, or has run out of units before it."""
    if not len(times):
        return False
    last = times.max()
    return bool(last >= horizon or (events[times == last] != CENSORED).all())


def limits(
    times: Floats, events: Floats, *, horizon: float, summary: SurvivalSummary
) -> tuple[Floats, Floats]:
    """Each unit's lowest and highest possible outcome, in [0, 1], for the guaranteed intervals.

    They differ for a unit that was censored before the horizon, or whose time is NaN.
    """
    had_event = (events == EVENT) & (times <= horizon)
    unknown = np.isnan(times) | ((events == CENSORED) & (times < horizon))
    if summary == "risk":
        return had_event * 1.0, (had_event | unknown) * 1.0
    share = np.nan_to_num(times / horizon)
    return np.where(had_event | unknown, share, 1.0), np.where(had_event, share, 1.0)


def curve(
    times: Floats, events: Floats, horizon: float, weights: Floats | None = None
) -> RiskCurve:
    """One arm's curve up to `horizon`, which may be infinite. `weights` are `ArmUnits.weights`."""
    table = _LifeTable(times, events, horizon, weights)
    risk, competing = (
        np.cumsum(table.free * counts / table.at_risk)
        for counts in (table.events, table.endings - table.events)
    )
    return RiskCurve(table.times, risk, competing)


def at_risk(times: Floats, ticks: Floats) -> Indices:
    """How many units are still followed, with no event of either kind, on reaching each tick."""
    return len(times) - np.sort(times).searchsorted(ticks)
